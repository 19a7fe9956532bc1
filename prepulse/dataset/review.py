"""Going through a recording's blinks as one of its raters. Every change is saved at once."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from acq.errors import DataError
from offline.agreement import RatedTwice
from offline.corrections import LATEST_MS, Correction, Status, apply_correction
from prepulse.analysis.freshness import freshness, protocol_last_given
from prepulse.analysis.inputs import ProtocolChoice, protocol_for, recording_name
from prepulse.analysis.outdated_reports import after_saving, mark_reports
from prepulse.config.protocol import Protocol
from prepulse.dataset.raters import login_name, names_in, read_marks, same_name, save_mark

if TYPE_CHECKING:
    from offline.blinks import BlinkTrial
    from offline.readers import Recording
    from online.windows import Floats

_RAW_MARGIN_MS = 200.0  # on each side of the baseline and the window


@dataclass(frozen=True, eq=False)
class RawSignal:
    """The scored channel around one sound, unfiltered. Only its offset is taken off."""

    times_ms: "Floats"
    values_uv: "Floats"


@dataclass(eq=False)
class Review:
    """`trials` are in the order to review them in, and hold this rater's marks alone."""

    recording: Path
    protocol: Protocol
    trials: "list[BlinkTrial]"
    doubts: dict[int, str]  # this and the next two are by the trial's number
    raw: dict[int, RawSignal]
    sources: dict[int, Path]  # a resumed session has several recordings
    rater: str = ""
    second: bool = False
    _first_raters: tuple[str, ...] = ()  # who had marked when this rater's role was settled

    def change_rater(self, rater: str, second: bool | None = None) -> None:
        """Go on as this person. Without `second`, the marks so far decide their role."""
        rater, marks = " ".join(rater.split()), read_marks(self.sources)
        self.second = marks.is_second(rater, second)
        self.rater, self._first_raters = rater, tuple(names_in(marks.first))
        own = marks.second if self.second else marks.first
        if self.second and marks.refusal_of_second(rater):
            own = {}
        self.trials = [self._marked(trial, own.get(trial.number)) for trial in self.trials]

    def correct(
        self,
        trial: int,
        *,
        status: Status | None = None,
        onset_ms: float | None = None,
        peak_ms: float | None = None,
        note: str | None = None,
    ) -> None:
        """Change what is given. A moved latency stays on the curve, and makes a response."""
        now, changes = self.trials[self._place(trial)], dict[str, Any]()
        times = {"onset_ms": onset_ms, "peak_ms": peak_ms}
        moved = {key: time_ms for key, time_ms in times.items() if time_ms is not None}
        if status not in (None, *get_args(Status)):
            raise DataError(f"{status!r} is no status. Use response, none or rejected.")
        if not np.isfinite(list(moved.values())).all() or (
            moved and status not in (None, "response")
        ):
            raise DataError("An onset or a peak is a time in ms, and only a response has one.")
        if status or moved:
            if now.trace is None:
                raise DataError(f"This trial has no signal to score: {now.automatic.reason}.")
            latest_ms = min(now.trace.times_ms[-1], LATEST_MS)
            changes = {key: float(round(np.clip(ms, 0, latest_ms))) for key, ms in moved.items()}
            changes["status"] = status or "response"
        if note is not None:
            changes["note"] = note
        mark = replace(now.correction or Correction(trial), **changes)
        score = self._marked(now, mark).score
        if moved and (score.onset_ms or 0) > (score.peak_ms or 0):
            raise DataError(
                f"The onset, at {score.onset_ms:.0f} ms, would follow the peak, at "
                f"{score.peak_ms:.0f} ms. Move the other one first."
            )
        rater = self.rater or login_name()
        self._save(trial, replace(mark, rater=rater, sample=now.automatic.sample))

    def accept(self, trial: int) -> None:
        """Note that the rater has looked at a trial, and keeps its score as it stands."""
        if self.trials[self._place(trial)].correction is None:
            self.correct(trial)

    def undo(self, trial: int) -> None:
        """Back to the automatic score, as if the rater had not looked."""
        self._save(trial, None)

    def _place(self, number: int) -> int:
        for place, trial in enumerate(self.trials):
            if trial.number == number:
                return place
        raise DataError(f"{self.recording.name} has no scored trial {number}.")

    def _marked(self, trial: "BlinkTrial", mark: Correction | None) -> "BlinkTrial":
        assert self.protocol.blink is not None
        score, method = trial.automatic, self.protocol.blink.method
        mark = mark if mark and mark.fits(score) else None
        score = apply_correction(score, trial.trace, mark, method) if mark else score
        return replace(trial, correction=mark, score=score)

    def _save(self, number: int, mark: Correction | None) -> None:
        place, source = self._place(number), self.sources[number]
        marks = read_marks(self.sources)
        if refusal := (
            marks.refusal_of_second(self.rater)
            if self.second
            else marks.refusal_of_first([self.rater, *self._first_raters])
        ):
            raise DataError(refusal)
        outdates = save_mark(source, number, mark, second=self.second)
        self.trials[place] = self._marked(self.trials[place], mark)
        if outdates:
            with after_saving():
                mark_reports(source, "blinks were corrected")


