"""Instantaneous radiated power (IRP) of the whole brain, after Giannopoulos et al. 2021."""

from typing import Annotated

import numpy as np
from pydantic import Field

from acq.errors import DataError
from hardware.settings import Settings
from offline.measures.base import WHOLE_SCALP, Basis, Curve, Found, Map, Measurement, Windows
from offline.signals import UV_PER_V, Array, Signal, channel_names, in_words, span
from offline.sources.sloreta import Inverse, make_inverse
from online.settings import WindowMs


def radiated_power(current: Array, sample_rate_hz: float) -> Array:
    """−J·J̈ of a current as (directions, times), per second squared. The ends repeat a neighbour."""
    acceleration = np.diff(current, n=2, axis=-1) * sample_rate_hz**2
    return np.pad(-np.sum(current[:, 1:-1] * acceleration, axis=0), 1, mode="edge")


def whole_brain_irp(evoked: Signal, inverse: Inverse | None = None) -> Array:
    """The IRP of an average's sLORETA currents, summed over voxels. Its scale is arbitrary."""
    inverse = inverse or make_inverse(channel_names(evoked, "eeg"))
    current = inverse.total_current(evoked.get_data(list(inverse.channels)) * UV_PER_V)
    per_square_ms = 1e-6
    return radiated_power(current, evoked.info["sfreq"]) * per_square_ms


def morlet_power(
    series: Array, sample_rate_hz: float, frequencies_hz: Array, cycles: float, kernel_ms: float
) -> Array:
    """Power as (frequencies, times), by Morlet wavelets that are all cut to `kernel_ms`."""
    from scipy.signal import fftconvolve

    reach = round(kernel_ms / 2000 * sample_rate_hz)
    radians = 2 * np.pi * frequencies_hz[:, None] * np.arange(-reach, reach + 1) / sample_rate_hz
    envelopes = np.exp(-((radians / cycles) ** 2) / 2)
    wavelets = envelopes * np.exp(1j * radians) / envelopes.sum(axis=1, keepdims=True)
    whole = fftconvolve(series[None], wavelets, axes=1)
    return np.asarray(np.abs(whole[:, reach : reach + len(series)]) ** 2)


class IrpMap(Settings):
    """`[offline.irp.map]`. The defaults are the paper's, but for `cycles`, which it omits."""

    low_hz: float = Field(default=2, ge=0.1, le=1000)
    """The map's lowest frequency."""
    high_hz: float = Field(default=80, ge=0.1, le=1000)
    """The map's highest frequency."""
    n_frequencies: int = Field(default=78, ge=2, le=500)
    """The number of frequencies."""
    cycles: float = Field(default=4, ge=1, le=50)
    """The number of cycles in each Morlet wavelet."""
    kernel_ms: float = Field(default=500, ge=20, le=5000)
    """The length of each wavelet."""
    window_ms: WindowMs = (-100.0, 700.0)
    """The time that the map covers."""
    baseline_ms: WindowMs = (-100.0, 0.0)
    """The time that counts as 0 dB. It is counted from the prepulse, where there is one."""
    spectrum_ms: WindowMs = (60.0, 260.0)
    """The time over which the map is averaged into `IRP_spectrum`."""


class Irp(Measurement):
    """`[offline.irp]`: the sum of the IRP in each named window, and its map if asked."""

    windows_ms: Windows
    """The windows by name, as in `{ N100 = [60, 160] }`."""
    snr: Annotated[float, Field(ge=0.1, le=1000)] = 3
    """The signal-to-noise ratio that sets sLORETA's regularisation."""
    map: IrpMap | None = None
    """A time-frequency map of the radiated power in dB, and its spectrum."""

    def measure(self, basis: Basis) -> Found:
        from online import Measure, within

        for window_ms in self.windows_ms.values():
            basis.require_window(window_ms)
        eeg = channel_names(basis.work.signal, "eeg")
        inverse, times_ms, found = make_inverse(eeg, self.snr), basis.cut.times_ms, Found()
        if unplaced := [name for name in eeg if name not in inverse.channels]:
            found.warnings.append(
                f"sLORETA has no position for {in_words(unplaced)}, and left it out."
            )
        for condition, evoked in basis.evokeds.items():
            curve = whole_brain_irp(evoked, inverse)
            found.curves.append(Curve(condition, "IRP", WHOLE_SCALP, times_ms, "ms", curve, "a.u."))
            for name, window_ms in self.windows_ms.items():
                total = float(curve[within(times_ms, window_ms)].sum())
                found.measures.append(
                    Measure(condition, f"IRP_{name}", WHOLE_SCALP, total, "a.u.", evoked.nave)
                )
        found.methods.append(
            f"sLORETA ({len(inverse.channels)} electrodes, {len(inverse.points_m):,} grey-matter "
            "voxels, four-shell sphere) gave the summed current J, and the instantaneous radiated "
            f"power (IRP), −J·d²J/dt², was summed in "
            f"{in_words(map(span, self.windows_ms.values()))}."
        )
        if self.map:
            try:
                found.add(_time_frequency(basis, inverse, self.map))
            except DataError as error:
                found.warnings.append(f"[offline.irp.map] was not measured. {error}")
        return found


def _time_frequency(basis: Basis, inverse: Inverse, settings: IrpMap) -> Found:
    from online import within

    for window_ms in (settings.window_ms, settings.baseline_ms, settings.spectrum_ms):
        basis.require_window(window_ms)
    rate_hz, times_ms = basis.work.signal.info["sfreq"], basis.cut.times_ms
    frequencies = np.sort(np.linspace(settings.low_hz, settings.high_hz, settings.n_frequencies))
    if frequencies[-1] >= rate_hz / 2:
        raise DataError(f"Data at {rate_hz:g} Hz do not reach {frequencies[-1]:g} Hz.")

    def power(evoked: Signal) -> Array:
        curve = whole_brain_irp(evoked, inverse)
        return np.maximum(
            morlet_power(curve, rate_hz, frequencies, settings.cycles, settings.kernel_ms), 1e-300
        )

    found, shown = Found(), within(times_ms, settings.window_ms)
    for condition, evoked in basis.evokeds.items():
        before = power(basis.prepulse_evokeds.get(condition, evoked))
        resting = before[:, within(times_ms, settings.baseline_ms)].mean(axis=1, keepdims=True)
        decibels = 10 * np.log10(power(evoked) / resting)
        spectrum = decibels[:, within(times_ms, settings.spectrum_ms)].mean(axis=1)
        found.maps.append(
            Map(condition, "IRP", frequencies, times_ms[shown], decibels[:, shown], "dB")
        )
        found.curves.append(
            Curve(condition, "IRP_spectrum", WHOLE_SCALP, frequencies, "Hz", spectrum, "dB")
        )
    origin = "prepulse" if basis.prepulse_evokeds else "stimulus"
    found.methods.append(
        f"Its Morlet power ({settings.n_frequencies} frequencies, {settings.low_hz:g}–"
        f"{settings.high_hz:g} Hz, {settings.cycles:g} cycles, {settings.kernel_ms:g} ms kernel) "
        f"is in dB against {span(settings.baseline_ms)} from the {origin}."
    )
    return found
