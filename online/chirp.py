"""What time-frequency maps say about a modulated sound: its ridge, bands and gamma frequency."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from online.channels import region_label
from online.estimates import Estimate, jackknife, quotient, split_half
from online.gamma_frequency import gamma_frequency, response_windows_ms, signal_to_noise
from online.measures import Measure
from online.phases import NOT_LOCKED, chance_level, independent_frequencies, locking_threshold
from online.settings import ConditionInfo, PhaseLockingSettings, Span
from online.windows import Flags, Floats, within


@dataclass(frozen=True, eq=False)
class Maps:
    """Uncorrected (frequencies, times), as means over channels unless named otherwise."""

    channels: tuple[str, ...]
    n_trials: int
    fewest_trials: int  # in any of the channels
    frequencies_hz: Floats
    times_ms: Floats
    pli: Floats
    pli_by_channel: NDArray[np.float32]
    evoked_uv: Floats
    power_uv2: Floats
    without_group: Floats  # the index with each group of trials left out in turn
    halves: Floats  # the index of the odd and of the even trials
    ppc: Floats  # pairwise phase consistency
    ppc_without_group: Floats


@dataclass(frozen=True, eq=False)
class PhaseLocking:
    """One condition's maps of (frequencies, times), curves over frequency, and measures."""

    settings: PhaseLockingSettings
    channels: tuple[str, ...]
    n_trials: int
    frequencies_hz: Floats
    times_ms: Floats
    pli: Floats
    evoked_uv: Floats  # the amplitude of the average's transform
    power_uv2: Floats  # the mean power of single trials
    ridge_ms: Floats  # (frequencies, 2): what is averaged; NaN where the sweep does not reach
    chance: float  # the mean `pli` and `ridge` without any locking
    threshold: float  # which chance exceeds once in a hundred times, anywhere in the bands
    locked: bool = False  # the ridge is above the threshold in a gamma band or at the modulation
    igf_hz: float = math.nan  # only for a sweep whose ridge is above the threshold there
    reliability: float = math.nan  # split-half, of the ridge
    low_gamma_by_channel: tuple[float, ...] = ()  # of the corrected index
    high_gamma_by_channel: tuple[float, ...] = ()
    measures: tuple[Measure, ...] = ()
    ppc: Floats | None = None  # pairwise phase consistency, which is 0 without locking

    def corrected(self, maps: NDArray[np.floating]) -> Floats:
        """Maps against their baseline at each frequency, as the settings ask."""
        if self.settings.baseline == "none":
            return np.asarray(maps, dtype=np.float64)
        before = maps[..., within(self.times_ms, self.settings.baseline_ms)]
        baseline = before.mean(axis=-1, keepdims=True, dtype=np.float64)
        return quotient(maps, baseline) if self.settings.baseline == "ratio" else maps - baseline

    def along_ridge(self, maps: NDArray[np.floating]) -> Floats:
        """The mean of maps at each frequency, in the time just after the sound was there."""
        return _mean_in(maps, self.times_ms, self.ridge_ms)

    @property
    def pli_corrected(self) -> Floats:
        """The phase-locking index against its baseline."""
        return self.corrected(self.pli)

    @property
    def evoked_corrected(self) -> Floats:
        """The evoked amplitude against its baseline."""
        return self.corrected(self.evoked_uv)

    @property
    def evoked_power_corrected(self) -> Floats:
        """The square of the evoked amplitude against its baseline."""
        return self.corrected(self.evoked_uv**2)

    @property
    def ridge(self) -> Floats:
        """The uncorrected index along the ridge, to compare with `chance` and `threshold`."""
        return self.along_ridge(self.pli)

    @property
    def ridge_corrected(self) -> Floats:
        """The corrected index along the ridge."""
        return self.along_ridge(self.pli_corrected)

    @property
    def evoked_ridge(self) -> Floats:
        """The corrected evoked amplitude along the ridge."""
        return self.along_ridge(self.evoked_corrected)

    @property
    def evoked_power_ridge(self) -> Floats:
        """The corrected evoked power along the ridge."""
        return self.along_ridge(self.evoked_power_corrected)

    @property
    def edge_affected(self) -> Flags:
        """Frequencies whose wavelet is longer than the epoch, and so leans on the zero padding."""
        length_ms = 10_000 * self.settings.cycles / (2 * np.pi * self.frequencies_hz)
        return length_ms > self.settings.window_ms[1] - self.settings.window_ms[0]


