"""Phase locking and steady states of a whole recording, by the live path's own functions."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from acq.errors import DataError
from offline.epochs import Cut, Floats, cut_epochs
from offline.measures.base import Curve, Found, Map, region
from offline.signals import Array, channel_names, in_words, span
from offline.steps.base import Work
from offline.steps.reject import large_trials
from online import (
    Measure,
    PhaseLocking,
    SteadyState,
    measure_phase_locking,
    measure_steady_state,
    region_label,
    steady_state_frequencies,
    steady_state_window,
    within,
)
from online.filters import MAINS_HZ, fit_sine
from online.settings import PhaseLockingSettings, Scoring, Span, SteadyStateSettings


@dataclass
class Oscillations:
    """Each condition's results, kept whole for the report's figures."""

    locking: dict[str, PhaseLocking] = field(default_factory=dict)
    steady_states: dict[str, SteadyState] = field(default_factory=dict)
    scalp: dict[str, dict[str, float]] = field(default_factory=dict)  # low-gamma PLI by electrode
    left_out: dict[int, str] = field(default_factory=dict)


def _epochs(
    work: Work,
    window_ms: Span,
    channels: list[str],
    limit_uv: float | None,
    left_out: dict[int, str],
) -> Cut:
    if any(trial.n_averaged > 1 for trial in work.trials):
        raise DataError("It needs single trials, and the file holds averages.")
    cut = cut_epochs(work.signal, work.trials, window_ms, window_ms, channels)
    large = large_trials(cut, channels, limit_uv) if limit_uv else {}
    left_out |= {**cut.lost, **large}
    if large:
        cut = cut_epochs(work.signal, work.excluding(large).trials, window_ms, window_ms, channels)
    return cut.at_most(work.max_trials)


def _less_hum(epochs: Floats, work: Work, settings: PhaseLockingSettings) -> Iterator[Floats]:
    frequencies_hz = (work.mains_hz,) if work.mains_hz else MAINS_HZ
    for epoch in epochs:
        for mains_hz in frequencies_hz if settings.remove_mains else ():
            epoch = epoch - fit_sine(epoch.astype(float), mains_hz, work.signal.info["sfreq"])[0]
        yield epoch


def phase_locking(
    work: Work, scoring: Scoring, settings: PhaseLockingSettings, kept: Oscillations
) -> Found:
    """Each condition's maps, ridge curves, band means and gamma frequency."""
    channels, warnings = region(work.signal, settings.channels, "[phase_locking]")
    cut = _epochs(work, settings.window_ms, channels, settings.reject_uv, kept.left_out)
    rate_hz, found = work.signal.info["sfreq"], Found(warnings=warnings)
    for condition in scoring.conditions:
        if len(epochs := cut.pick(channels, condition.name)):
            result = measure_phase_locking(
                _less_hum(epochs, work, settings), channels, rate_hz, settings, condition
            )
            kept.locking[condition.name] = result
            found.add(_tidy(condition.name, result))
    corrected = {"ratio": "divided by", "subtraction": "less", "none": ""}[settings.baseline]
    baseline = f", each {corrected} its mean in {span(settings.baseline_ms)}" if corrected else ""
    if settings.remove_mains:
        found.methods.append("Mains hum was fitted and subtracted in each epoch.")
    found.methods.append(
        f"Morlet wavelets ({settings.cycles:g} cycles, {span(settings.frequencies_hz, 'Hz')}) on "
        f"epochs of {span(settings.window_ms)} at {in_words(channels)} gave the phase-locking "
        f"index (PLI), evoked amplitude (EA) and evoked power (EP){baseline}, the "
        "pairwise phase consistency (PPC; Vinck et al. 2010), and the "
        "event-related spectral perturbation (ERSP, dB). "
        f"Curves average {settings.ridge_ms:g} ms from when a sweep passes each frequency, "
        "or else the whole sound; low and high gamma are their means "
        f"in {span(settings.low_gamma_hz, 'Hz')} and {span(settings.high_gamma_hz, 'Hz')}."
    )
    return found


def spectral_perturbation(result: PhaseLocking) -> Array:
    """ERSP: the mean power of single trials, in dB against its baseline at each frequency."""
    power = np.maximum(result.power_uv2, 1e-300)
    resting = power[:, within(result.times_ms, result.settings.baseline_ms)].mean(
        axis=1, keepdims=True
    )
    return np.asarray(10 * np.log10(power / resting))


