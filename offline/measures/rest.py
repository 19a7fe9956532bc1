"""The EEG's spectrum in a block of rest, by Welch's method on the segments without artefacts."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from acq.errors import DataError
from acq.problems import Problem
from hardware.settings import Settings
from offline.measures.base import WHOLE_SCALP, Curve, Found, region
from offline.signals import UV_PER_V, Array, Signal, bad_spans, channel_names, good_eeg, span
from offline.steps.base import PipelineName
from online.settings import BandHz, ChannelNames, Span

if TYPE_CHECKING:
    from online import Measure

REST_SPECTRUM = "rest_spectrum"

_BANDS_HZ = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 45),
}
_LEAST_KEPT = 0.5
_LEAST_CLEAN_S = 20.0
_PEAK_PROMINENCE = 2.0  # times the higher trough beside it


class Spectrum(Settings):
    """`[offline.spectrum]`: how a block of rest is measured."""

    channels: ChannelNames | None = None
    """The channels whose spectra are averaged. Without it, all good EEG channels are."""
    bands_hz: Annotated[dict[PipelineName, BandHz], Field(min_length=1, max_length=50)] | None = (
        None
    )
    """The bands to report, as in `{ alpha = [8, 13] }`. Without it, they are delta (1 to 4), theta
    (4 to 8), alpha (8 to 13), beta (13 to 30) and gamma (30 to 45)."""
    segment_s: float = Field(default=2.0, ge=0.5, le=60)
    """The length of Welch's segments. They are detrended, get a Hann window and overlap by half."""
    reject_uv: float = Field(default=100.0, ge=1, le=1_000_000)
    """Leaves out a segment in which one of `channels`, or the EOG, goes beyond ± this."""

    @property
    def bands(self) -> dict[str, Span]:
        """The bands in force."""
        return dict(self.bands_hz or _BANDS_HZ)


def rest_spectrum(
    raw: Signal, name: str, stretches_s: Sequence[Span], settings: Spectrum, passed_hz: Span
) -> Found:
    """One block's spectrum and band powers. `passed_hz` is what the filters so far let through."""
    from scipy.signal import periodogram

    from online import region_label

    channels, warnings = region(raw, settings.channels or good_eeg(raw, 1), "[offline.spectrum]")
    label = region_label(channels) if settings.channels else WHOLE_SCALP
    rate_hz, total, n_kept, faults = raw.info["sfreq"], np.zeros(1), 0, Counter[str]()
    for segment in _segments(raw, stretches_s, channels, settings):
        if isinstance(segment, str):
            faults[segment] += 1
        else:
            frequencies_hz, density = periodogram(segment, rate_hz, "hann", detrend=False)
            total, n_kept = total + density.mean(axis=0), n_kept + 1
    cause = f" Most often, {faults.most_common(1)[0][0]}." if faults else ""
    if not n_kept:
        raise DataError(f"It has no {settings.segment_s:g} s without an artefact.{cause}")
    curve = Curve(name, REST_SPECTRUM, label, frequencies_hz, "Hz", total / n_kept, "uV^2/Hz")
    usable_hz = passed_hz[0], min(passed_hz[1], rate_hz / 2)
    found = Found(_band_measures(curve, settings.bands, usable_hz, n_kept), warnings=warnings)
    shown = (curve.x > 0) & (curve.x <= max(high for _, high in settings.bands.values()))
    found.curves.append(
        Curve(name, curve.name, label, curve.x[shown], "Hz", curve.values[shown], curve.unit)
    )
    kept = f"{n_kept} of {n_kept + faults.total()} segments"
    found.methods.append(
        f"The spectrum of {name} is the mean of {kept} of {settings.segment_s:g} s (detrended, "
        f"Hann window, half overlapping); any with a gap, or beyond ±{settings.reject_uv:g} µV on "
        "its channels or the EOG, was left out."
    )
    is_short = n_kept * settings.segment_s / 2 < _LEAST_CLEAN_S
    if n_kept < _LEAST_KEPT * (n_kept + faults.total()) or (is_short and faults):
        text = f"The spectrum of {name} rests on only {kept}.{cause}"
        found.problems.append(Problem("little rest", text, subject=name))
    return found


