"""Blink scores on the live stream."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from acq.problems import Problem
from hardware.interfaces import Channel
from online.blink_problems import blink_problems, crowded_trials
from online.blink_summary import (
    blink_label,
    other_eye_measures,
    summarise_blinks,
    summary_measures,
)
from online.blinks import BlinkScore, BlinkScorer
from online.buffer import SampleBuffer
from online.estimates import split_half
from online.inclusion import is_non_responder, responder_problems
from online.measures import Measure
from online.settings import BlinkSettings, Scoring
from online.stage import DueTrial, Scored, Stage, StageResults
from online.windows import Floats


class BlinkStage(Stage):
    """Scores each trial on its raw samples, and keeps the scores."""

    label = "blinks"
    tallies = ("usable blink trial", "blink response")
    leads = True

    def __init__(
        self,
        settings: BlinkSettings,
        scoring: Scoring,
        channels: Sequence[Channel],
        sample_rate_hz: float,
    ) -> None:
        self._settings, self._scoring, self._rate_hz = settings, scoring, sample_rate_hz
        self._scorer = BlinkScorer(settings, channels, sample_rate_hz)
        self.look_back, self.look_ahead = -self._scorer.first, self._scorer.last
        self.scores: list[BlinkScore] = []
        self._run_starts = [0]  # the places in `scores` at which each recording begins
        self._curves: dict[str, Floats] = {}  # the sums of the odd and of the even trials' traces
        self._counts: dict[str, int] = {}

    def add(self, buffer: SampleBuffer, trial: DueTrial) -> Scored:
        scorer, event = self._scorer, trial.event
        first, stop = event.sample + scorer.first, event.sample + scorer.last + 1
        window = buffer.read(first, stop, scorer.columns)
        score, trace = scorer.score(window, buffer.n_samples, event, trial.prepulse)
        self.scores.append(score)
        if trace and score.status != "rejected":
            after = trace.values_uv[trace.times_ms >= 0]
            count = self._counts.get(score.condition, 0)
            self._curves.setdefault(score.condition, np.zeros((2, len(after))))[count % 2] += after
            self._counts[score.condition] = count + 1
        rejected = score.status == "rejected"
        return Scored(
            score.reason if rejected else "",
            {"usable blink trial": not rejected, "blink response": score.status == "response"},
            {"blink": score, "trace": trace},
        )

    def next_run(self) -> None:
        self._sort()
        self._run_starts.append(len(self.scores))

    def results(self) -> StageResults:
        """Each condition's summary and split-half reliability, and both as measures."""
        self._sort()
        summaries = summarise_blinks(self.scores, self._scoring)
        reliability = {name: split_half(*halves) for name, halves in self._curves.items()}
        label = blink_label(self._settings)
        measures = summary_measures(summaries, self._settings)
        measures += other_eye_measures(self.scores, self._scoring)
        measures += [
            Measure(name, "blink_reliability", label, value, "r", self._counts[name])
            for name, value in reliability.items()
        ]
        fields = {
            "blinks": tuple(self.scores),
            "blink_summaries": summaries,
            "blink_reliability": reliability,
            "non_responder": is_non_responder(self.scores, self._scoring),
        }
        return StageResults(measures, fields)

    def problems(self) -> list[Problem]:
        """What makes the blink measures doubtful so far."""
        notes = [Problem("blink band", text, "good") for text in self._scorer.warnings]
        runs = (self.scores[a:b] for a, b in pairwise([*self._run_starts, len(self.scores)]))
        crowded = [problem for run in runs for problem in crowded_trials(run, self._rate_hz)]
        doubts = blink_problems(self.scores, self._scoring)
        return notes + crowded + doubts + responder_problems(self.scores, self._scoring)

    def _sort(self) -> None:
        first = self._run_starts[-1]
        self.scores[first:] = sorted(self.scores[first:], key=lambda score: score.sample)