def _tidy(condition: str, result: PhaseLocking) -> Found:
    is_ratio = result.settings.baseline == "ratio"
    maps = {
        "PLI": (result.pli_corrected, "ratio" if is_ratio else "PLI"),
        "PLI_raw": (result.pli, "PLI"),
        "EA": (result.evoked_corrected, "ratio" if is_ratio else "uV"),
        "EP": (result.evoked_power_corrected, "ratio" if is_ratio else "uV^2"),
        "ERSP": (spectral_perturbation(result), "dB"),
    }
    hz, label, found = (
        result.frequencies_hz,
        region_label(result.channels),
        Found(list(result.measures)),
    )
    if result.ppc is not None:
        ppc = result.along_ridge(result.ppc)
        found.curves.append(Curve(condition, "PPC", label, hz, "Hz", ppc, "PPC"))
    for name, (values, unit) in maps.items():
        found.maps.append(Map(condition, name, hz, result.times_ms, values, unit))
        found.curves.append(
            Curve(condition, name, label, hz, "Hz", result.along_ridge(values), unit)
        )
    ersp = found.curves[-1].values
    for name, (low, high) in {
        "low_gamma": result.settings.low_gamma_hz,
        "high_gamma": result.settings.high_gamma_hz,
    }.items():
        if len(band := ersp[(hz >= low) & (hz <= high) & np.isfinite(ersp)]):
            found.measures.append(
                Measure(condition, f"ERSP_{name}", label, float(band.mean()), "dB", result.n_trials)
            )
    return found


def locking_over_scalp(
    work: Work, scoring: Scoring, settings: PhaseLockingSettings, kept: Oscillations
) -> Found:
    """The corrected PLI in `scalp_hz`, or else in low gamma, at every EEG electrode."""
    low, high = settings.scalp_hz or settings.low_gamma_hz
    low, high = max(low, settings.frequencies_hz[0]), min(high, settings.frequencies_hz[1])
    channels, found = channel_names(work.signal, "eeg"), Found()
    if low >= high or len(channels) <= len(settings.channels):
        return found
    # Neighbouring wavelets overlap almost wholly, so a few frequencies give the band's mean.
    coarse = settings.model_copy(
        update={
            "frequencies_hz": (low, high),
            "low_gamma_hz": settings.scalp_hz or settings.low_gamma_hz,
            "step_hz": (high - low) / 6,
        }
    )
    for condition in scoring.conditions:
        if condition.name in kept.locking:
            trials = [
                t for t in work.excluding(kept.left_out).trials if t.condition == condition.name
            ]
            cut = cut_epochs(work.signal, trials, settings.window_ms, settings.window_ms, channels)
            result = measure_phase_locking(
                _less_hum(cut.at_most(work.max_trials).data_uv, work, settings),
                channels,
                work.signal.info["sfreq"],
                coarse,
                condition,
            )
            kept.scalp[condition.name] = dict(
                zip(result.channels, result.low_gamma_by_channel, strict=True)
            )
            unit = "ratio" if settings.baseline == "ratio" else "PLI"
            found.measures += [
                Measure(condition.name, "PLI_scalp", name, value, unit, result.n_trials)
                for name, value in kept.scalp[condition.name].items()
            ]
    return found


def steady_state(
    work: Work, scoring: Scoring, settings: SteadyStateSettings, kept: Oscillations
) -> Found:
    """Each condition's spectrum, and its signal-to-noise ratio at the modulation frequencies."""
    channels, warnings = region(work.signal, settings.channels, "[steady_state]")
    frequencies_hz, label = steady_state_frequencies(scoring), region_label(channels)
    rate_hz, found = work.signal.info["sfreq"], Found(warnings=warnings)
    for condition in scoring.conditions:
        own = replace(work, trials=tuple(t for t in work.trials if t.condition == condition.name))
        cut = _epochs(
            own,
            steady_state_window(settings, condition),
            channels,
            settings.reject_uv,
            kept.left_out,
        )
        if cut.trials:
            result = measure_steady_state(
                cut.data_uv.mean(axis=1), label, rate_hz, settings, condition, frequencies_hz
            )
            kept.steady_states[condition.name] = result
            found.measures += result.measures
            found.curves.append(
                Curve(
                    condition.name,
                    "power",
                    label,
                    result.frequencies_hz,
                    "Hz",
                    result.power,
                    "uV^2/Hz",
                )
            )
    near, far = settings.noise_bins
    found.methods.append(
        f"The steady-state SNR is the mean Hann-windowed power of {in_words(channels)} at "
        f"{in_words(f'{hz:g}' for hz in frequencies_hz)} Hz over that of bins {near} to {far} "
        "on either side."
    )
    return found