def ridge_windows_ms(
    frequencies_hz: Floats, settings: PhaseLockingSettings, condition: ConditionInfo
) -> Floats:
    """(frequencies, 2): `ridge_ms` from when a sweep passes each one, or else the whole sound."""
    duration_ms = condition.duration_ms or settings.window_ms[1]
    if condition.sweep_hz is None:
        return np.tile([0.0, duration_ms], (len(frequencies_hz), 1))
    first_hz, last_hz = condition.sweep_hz
    share = (frequencies_hz - first_hz) / (last_hz - first_hz)
    starts_ms = np.where((share > -1e-9) & (share < 1 + 1e-9), share * duration_ms, np.nan)
    return np.column_stack([starts_ms, starts_ms + settings.ridge_ms])


def read_maps(
    maps: Maps, settings: PhaseLockingSettings, condition: ConditionInfo, *, live: bool = False
) -> PhaseLocking:
    """The curves and measures of one condition. `live` allows for a look after every trial."""
    condition = _with_sweep(condition, settings)
    hz = maps.frequencies_hz
    result = PhaseLocking(
        settings,
        maps.channels,
        maps.n_trials,
        hz,
        maps.times_ms,
        maps.pli,
        maps.evoked_uv,
        maps.power_uv2,
        ridge_windows_ms(hz, settings, condition),
        chance_level(maps.n_trials),
        math.nan,
        ppc=maps.ppc,
    )
    ridge = result.ridge
    low, high = (_band(hz, ridge, band) for band in (settings.low_gamma_hz, settings.high_gamma_hz))
    bands = {name: band for name, band in (("low_gamma", low), ("high_gamma", high)) if band.any()}
    if condition.modulation_hz and hz[0] <= condition.modulation_hz <= hz[-1]:
        bands["modulation"] = within(hz, (condition.modulation_hz, condition.modulation_hz))
    n_tests = sum(independent_frequencies(hz[band], settings.cycles) for band in bands.values())
    threshold = locking_threshold(maps.fewest_trials, n_tests=n_tests, live=live)
    above = ridge > threshold
    by_channel = result.along_ridge(result.corrected(maps.pli_by_channel))
    reached = np.isfinite(ridge) & ~result.edge_affected
    halves = result.along_ridge(maps.halves)[:, reached]
    result = replace(
        result,
        threshold=threshold,
        locked=any(above[band].any() for band in bands.values()),
        reliability=split_half(*halves) if reached.any() else math.nan,
        low_gamma_by_channel=tuple(_band_mean(by_channel, low).tolist()),
        high_gamma_by_channel=tuple(_band_mean(by_channel, high).tolist()),
    )
    igf = Estimate(n=maps.n_trials)
    if condition.sweep_hz and above[low].any():
        igf = _gamma_frequency(result, maps, low)
    measures = tuple(_measures(result, maps, bands, condition, igf))
    return replace(result, igf_hz=igf.value, measures=measures)


def _with_sweep(condition: ConditionInfo, settings: PhaseLockingSettings) -> ConditionInfo:
    if condition.sweep_hz and condition.sweep_hz[0] == condition.sweep_hz[1]:
        return replace(condition, sweep_hz=None, modulation_hz=condition.sweep_hz[0])
    if condition.duration_ms is None and condition.sweep_hz is None and settings.sweep_hz:
        return replace(condition, sweep_hz=settings.sweep_hz, duration_ms=settings.sweep_ms)
    return condition


