"""Finding bad electrodes, as EEGLAB's `clean_artifacts` does, and rebuilding them."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from acq.errors import DataError
from acq.spread import SD_PER_MAD
from offline.head import sphere_origin_m, unit_positions
from offline.signals import (
    UV_PER_V,
    Array,
    Signal,
    channel_names,
    count,
    good_eeg,
    in_words,
    intact_samples,
    match_channels,
)
from offline.steps.base import Done, PipelineName, Seed, Step, Work

_WINDOW_S = 5
_N_PREDICTIONS = 50
_FEWEST_TO_PREDICT = 14  # a quarter of them must be four electrodes
_FEWEST_TO_COMPARE = 8  # the spread of fewer ratios says nothing
_NOISE_EDGE_HZ = 47.5
_STILL_UV = 1e-3  # a step between samples that no live electrode stays under
# A correlation is as well judged from 25 points a second as from all of them.
_CORRELATION_RATE_HZ = 25
_MOST_WINDOWS = 100  # spread over a longer recording


def flat_channels(signal: Signal, longest_s: float = 5) -> dict[str, str]:
    """EEG channels that stand still for longer than `longest_s`, each with the reason."""
    found = {}
    for name in good_eeg(signal, 1):
        row = intact_samples(signal, [name])[0]
        moves = np.flatnonzero(np.abs(np.diff(row)) * UV_PER_V > _STILL_UV)
        still_s = (np.diff(moves, prepend=-1, append=len(row) - 1).max() - 1) / signal.info["sfreq"]
        if still_s > longest_s or not len(moves):
            found[name] = f"flat for {still_s:.0f} s"
    return found


def noisy_channels(signal: Signal, limit_z: float = 4) -> dict[str, str]:
    """EEG channels with far more activity above 50 Hz, for their size, than the others."""
    names = good_eeg(signal, _FEWEST_TO_COMPARE)
    if signal.info["sfreq"] <= 100:
        raise DataError(f"Data at {signal.info['sfreq']:g} Hz hold nothing above 50 Hz.")
    parts = (_slow_and_fast(signal, name) for name in names)
    ratios = np.array(
        [_deviation(fast[::3]) / max(_deviation(slow[::3]), 1e-30) for slow, fast in parts]
    )
    scores = (ratios - np.median(ratios)) / max(SD_PER_MAD * _deviation(ratios), 1e-12)
    return {
        name: f"high-frequency noise (z = {score:.1f})"
        for name, score in zip(names, scores, strict=True)
        if score > limit_z
    }


def _deviation(values: Array) -> Any:
    """The median absolute deviation. NumPy sorts several times faster than it finds a median."""
    middle = slice((len(values) - 1) // 2, len(values) // 2 + 1)
    return np.sort(np.abs(values - np.sort(values)[middle].mean()))[middle].mean()


def unpredictable_channels(
    signal: Signal, correlation: float = 0.8, bad_fraction: float = 0.5, seed: int = 0
) -> dict[str, str]:
    """EEG channels that random quarters of the others fail to predict for most of the time."""
    import mne
    from pyprep.ransac import find_bad_by_ransac

    positions = unit_positions(signal, channel_names(signal, "eeg"))
    if len(positions) < _FEWEST_TO_PREDICT:
        raise DataError(
            f"It needs {_FEWEST_TO_PREDICT} good electrodes at known positions, "
            f"and found {len(positions)}."
        )
    slow = np.array([_slow_and_fast(signal, name, _CORRELATION_RATE_HZ)[0] for name in positions])
    if slow.shape[1] <= 2 * _WINDOW_S * _CORRELATION_RATE_HZ:
        raise DataError(f"It needs {3 * _WINDOW_S} s of data.")
    # A window in which every channel stands still has no correlation, and counts for nothing.
    with mne.use_log_level("error"), np.errstate(invalid="ignore", divide="ignore"):
        _, correlations = find_bad_by_ransac(
            np.pad(slow, ((0, 0), (0, 1))).astype(
                float
            ),  # it leaves out a window that ends the data
            _CORRELATION_RATE_HZ,
            list(positions),
            np.array(list(positions.values())),
            exclude=[],
            n_samples=_N_PREDICTIONS,
            corr_window_secs=_WINDOW_S,
            random_state=seed,
        )
    fractions = np.mean(correlations < correlation, axis=0)
    return {
        name: f"unlike its neighbours (r < {correlation:g}) for {fraction:.0%} of the time"
        for name, fraction in zip(positions, fractions, strict=True)
        if fraction > bad_fraction
    }


def interpolate_channels(signal: Signal) -> list[str]:
    """Rebuild bad EEG channels by spherical splines, and name them. Those with no position stay."""
    placed = unit_positions(signal, channel_names(signal, "eeg", with_bad=True))
    rebuilt = [name for name in placed if name in signal.info["bads"]]
    if not rebuilt:
        return []
    if (n_good := len(placed) - len(rebuilt)) < 4:
        raise DataError(f"It needs 4 good electrodes at known positions, and found {n_good}.")
    still_bad = [name for name in signal.info["bads"] if name not in rebuilt]
    others = [name for name in signal.ch_names if name not in placed]
    signal.interpolate_bads(origin=sphere_origin_m(signal), exclude=others, verbose="error")
    signal.info["bads"] = still_bad
    return rebuilt


def _slow_and_fast(signal: Signal, name: str, rate_hz: float | None = None) -> tuple[Array, Array]:
    """Windows of one channel in µV, end to end: between 0.5 and about 50 Hz, and above."""
    from scipy.fft import dct, idct

    row, n_window = intact_samples(signal, [name])[0], round(_WINDOW_S * signal.info["sfreq"])
    if not (n_windows := len(row) // n_window):
        raise DataError(f"It needs {_WINDOW_S} s of data.")
    chosen = np.linspace(0, n_windows - 1, min(n_windows, _MOST_WINDOWS)).round().astype(int)
    windows = row[: n_windows * n_window].reshape(n_windows, n_window)[chosen]
    windows = (windows - windows.mean(axis=1, keepdims=True)) * UV_PER_V
    # The cosine transform mirrors each window, so its ends add no step.
    spectra, frequencies_hz = dct(windows.astype(np.float32)), np.arange(n_window) / (2 * _WINDOW_S)
    slow = idct(spectra * ((frequencies_hz >= 0.5) & (frequencies_hz < _NOISE_EDGE_HZ)))
    fast = idct(spectra * (frequencies_hz >= _NOISE_EDGE_HZ))
    n_points = round(_WINDOW_S * rate_hz) if rate_hz else n_window
    points = np.arange(n_points) * n_window // n_points
    return slow[:, points].ravel(), fast[:, points].ravel()


Share = Annotated[float, Field(gt=0, lt=1)]


class BadChannels(Step):
    """Marks bad EEG channels, which later steps ignore until `interpolate` rebuilds them.

    The tests are the channel rules of EEGLAB's `clean_artifacts`, on up to 100 windows of 5 s.
    """

    kind: Literal["bad_channels"] = "bad_channels"
    channels: tuple[PipelineName, ...] = ()
    """Channels that you know to be bad."""
    tests: tuple[Literal["flat", "noise", "correlation"], ...] = ("flat", "noise", "correlation")
    """The tests to run. `noise` needs 8 channels, and `correlation` (PyPREP's RANSAC) needs 14."""
    flat_s: float = Field(default=5, gt=0, le=3600)
    """A channel is bad if it stays flat for longer than this."""
    noise_z: float = Field(default=4, gt=0, le=100)
    """A channel is bad if its high-frequency noise has a larger robust z score among the
    channels."""
    correlation: Share = 0.8
    """A window is bad if the channel correlates less than this with what the others predict."""
    bad_fraction: Share = 0.5
    """A channel is bad if more than this share of its windows are."""
    seed: Seed = 0
    """The seed for the random choices of the `correlation` test."""

    def run(self, work: Work) -> Done:
        signal = work.signal
        n_eeg = len(good_eeg(signal, 1))
        named, missing = match_channels(signal, self.channels)
        found = dict.fromkeys(named, "listed in the protocol")
        warnings = [f"The bad channel {name} is not in the recording." for name in missing]
        tests = {
            "flat": (
                f"flat for over {self.flat_s:g} s",
                lambda: flat_channels(signal, self.flat_s),
            ),
            "noise": (
                f"noisy above 50 Hz (robust z > {self.noise_z:g})",
                lambda: noisy_channels(signal, self.noise_z),
            ),
            "correlation": (
                f"correlated below {self.correlation:g} with a prediction from other channels "
                f"in over {self.bad_fraction:.0%} of {_WINDOW_S} s windows",
                lambda: unpredictable_channels(
                    signal, self.correlation, self.bad_fraction, self.seed
                ),
            ),
        }
        rules = ["listed in the protocol"] if named else []
        for name in (name for name in tests if name in self.tests):
            signal.info["bads"] = list({**dict.fromkeys(signal.info["bads"]), **found})
            try:
                found |= tests[name][1]()
                rules.append(tests[name][0])
            except DataError as error:
                warnings.append(f"The {name} test for bad channels was not done. {error}")
        signal.info["bads"] = list({**dict.fromkeys(signal.info["bads"]), **found})
        if len(found) > n_eeg / 4:
            warnings.append(f"{len(found)} of {count(n_eeg, 'EEG channel')} are bad.")
        methods = (
            f"Channels were marked bad when {in_words(rules, 'or')} (found: {in_words(found)})."
        )
        work = replace(work, bad_channels={**found, **work.bad_channels})
        return Done(work, methods if rules else "", tuple(warnings))


class Interpolate(Step):
    """Rebuilds the bad EEG channels from the others, by spherical splines."""

    kind: Literal["interpolate"] = "interpolate"

    def run(self, work: Work) -> Done:
        rebuilt = interpolate_channels(work.signal)
        eeg = channel_names(work.signal, "eeg", with_bad=True)
        unplaced = [name for name in eeg if name in work.signal.info["bads"]]
        return Done(
            replace(work, interpolated=(*work.interpolated, *rebuilt)),
            f"Spherical splines replaced {in_words(rebuilt)}." if rebuilt else "",
            tuple(
                f"{name} has no known position, so it was not interpolated." for name in unplaced
            ),
        )
