"""Whole-scalp summaries of an average: its rate of change, and its global field power."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from offline.epochs import Floats
from offline.measures.base import WHOLE_SCALP, Basis, Curve, Found, Measurement, Windows
from offline.signals import UV_PER_V, Array, Signal, good_eeg, in_words, span
from online.settings import ComponentSettings, Span, WindowMs

if TYPE_CHECKING:
    from online.estimates import Estimate

_N_IMITATIONS = 200


def first_derivative(evoked: Signal) -> Array:
    """First-derivative potentials of the good EEG channels in µV/ms, at all times but the last."""
    potentials_uv = evoked.get_data(good_eeg(evoked, 1)) * UV_PER_V
    return np.asarray(np.diff(potentials_uv, axis=1) * evoked.info["sfreq"] / 1000)


def whole_scalp_fdp(evoked: Signal, baseline_ms: Span | None = None) -> Array:
    """The mean over channels of the absolute first derivative, less its mean in the baseline."""
    from online import within

    curve: Array = np.abs(first_derivative(evoked)).mean(axis=0)
    if baseline_ms:
        curve -= curve[within(evoked.times[:-1] * 1000, baseline_ms)].mean()
    return curve


def global_field_power(evoked: Signal) -> Array:
    """The SD across good EEG channels at each time, in µV, with n as the divisor."""
    return np.asarray(evoked.get_data(good_eeg(evoked, 2)).std(axis=0) * UV_PER_V)


def fdp_estimates(
    epochs_uv: Floats, times_ms: Array, window_ms: Span, baseline_ms: Span
) -> tuple["Estimate", "Estimate"]:
    """The FDP's mean and peak from (trials, channels, times), each with its interval.

    Sessions like this one are imitated: its response, plus its trials' noise with random signs.
    The average already holds one session's noise, so it is first shrunk to the response's power.
    Without that, as in a jackknife, the errors are half as large again as they should be.
    """
    from online import within
    from online.estimates import Estimate, quotient, with_interval

    inside, before = (within(times_ms[:-1], each) for each in (window_ms, baseline_ms))
    used = np.flatnonzero(inside | before)
    slopes = (epochs_uv[..., used + 1] - epochs_uv[..., used]) / float(times_ms[1] - times_ms[0])
    n_trials, average = len(slopes), slopes.mean(axis=0)

    def mean_and_peak(potentials: Floats) -> Array:
        curve = np.abs(potentials).mean(axis=0)
        burst = curve[inside[used]] - curve[before[used]].mean()
        return np.array([burst.mean(), burst.max()], dtype=float)

    mean, peak = mean_and_peak(average).tolist()
    if n_trials < 3:
        return Estimate(mean, n_trials), Estimate(peak, n_trials)
    noise = (slopes - average) / (n_trials * (n_trials - 1)) ** 0.5
    share_of_noise = quotient((noise**2).sum(axis=(0, 1)), (average**2).sum(axis=0))
    response = average * np.sqrt(np.fmax(1 - share_of_noise, 0))
    signs = np.random.default_rng(0).choice([-1, 1], (_N_IMITATIONS, n_trials)).astype(noise.dtype)
    errors = np.std([mean_and_peak(response + np.tensordot(x, noise, 1)) for x in signs], axis=0)
    return (
        with_interval(mean, n_trials, float(errors[0]), n_trials - 1),
        with_interval(peak, n_trials, float(errors[1]), n_trials - 1),
    )


class Fdp(Measurement):
    """`[offline.fdp]`. The defaults are those of Giannopoulos 2022."""

    window_ms: WindowMs = (20.0, 230.0)
    """The time in which the mean and the peak are taken."""
    baseline_ms: WindowMs = (-30.0, 0.0)
    """The time whose mean is subtracted."""

    def measure(self, basis: Basis) -> Found:
        from online import Measure, component_measures, measure_component

        basis.require_window(self.window_ms)
        basis.require_window(self.baseline_ms)
        burst = ComponentSettings(
            channels=(WHOLE_SCALP,), window_ms=self.window_ms, polarity="positive"
        )
        times_ms, found = basis.cut.times_ms[:-1], Found()
        for condition, evoked in basis.evokeds.items():
            curve = whole_scalp_fdp(evoked, self.baseline_ms)
            wave = measure_component(curve, times_ms, burst)
            rows = component_measures(condition, "FDP", WHOLE_SCALP, wave, evoked.nave)
            epochs_uv = basis.cut.pick(good_eeg(evoked, 1), condition)
            if len(epochs_uv) == evoked.nave:  # else the file holds averages
                estimates = fdp_estimates(
                    epochs_uv, basis.cut.times_ms, self.window_ms, self.baseline_ms
                )
                for place, (row, estimate) in enumerate(zip(rows, estimates, strict=False)):
                    # The value stays that of the curve, which is summed in double precision.
                    whole = Measure.of(condition, row.measure, row.channel, estimate, row.unit)
                    rows[place] = replace(whole, value=row.value, note=row.note)
            found.measures += [replace(row, unit=row.unit.replace("uV", "uV/ms")) for row in rows]
            found.curves.append(
                Curve(condition, "FDP", WHOLE_SCALP, times_ms, "ms", curve, "uV/ms")
            )
        found.methods.append(
            "The whole-scalp first-derivative potential (FDP) is the absolute forward difference, "
            f"averaged over {len(good_eeg(basis.work.signal, 1))} channels, less its mean in "
            f"{span(self.baseline_ms)}; it was measured in {span(self.window_ms)}."
        )
        return found


class Gfp(Measurement):
    """`[offline.gfp]`: the mean global field power in each named window."""

    windows_ms: Windows
    """The windows by name, as in `{ N100 = [60, 160] }`."""

    def measure(self, basis: Basis) -> Found:
        from online import Measure, within

        for window_ms in self.windows_ms.values():
            basis.require_window(window_ms)
        times_ms, found = basis.cut.times_ms, Found()
        for condition, evoked in basis.evokeds.items():
            curve = global_field_power(evoked)
            found.curves.append(Curve(condition, "GFP", WHOLE_SCALP, times_ms, "ms", curve, "uV"))
            for name, window_ms in self.windows_ms.items():
                mean = float(curve[within(times_ms, window_ms)].mean())
                found.measures.append(
                    Measure(condition, f"GFP_{name}", WHOLE_SCALP, mean, "uV", evoked.nave)
                )
        found.methods.append(
            "Global field power (GFP), the SD across channels, was averaged in "
            f"{in_words(map(span, self.windows_ms.values()))}."
        )
        return found
