"""The blink score of each trial, and their table. Live and offline scoring both end here."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acq.events import Event
from acq.joins import blanked
from acq.text.tsv import write_tsv
from hardware.interfaces import Channel, Samples
from online.blink_artefacts import lead_fault
from online.blink_curves import Sweep
from online.blink_methods import Blink, BlinkRule, BlinkTrace, blink_rules, make_sweep, score_blink
from online.channels import find_signals
from online.faults import event_fault
from online.filters import check_band
from online.settings import BlinkSettings, EyeSettings, Span
from online.windows import cut, sample_offsets, unbroken_around, window_times_ms

_VERDICT = ("status", "reason", "amplitude_uv", "onset_ms", "peak_ms")
_DETAILS = ("measured_uv", "baseline_uv", "z")
_TIMING = ("sample", "lead_ms", "prepulse_in_baseline")
BLINK_COLUMNS = ("trial", "condition", *_VERDICT, *_DETAILS, *_TIMING, "hum_uv")


@dataclass(frozen=True, kw_only=True)
class BlinkScore(Blink):
    """One row of a blinks table."""

    trial: int | None
    condition: str
    sample: int
    lead_ms: float | None = None
    prepulse_in_baseline: bool = False  # the prepulse was still sounding in the baseline
    cross_check: Blink | None = None
    other_eye: Blink | None = None
    block: int | None = None


def is_trial(event: Event) -> bool:
    """Whether an event is the stimulus of a scored trial."""
    return event.scored and event.role == "stimulus" and event.condition is not None


class BlinkScorer:
    """Blink settings, bound to a recording's channels and rate."""

    def __init__(
        self, settings: BlinkSettings, channels: Sequence[Channel], sample_rate_hz: float
    ) -> None:
        """Raises DataError if a channel is missing or the rate is too low."""
        self.columns = _find_leads(channels, settings, "[blink]")
        self._n_leads = len(self.columns)
        if settings.other_eye:
            self.columns += _find_leads(channels, settings.other_eye, "[blink] other_eye")
        self.rules = blink_rules(settings)
        self.warnings = tuple(
            warning
            for rule in self.rules
            for warning in check_band(rule.band_hz, sample_rate_hz, f"[blink] {rule.method}")
        )
        self._rate_hz = sample_rate_hz
        self._sign = 1 if settings.polarity == "positive" else -1
        reaches = [sample_offsets(rule.reach_ms, sample_rate_hz) for rule in self.rules]
        self.first = min(first for first, _ in reaches)
        self.last = max(last for _, last in reaches)

    def score_in(
        self,
        samples: Samples,
        event: Event,
        prepulse: Event | None = None,
        bad_spans: Sequence[tuple[int, int]] = (),
    ) -> tuple[BlinkScore, BlinkTrace | None]:
        """Score an event in a whole recording of (samples, channels), with its joins."""
        first = event.sample + self.first
        window = blanked(cut(samples, first, event.sample + self.last + 1), first, bad_spans)
        return self.score(window[:, self.columns], len(samples), event, prepulse)

    def score(
        self, window: Samples, n_samples: int, event: Event, prepulse: Event | None
    ) -> tuple[BlinkScore, BlinkTrace | None]:
        """Score `columns` from `first` to `last`, in a recording that has `n_samples` so far."""
        own, other = window[:, : self._n_leads], window[:, self._n_leads :]
        (blink, trace), *checks = self._apply(self.rules, own, n_samples, event)
        others = list(self._apply(self.rules[:1], other, n_samples, event)) if other.size else []
        prepulse_ms = 1000 * prepulse.duration_s if prepulse else 0.0
        overlaps = event.lead_ms is not None and (
            round(prepulse_ms - event.lead_ms, 3) > self.rules[0].baseline_ms[0]
        )
        score = BlinkScore(
            **vars(blink),
            trial=event.trial,
            condition=event.condition or "",
            sample=event.sample,
            lead_ms=event.lead_ms,
            prepulse_in_baseline=overlaps,
            cross_check=checks[0][0] if checks else None,
            other_eye=others[0][0] if others else None,
            block=event.block,
        )
        return score, trace

    def _apply(
        self, rules: Sequence[BlinkRule], window: Samples, n_samples: int, event: Event
    ) -> Iterator[tuple[Blink, BlinkTrace | None]]:
        # Rules with the same spans share the search for faults and hum, which is most of the work.
        sweeps: dict[tuple[Span, ...], Sweep | str] = {}
        for rule in rules:
            spans = rule.reach_ms, rule.still_ms, rule.window_ms
            if spans not in sweeps:
                sweeps[spans] = self._sweep(rule, window, n_samples, event)
            if isinstance(sweep := sweeps[spans], str):
                yield Blink(status="rejected", reason=sweep), None
            else:
                yield score_blink(sweep, rule)

    def _sweep(self, rule: BlinkRule, window: Samples, n_samples: int, event: Event) -> Sweep | str:
        """The trial's signal, or why it has none that can be scored."""
        first, last = sample_offsets(rule.reach_ms, self._rate_hz)
        needed, _ = sample_offsets(rule.needed_ms, self._rate_hz)
        leads = np.array(
            window[first - self.first : last - self.first + 1].T, np.float64, order="C"
        )
        fault = event_fault(event, needed, last, n_samples) or lead_fault(
            leads[:, needed - first :], self._rate_hz
        )
        if fault:
            return fault
        whole = unbroken_around(
            np.isfinite(np.abs(leads).max(axis=0)), needed - first, leads.shape[1]
        )
        raw = self._sign * (leads[0, whole] - leads[1:, whole].sum(axis=0))
        times_ms = window_times_ms(rule.reach_ms, self._rate_hz)[whole]
        return make_sweep(raw, times_ms, self._rate_hz, rule)