def _segments(
    raw: Signal, stretches_s: Sequence[Span], channels: Sequence[str], settings: Spectrum
) -> Iterator[Array | str]:
    """Each detrended segment in µV as (channels, times), or why it is left out."""
    from scipy.signal import detrend

    from online.faults import GAP, signal_faults, too_large

    rate_hz = raw.info["sfreq"]
    length = round(settings.segment_s * rate_hz)
    judged = list(dict.fromkeys([*channels, *channel_names(raw, "eog")]))
    picks = [raw.ch_names.index(name) for name in judged]
    bad_from, bad_until = bad_spans(raw)
    for start_s, end_s in stretches_s:
        stop = min(round(end_s * rate_hz), raw.n_times)
        for first in range(max(round(start_s * rate_hz), 0), stop - length + 1, length // 2):
            data = raw.get_data(picks, first, first + length) * UV_PER_V
            level = detrend(data)
            sizes_uv = np.abs(level).max(axis=1)
            faults = zip(channels, signal_faults(data[: len(channels)], rate_hz), strict=True)
            if np.any((bad_from < first + length) & (bad_until > first)):
                yield GAP
            elif sizes_uv.max() > settings.reject_uv:
                yield too_large(judged[sizes_uv.argmax()], settings.reject_uv)
            elif fault := next((f"{fault} ({name})" for name, fault in faults if fault), ""):
                yield fault
            else:
                yield level[: len(channels)]


def _band_measures(
    curve: Curve, bands: dict[str, Span], usable_hz: Span, n: int
) -> list["Measure"]:
    from online import Measure

    def row(measure: str, value: float, unit: str, note: str = "") -> Measure:
        return Measure(curve.condition, measure, curve.channel, value, unit, n, note=note)

    whole = {n: b for n, b in bands.items() if usable_hz[0] <= b[0] and b[1] <= usable_hz[1]}
    outside = f"the data hold only {span(usable_hz, 'Hz')}"
    rows = [
        row(f"{name}_power", _power(curve, band), "uV^2")
        if name in whole
        else row(f"{name}_power", math.nan, "uV^2", outside)
        for name, band in bands.items()
    ]
    if whole:
        extent = min(low for low, _ in whole.values()), max(high for _, high in whole.values())
        total, note = _power(curve, extent), "" if whole == bands else f"of {span(extent, 'Hz')}"
        for name, band in whole.items():
            rows.append(row(f"{name}_relative", 100 * _power(curve, band) / total, "%", note))
    if "alpha" in whole:
        peak_hz = _peak_hz(curve, whole["alpha"])
        rows.append(row("alpha_frequency", peak_hz, "Hz", "no peak" if math.isnan(peak_hz) else ""))
    return rows


def _power(curve: Curve, band_hz: Span) -> float:
    """The area under the density. A bin on the edge of two bands is shared between them."""
    half = (curve.x[1] - curve.x[0]) / 2
    widths_hz = np.minimum(curve.x + half, band_hz[1]) - np.maximum(curve.x - half, band_hz[0])
    return float(curve.values @ widths_hz.clip(0))


def _peak_hz(curve: Curve, band_hz: Span) -> float:
    """The highest peak that stands out. A falling spectrum has none."""
    from scipy.signal import find_peaks

    peaks = find_peaks(np.log(curve.values + 1e-30), prominence=math.log(_PEAK_PROMINENCE))[0]
    inside = peaks[(curve.x[peaks] >= band_hz[0]) & (curve.x[peaks] <= band_hz[1])]
    return float(curve.x[inside[curve.values[inside].argmax()]]) if len(inside) else math.nan
