"""Scores, signal quality and outlets, in a thread behind the recording."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from acq.events import Event
from acq.problems import FAILED_MEASURE
from hardware.interfaces import InputInfo, Samples
from prepulse.engine.link import Link
from prepulse.engine.log import Log
from prepulse.engine.messages import PracticeScored, Quality, Scores, TrialScored

if TYPE_CHECKING:
    from online import LiveScorer, QualityMonitor, Summary, TrialResult
    from online.requirements import Tally
    from prepulse.engine.outlets import Outlets
    from prepulse.engine.practice import PracticeScorer

# Reads of at most 20 ms, so a real rig may be 40 s behind; a source that can wait is held to less.
_MOST_BEHIND = 2000
_MOST_BEHIND_IF_SOURCE_WAITS = 8
# The least time between two summaries.
_SUMMARY_S = 2.5
_DRAWN_SUMMARY_S = 0.5
# Quality is checked once a second on the wall, and at speed, at least this often in the data.
_RAREST_QUALITY_S = 5.0
# A very large stream is checked less often, but no stretch of it is skipped.
_VALUES_PER_QUALITY_CHECK = 500_000
_QUALITY_WINDOW_S = 3.0
_LASTING_REPORTS = 2
_FINISH_S = 30


class ScoringThread:
    """A part that fails is reported and switched off. The others, and the recording, go on."""

    def __init__(
        self,
        info: InputInfo,
        link: Link,
        log: Log,
        *,
        scorer: "LiveScorer | None",
        monitor: "QualityMonitor | None",
        outlets: "Outlets | None",
        speed: float | None,
        drawn: bool,
        practice: "PracticeScorer | None" = None,
    ) -> None:
        """A replayed or simulated source has a `speed` and can wait. A real one cannot.

        Unless the results are `drawn`, only the last summary carries their curves and maps.
        """
        self.source_can_wait = speed is not None
        self.rejections: list[str] = []  # of each trial scored so far; empty if it is usable
        self.earlier: dict[int, str] = {}  # the condition of each scored trial of earlier runs
        self._link, self._log = link, log
        self._scorer, self._monitor, self._outlets = scorer, monitor, outlets
        self._drawn, self._practice = drawn, practice
        self._result_lag = scorer.result_lag if scorer else None
        self._results_due: deque[int] = deque()
        self._tasks: queue.Queue[Callable[[], None] | None] = queue.Queue(
            _MOST_BEHIND_IF_SOURCE_WAITS if self.source_can_wait else _MOST_BEHIND
        )
        self._failed: set[str] = set()
        self._overrun = False
        self._usable: dict[int, bool] = {}
        self._summary: Summary | None = None
        self._summary_due = 0.0
        self._last_sent: Summary | None = None
        self._warned: set[str] = set()
        self._doubts: dict[str, int] = {}
        load = len(info.channels) * info.sample_rate_hz / _VALUES_PER_QUALITY_CHECK
        quality_s = max(1, min(speed or 1, _RAREST_QUALITY_S), min(load, _QUALITY_WINDOW_S))
        self._quality_samples = round(quality_s * info.sample_rate_hz)
        self._n_samples = self._since_quality = 0
        self._warn("scoring", scorer.warnings if scorer else ())
        self._thread = threading.Thread(target=self._work, name="scoring", daemon=True)
        self._thread.start()

    def carry_on(self, results: Iterable["TrialResult"]) -> None:
        """Before the first `push`, take the scorer's results for the runs that this one resumes."""

        def take() -> None:
            for result in results:
                self._usable[result.event.trial or 0] = result.usable
                self.earlier[result.event.trial or 0] = result.event.condition or ""

        self._attempt("Live scoring", take)

    def push(self, samples: Samples, events: Sequence[Event]) -> None:
        """Hand over samples that are on the disk."""
        self._put(partial(self._process, samples, events))
        self._n_samples += len(samples)
        if self._result_lag is not None:
            self._results_due.extend(e.sample + self._result_lag for e in events if e.scored)
        while self._results_due and self._results_due[0] < self._n_samples:
            self._results_due.popleft()

    @property
    def samples_to_next_result(self) -> float:
        """How many more the next trial's score is waiting for; infinite if none is."""
        return self._results_due[0] + 1 - self._n_samples if self._results_due else math.inf

    def set_bad_channels(self, names: Sequence[str]) -> None:
        """Leave these channels out from now on."""
        self._put(partial(self._attempt, "Live scoring", partial(self._mark_bad, names)))

    def usable_trials(self) -> dict[int, bool]:
        """Whether each trial scored so far can be used."""
        if self.source_can_wait:
            self._tasks.join()
        return self._usable.copy()

    def misses(self) -> "dict[int, tuple[Tally, ...]]":
        """For each trial that every measure has seen, the counts that it did not add to."""
        if self.source_can_wait:
            self._tasks.join()
        return self._scorer.tallies.misses.copy() if self._scorer else {}

    def finish(self) -> "Summary | None":
        """Score what is left, and return the final results, unless scoring failed."""
        self._put(partial(self._attempt, "Live scoring", self._score_the_rest))
        try:
            self._tasks.put(None, timeout=_FINISH_S)
            self._thread.join(_FINISH_S)
        except queue.Full:
            self._overrun = True
        if self._thread.is_alive():
            self._log.add(
                "alarm", "scoring", "Live scoring did not finish. The recording is whole."
            )
        return None if self._overrun or self._thread.is_alive() else self._summary

    def _put(self, task: Callable[[], None]) -> None:
        try:
            if not self._overrun:
                self._tasks.put(task, block=self.source_can_wait, timeout=_FINISH_S)
        except queue.Full:
            self._overrun = True
            text = "Live scoring fell too far behind and is switched off. The recording goes on."
            self._log.add("alarm", "scoring", text)

    def _work(self) -> None:
        while (task := self._tasks.get()) is not None:
            task()
            self._tasks.task_done()

    def _attempt(self, part: str, work: Callable[[], None]) -> None:
        try:
            if part not in self._failed:
                work()
        except Exception as error:  # noqa: BLE001 - whatever it is, the recording must go on
            self._failed.add(part)
            text = f"{part} failed and is switched off ({error!r}). The recording goes on."
            self._log.add("alarm", "scoring", text)

    def _process(self, samples: Samples, events: Sequence[Event]) -> None:
        self._attempt("Scoring the practice", partial(self._score_practice, samples, events))
        self._attempt("Live scoring", partial(self._score, samples, events))
        self._attempt("Publishing", partial(self._publish, samples, events))
        self._attempt("The signal quality check", partial(self._check_quality, samples))

    def _score_practice(self, samples: Samples, events: Sequence[Event]) -> None:
        for result in self._practice.push(samples, events) if self._practice else ():
            self._link.send(PracticeScored(result))

    def _score(self, samples: Samples, events: Sequence[Event]) -> None:
        if self._scorer is None:
            return
        self._announce(self._scorer.push(samples, events))
        if (began := time.monotonic()) < self._summary_due:
            return
        if (summary := self._scorer.summary()) is not self._last_sent:
            self._summarise(summary)
            # However large the results grow, making them takes a tenth of the time at most.
            period_s = _DRAWN_SUMMARY_S if self._drawn else _SUMMARY_S
            self._summary_due = began + max(period_s, 10 * (time.monotonic() - began))

    def _score_the_rest(self) -> None:
        if self._scorer:
            self._announce(self._scorer.finish())
            self._summary, self._drawn = self._scorer.summary(), True
            self._summarise(self._summary)

    def _announce(self, results: Sequence["TrialResult"]) -> None:
        for result in results:
            self._link.send(TrialScored(result))
            if self._outlets:
                self._attempt("Publishing", partial(self._outlets.push_trial, result))
            self._usable[result.event.trial or 0] = result.usable
            self.rejections.append(result.reason)

    def _summarise(self, summary: "Summary") -> None:
        self._last_sent = summary
        for problem, warning in zip(summary.problems, summary.warnings, strict=True):
            self._warn(FAILED_MEASURE if problem.kind == FAILED_MEASURE else "scoring", [warning])
        if not self._drawn:
            from online.summary import without_curves

            summary = without_curves(summary)
        self._link.send(Scores(summary))

    def _mark_bad(self, names: Sequence[str]) -> None:
        if self._scorer:
            self._scorer.set_bad_channels(names)

    def _publish(self, samples: Samples, events: Sequence[Event]) -> None:
        if self._outlets:
            self._outlets.push_samples(samples)
            for event in events:
                self._outlets.push_event(event)

    def _check_quality(self, samples: Samples) -> None:
        if self._monitor is None:
            return
        self._monitor.push(samples)
        self._since_quality += len(samples)
        if self._since_quality < self._quality_samples:
            return
        self._since_quality = 0
        report = self._monitor.report()
        self._link.send(Quality(report))
        if all("missing" in channel.problems for channel in report.channels):
            return  # a gap, which has its own warning
        # A problem must last to be logged, and is logged once however often it comes back.
        self._doubts = {text: self._doubts.get(text, 0) + 1 for text in report.warnings}
        self._warn("quality", [text for text, n in self._doubts.items() if n >= _LASTING_REPORTS])

    def _warn(self, kind: str, warnings: Sequence[str]) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self._log.add("warning", kind, warning)