def _find_leads(
    channels: Sequence[Channel], eye: BlinkSettings | EyeSettings, table: str
) -> list[int]:
    wanted = {"channel": eye.channel, "minus": eye.minus}
    return [
        find_signals(channels, [name], f"{table} {key}")[0][0]
        for key, name in wanted.items()
        if name
    ]


def score_blinks(
    samples: Samples,
    channels: Sequence[Channel],
    sample_rate_hz: float,
    events: Sequence[Event],
    settings: BlinkSettings,
) -> list[BlinkScore]:
    """The score of every scored trial of a recording of raw (samples, channels) in µV."""
    scorer = BlinkScorer(settings, channels, sample_rate_hz)
    prepulses = {event.trial: event for event in events if event.role == "prepulse"}
    trials = sorted(filter(is_trial, events), key=lambda event: event.sample)
    return [scorer.score_in(samples, event, prepulses.get(event.trial))[0] for event in trials]


def blink_row(score: BlinkScore) -> dict[str, object]:
    """A score by column. Those of the cross-check begin `check_`, and the other eye's `other_`."""
    row = {column: getattr(score, column) for column in BLINK_COLUMNS}
    if score.cross_check:
        row |= {f"check_{column}": getattr(score.cross_check, column) for column in _VERDICT}
    if score.other_eye:
        row |= {f"other_{key}": getattr(score.other_eye, key) for key in (*_VERDICT, *_DETAILS)}
    return row


def write_blinks(
    path: Path, scores: Iterable[BlinkScore], extra: Iterable[Mapping[str, object]] | None = None
) -> None:
    """Write a blinks table. `extra` holds further columns, one mapping for each score."""
    rows = [blink_row(score) for score in scores]
    if extra is not None:
        rows = [{**row, **more} for row, more in zip(rows, extra, strict=True)]
    columns = dict.fromkeys([*BLINK_COLUMNS, *(column for row in rows for column in row)])
    write_tsv(path, list(columns), rows)
