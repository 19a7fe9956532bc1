"""Scores a session while it is recorded."""

from bisect import insort
from collections.abc import Iterable, Sequence
from dataclasses import replace

from acq.events import Event
from acq.problems import Problem, event_problems
from acq.responses import NOT_CORRECT
from hardware.interfaces import Channel, Samples
from online.blinks import is_trial
from online.buffer import SampleBuffer
from online.channels import find_channels
from online.faults import event_fault
from online.requirements import absent_conditions, protocol_problems
from online.settings import Scoring
from online.slopes import slope_measures
from online.stage import DueTrial, Stage
from online.summary import Summary, TrialResult, measure_fields
from online.tallies import Tallies

_LATEST_EVENT_S = 15.0
_SLICE_S = 1.0
_TOO_LATE = "its event came too late to be scored live"


class LiveScorer:
    """Takes samples and events as they come. No result depends on how they were chunked."""

    def __init__(
        self, scoring: Scoring, channels: Sequence[Channel], sample_rate_hz: float
    ) -> None:
        """Raises DataError if a channel that is needed is missing, or the rate is too low."""
        self._scoring, self._names = scoring, [channel.name for channel in channels]
        self.stages = [each.start(scoring, channels, sample_rate_hz) for each in scoring.measures]
        self._lead = next((stage for stage in self.stages if stage.leads), None)
        self._others = [stage for stage in self.stages if stage is not self._lead]
        self._at_prepulses = [stage for stage in self._others if stage.takes_prepulses]
        self._epoch_ahead = max([0, *(stage.look_ahead for stage in self._others)])
        look_back = max([0, *(stage.look_back for stage in self.stages)])
        look_ahead = max([0, *(stage.look_ahead for stage in self.stages)])
        self.look_ahead_s = look_ahead / sample_rate_hz  # to record after the last stimulus
        # How many samples after a trial's event its result needs.
        self.result_lag = self._lead.look_ahead if self._lead else self._epoch_ahead
        self._slice = max(round(_SLICE_S * sample_rate_hz), 1)
        # An event comes only once its response is known.
        within_s = max((rule.within_ms / 1000 for rule in scoring.responses.values()), default=0)
        self._latest = (
            max(round((_LATEST_EVENT_S + within_s) * sample_rate_hz), look_ahead) + self._slice
        )
        kept = self._latest + look_back
        self._capacity = kept + 2 * self._slice + 1
        self._buffer = SampleBuffer(self._capacity, len(channels))
        self._for_lead: list[DueTrial] = []
        self._for_epochs: list[DueTrial] = []
        self._put_off = False
        self._prepulse: Event | None = None
        self._previous = 0
        self._n_trials = dict.fromkeys((c.name for c in scoring.conditions), 0)
        self._usable = dict(self._n_trials)
        self._left_out: list[str] = []
        self._faulty: list[Event] = []
        self._first_texts: dict[tuple[str, str], str] = {}
        self.tallies = Tallies(scoring, (t for stage in self.stages for t in stage.tallies))
        self._finished = False
        self._bad: tuple[str, ...] = ()
        self._summary: Summary | None = None

    @property
    def problems(self) -> tuple[Problem, ...]:
        """What is wrong so far."""
        problems = protocol_problems(self._scoring) + event_problems(self._faulty)
        problems += [problem for stage in self.stages for problem in stage.problems()]
        notes = [warning for stage in self.stages for warning in stage.warnings]
        problems += [Problem("averages", t, "good", subject=t) for t in (*notes, *self._left_out)]
        if self._finished:
            problems += absent_conditions(self._n_trials, self._scoring)
        return tuple(problems)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The problems as first worded. No text changes, so a caller can tell which are new."""
        return self._as_first_worded(self.problems)

    def push(self, samples: Samples, events: Iterable[Event] = ()) -> list[TrialResult]:
        """Take the next (samples, channels), and events that are early or up to 15 s late.

        Give every event, practice included, in order. Each scored trial gets one result.
        """
        for event in events:
            self._take(event)
        results = []
        for first in range(0, max(len(samples), 1), self._slice):
            self._buffer.append(samples[first : first + self._slice])
            leading = self._score_lead(self._buffer.n_samples)
            results += leading
            # The leading score goes out at once. The slower epochs can wait for one more block.
            self._put_off = bool(leading) and not self._put_off
            if not self._put_off:
                results += self._score_epochs(self._buffer.n_samples)
        return results

    def finish(self) -> list[TrialResult]:
        """Score what is left with the samples that there are."""
        self._finished, self._summary = True, None
        results = self._score_lead(None) + self._score_epochs(None)
        for stage in self.stages:
            stage.collect(last=True)
        return results

    def next_run(self) -> list[TrialResult]:
        """Score what is left of a run. The results carry on, and samples count from 0 again."""
        results = self._score_lead(None) + self._score_epochs(None)
        self._buffer = SampleBuffer(self._capacity, len(self._names))
        self._prepulse, self._previous = None, 0
        for stage in self.stages:
            stage.next_run()
        return results

    def set_bad_channels(self, names: Iterable[str]) -> None:
        """Leave these channels out of the averages. Blinks are always scored on raw samples."""
        self._bad = tuple(self._names[place] for place in find_channels(self._names, names)[0])
        for stage in self.stages:
            stage.set_bad_channels(self._bad)
        self._summary = None

    def summary(self) -> Summary:
        """The results so far. It is the same object until something changes."""
        news = [stage.collect(last=False) for stage in self.stages]
        if self._summary is None or any(news):
            self._summary = self._summarise()
        return self._summary

    def _as_first_worded(self, problems: Iterable[Problem]) -> tuple[str, ...]:
        return tuple(self._first_texts.setdefault((p.kind, p.subject), p.text) for p in problems)

    def _take(self, event: Event) -> None:
        prepulse = (
            self._prepulse if self._prepulse and self._prepulse.trial == event.trial else None
        )
        waiting = DueTrial(event, prepulse, self._previous)
        if event.role == "prepulse":
            self._prepulse = event
        elif event.role == "stimulus":
            self._previous = event.sample
        if not event.scored or event.condition not in self._n_trials:
            return
        if event.problem and is_trial(event):
            self._faulty.append(event)
        if 0 <= event.sample < self._buffer.n_samples - self._latest:
            waiting = replace(waiting, event=replace(event, problem=event.problem or _TOO_LATE))
        if is_trial(event) or (event.role == "prepulse" and self._at_prepulses):
            insort(self._for_epochs, waiting, key=_sample)
        if is_trial(event) and self._lead:
            insort(self._for_lead, waiting, key=_sample)

    def _score_lead(self, n_samples: int | None) -> list[TrialResult]:
        if self._lead is None:
            return []
        results = []
        for trial in _due(self._for_lead, self._lead.look_ahead, n_samples):
            scored = self._lead.add(self._buffer, trial)
            self.tallies.add(trial.event, scored.counts)
            result = TrialResult(trial.event, not scored.fault, scored.fault, **scored.fields)
            results.append(self._count(result))
        return results

    def _score_epochs(self, n_samples: int | None) -> list[TrialResult]:
        results = []
        for trial in _due(self._for_epochs, self._epoch_ahead, n_samples):
            event, self._summary = trial.event, None
            if event.role == "prepulse":
                for stage in self._at_prepulses:
                    self._add(stage, trial)
                continue
            faults = [self._add(stage, trial) for stage in self._others]
            faults.append(event_fault(event, 0, 0, self._buffer.n_samples))
            self.tallies.add_epochs(event, usable=not any(faults))
            if not self._lead:
                reason = next(filter(None, faults), "")
                results.append(self._count(TrialResult(event, not reason, reason)))
        return results

    def _add(self, stage: Stage, trial: DueTrial) -> str:
        fault = stage.add(self._buffer, trial).fault
        # Without the details in brackets, each kind of fault makes one warning.
        warning = f"Some trials are left out of the {stage.label}: {fault.partition(' (')[0]}."
        # A wrong key now and then is no fault of the recording.
        if (
            fault
            and fault not in (trial.event.problem, NOT_CORRECT)
            and warning not in self._left_out
        ):
            self._left_out.append(warning)
        return fault

    def _count(self, result: TrialResult) -> TrialResult:
        condition = result.event.condition or ""
        self._n_trials[condition] += 1
        self._usable[condition] += result.usable
        self._summary = None
        return result

    def _summarise(self) -> Summary:
        found = [stage.results() for stage in self.stages]
        rows = [row for each in found for row in each.rows]
        problems = self.problems
        return Summary(
            scoring=self._scoring,
            n_trials=dict(self._n_trials),
            usable_trials=dict(self._usable),
            bad_channels=self._bad,
            measures=(*rows, *slope_measures(rows, self._scoring.contrasts)),
            warnings=self._as_first_worded(problems),
            problems=problems,
            counts={name: dict(own) for name, own in self.tallies.counts.items()},
            **measure_fields(found),
        )


def _sample(waiting: DueTrial) -> int:
    return waiting.event.sample


def _due(queue: list[DueTrial], look_ahead: int, n_samples: int | None) -> list[DueTrial]:
    """Take from the queue the trials whose samples are all in, or all of them at the end."""
    due = []
    while queue and (n_samples is None or queue[0].event.sample + look_ahead < n_samples):
        due.append(queue.pop(0))
    return due