def _measures(
    result: PhaseLocking,
    maps: Maps,
    bands: dict[str, Flags],
    condition: ConditionInfo,
    igf: Estimate,
) -> list[Measure]:
    label, n = region_label(result.channels), result.n_trials
    is_ratio = result.settings.baseline == "ratio"

    def row(name: str, value: float, unit: str, note: str = "") -> Measure:
        return Measure(condition.name, name, label, value, unit, n, note=note)

    ridge, corrected = result.ridge, result.ridge_corrected
    evoked, power = result.evoked_ridge, result.evoked_power_ridge
    left_out = result.along_ridge(result.corrected(maps.without_group))
    ppc, ppc_left_out = result.along_ridge(maps.ppc), result.along_ridge(maps.ppc_without_group)
    rows = []
    for name, band in bands.items():
        note = "" if (ridge[band] > result.threshold).any() else NOT_LOCKED
        estimate = jackknife(float(_band_mean(corrected, band)), _band_mean(left_out, band), n)
        pairwise = jackknife(float(_band_mean(ppc, band)), _band_mean(ppc_left_out, band), n)
        unit = "ratio" if is_ratio else "PLI"
        rows += [
            replace(Measure.of(condition.name, f"PLI_{name}", label, estimate, unit), note=note),
            row(f"PLI_{name}_raw", float(_band_mean(ridge, band)), "PLI", note),
            Measure.of(condition.name, f"PPC_{name}", label, pairwise, "PPC"),
            row(f"EA_{name}", float(_band_mean(evoked, band)), "ratio" if is_ratio else "uV"),
            row(f"EP_{name}", float(_band_mean(power, band)), "ratio" if is_ratio else "uV^2"),
        ]
    if condition.sweep_hz and "low_gamma" in bands:
        low_hz = result.frequencies_hz[bands["low_gamma"]]
        note = NOT_LOCKED if math.isnan(igf.value) else ""
        if not note and igf.value in (low_hz[0], low_hz[-1]):
            note = "the peak lies on the edge of the band"
        rows.append(replace(Measure.of(condition.name, "IGF", label, igf, "Hz"), note=note))
    rows.append(row("PLI_chance", result.chance, "PLI"))
    return [*rows, row("PLI_reliability", result.reliability, "r")]


def _band(frequencies_hz: Floats, ridge: Floats, band_hz: Span) -> Flags:
    inside = (frequencies_hz > band_hz[0] - 1e-6) & (frequencies_hz < band_hz[1] + 1e-6)
    return np.asarray(inside & np.isfinite(ridge))


def _band_mean(curves: Floats, band: Flags) -> Floats:
    return quotient(curves[..., band].sum(axis=-1), int(band.sum()))


def _mean_in(maps: NDArray[np.floating], times_ms: Floats, windows_ms: Floats) -> Floats:
    """The mean of maps in each frequency's own window."""
    # Each kept sample stands for the time around it, so the curve has no steps.
    half_ms = (times_ms[1] - times_ms[0]) / 2 if len(times_ms) > 1 else 1.0
    starts = np.maximum(times_ms - half_ms, windows_ms[:, :1])
    overlaps = np.maximum(np.minimum(times_ms + half_ms, windows_ms[:, 1:]) - starts, 0)
    weights = quotient(overlaps, overlaps.sum(axis=1, keepdims=True))
    return np.asarray(np.einsum("...ft,ft->...f", maps, weights))


def _gamma_frequency(result: PhaseLocking, maps: Maps, band: Flags) -> Estimate:
    hz = result.frequencies_hz[band]
    windows_ms = response_windows_ms(result.ridge_ms[band])
    curve, left_out = (
        _mean_in(signal_to_noise(ppc[..., band, :]), result.times_ms, windows_ms)
        for ppc in (maps.ppc, maps.ppc_without_group)
    )
    return gamma_frequency(hz, curve, left_out, result.n_trials)