def rated_twice(review: Review) -> list[RatedTwice]:
    """The trials that two people each accepted or corrected, and that had a signal to score."""
    marks, found = read_marks(review.sources), []
    for trial in review.trials:
        first, second = marks.first.get(trial.number), marks.second.get(trial.number)
        if trial.trace is None or first is None or second is None:
            continue
        is_one_rater = first.rater and same_name(first.rater, second.rater)
        if not is_one_rater and first.fits(trial.automatic) and second.fits(trial.automatic):
            scores = review._marked(trial, first).score, review._marked(trial, second).score
            found.append(RatedTwice(trial.automatic, (first.rater, second.rater), scores))
    return found


def open_review(
    recording: str | Path,
    protocol: ProtocolChoice = None,
    *,
    rater: str = "",
    second: bool | None = None,
) -> Review:
    """A recording's blinks, with those of the runs that it continues, for a rater to mark.

    Without `protocol`, a run is scored as it was last analysed.
    """
    from offline.history import joined_recordings
    from online.blink_rules import blink_rules
    from prepulse.analysis.recordings import read_blinks
    from prepulse.dataset.review_order import doubts_of, in_review_order

    recording = Path(recording)
    protocol = protocol_for(recording, protocol or protocol_last_given(recording))
    trials: dict[int, BlinkTrial] = {}
    raw, sources = dict[int, RawSignal](), dict[int, Path]()
    for path in joined_recordings(recording):
        contents, own = read_blinks(path, protocol)
        assert protocol is not None
        # A trial that was cut off and played again counts the second time.
        trials |= {trial.number: trial for trial in own}
        sources |= {trial.number: path for trial in own}
        raw |= _raw_signals(contents, own, protocol)
    assert protocol is not None
    assert protocol.blink is not None
    if not trials:
        raise DataError(
            f"{recording.name} has no scored trial of {protocol.name}. If it was made elsewhere, "
            "choose its protocol."
        )
    doubts = doubts_of(list(trials.values()), blink_rules(protocol.blink)[0].threshold)
    ordered = in_review_order(list(trials.values()), doubts, recording_name(recording))
    review = Review(recording, protocol, ordered, doubts, raw, sources)
    review.change_rater(rater, second)
    freshness(recording)  # is slow the first time, which would hold up the first correction
    return review


def _raw_signals(
    recording: "Recording", trials: "list[BlinkTrial]", protocol: Protocol
) -> dict[int, RawSignal]:
    from online import BlinkScorer
    from online.windows import cut, sample_offsets, window_times_ms

    assert protocol.blink is not None
    rate_hz = recording.sample_rate_hz
    scorer = BlinkScorer(protocol.blink, recording.channels, rate_hz)
    rule, columns = scorer.rules[0], scorer.columns[: 2 if protocol.blink.minus else 1]
    span_ms = rule.baseline_ms[0] - _RAW_MARGIN_MS, rule.window_ms[1] + _RAW_MARGIN_MS
    (first, last), times_ms = sample_offsets(span_ms, rate_hz), window_times_ms(span_ms, rate_hz)
    signals = {}
    for trial in trials:
        at = trial.automatic.sample
        leads = cut(recording.samples, at + first, at + last + 1)[:, columns].astype(float)
        values = leads[:, 0] - leads[:, 1:].sum(axis=1)
        finite = values[np.isfinite(values)]
        signals[trial.number] = RawSignal(
            times_ms, values - (np.median(finite) if finite.size else 0)
        )
    return signals
