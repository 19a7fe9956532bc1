"""Blinks after the session: corrections, outliers and T-scores."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acq.events import Event
from acq.problems import Problem
from offline.corrections import Correction, apply_correction
from offline.measures.base import Found
from offline.readers import Recording
from offline.settings import BlinkRules
from offline.signals import count, in_words, span
from online import BlinkScore, BlinkScorer, BlinkTrace, Measure, blink_measures
from online.blink_methods import Blink, blink_rules
from online.blink_problems import blink_problems
from online.blink_summary import blink_label
from online.blinks import is_trial
from online.estimates import mean_of
from online.settings import BlinkSettings, Scoring


@dataclass(frozen=True, eq=False)
class BlinkTrial:
    """One trial's score as it was live, and what was decided about it afterwards."""

    automatic: BlinkScore
    trace: BlinkTrace | None
    correction: Correction | None
    score: BlinkScore  # with the correction
    excluded: str = ""
    t_score: float | None = None
    has_stray_correction: bool = False  # under its number, but made for another sound

    @property
    def number(self) -> int:
        """The trial's number."""
        return self.score.trial or 0

    @property
    def unused(self) -> str:
        """Why the trial counts in no blink measure, if so."""
        return self.score.reason if self.score.status == "rejected" else self.excluded

    def further_columns(self) -> dict[str, object]:
        """What the offline table adds to the live one."""
        verdict = ("status", "amplitude_uv", "onset_ms", "peak_ms")
        manual = {f"manual_{key}": self.correction and getattr(self.score, key) for key in verdict}
        note = self.correction and self.correction.note
        (final,) = counted([self])
        return {
            "excluded": self.excluded,
            "t_score": self.t_score,
            **manual,
            "manual_note": note,
            "final_status": final.status,
            "final_amplitude_uv": final.magnitude_uv,
        }


def score_trials(
    recording: Recording,
    events: Sequence[Event],
    settings: BlinkSettings,
    corrections: Mapping[int, Correction],
) -> tuple[list[BlinkTrial], list[str]]:
    """Score the raw samples as the live path does, and apply the corrections. With warnings."""
    scorer = BlinkScorer(settings, recording.channels, recording.sample_rate_hz)
    prepulses = {event.trial: event for event in events if event.role == "prepulse"}
    trials, warnings = [], list(scorer.warnings)
    for event in sorted(filter(is_trial, events), key=lambda event: event.sample):
        automatic, trace = scorer.score_in(
            recording.samples, event, prepulses.get(event.trial), recording.bad_spans
        )
        score, correction = automatic, corrections.get(event.trial or 0)
        if correction and not correction.fits(automatic):
            trials.append(BlinkTrial(automatic, trace, None, score, has_stray_correction=True))
            continue
        if correction:
            score = apply_correction(automatic, trace, correction, settings.method)
            if trace is None and correction.status != "rejected":
                warnings.append(f"Trial {event.trial} cannot be corrected: {automatic.reason}.")
        trials.append(BlinkTrial(automatic, trace, correction, score))
    for number in sorted(corrections.keys() - {trial.number for trial in trials}):
        warnings.append(f"There is a correction for trial {number}, but no such scored trial.")
    return trials, warnings


def excluding(trials: Iterable[BlinkTrial], reasons: Mapping[int, str]) -> list[BlinkTrial]:
    """With these trials left out of the measures. A trial keeps the first reason given for it."""
    return [
        trial if trial.unused else replace(trial, excluded=reasons.get(trial.number, ""))
        for trial in trials
    ]


def find_outliers(trials: Sequence[BlinkTrial], rules: BlinkRules) -> dict[int, str]:
    """San-Martin's rules: too large a peak for the condition, or baseline for the person."""
    usable = [trial for trial in trials if not trial.unused]
    found: dict[int, str] = {}
    if limit := rules.baseline_outlier_sd:
        baselines = {trial.number: trial.score.baseline_uv or 0.0 for trial in usable}
        found |= dict.fromkeys(
            _above(baselines, limit), f"baseline over {limit:g} SD above the person's mean"
        )
    if limit := rules.outlier_sd:
        for condition in {trial.score.condition for trial in usable}:
            peaks = {
                t.number: t.score.measured_uv or 0.0
                for t in usable
                if t.score.condition == condition
            }
            found |= dict.fromkeys(
                _above(peaks, limit), f"amplitude over {limit:g} SD above the condition's mean"
            )
    return found


def _above(values: Mapping[int, float], limit_sd: float) -> list[int]:
    return [number for number, z in _standardised(values).items() if z > limit_sd]


def _standardised(values: Mapping[int, float]) -> dict[int, float]:
    numbers = np.array(list(values.values()))
    if len(numbers) < 2 or not np.ptp(numbers):
        return {}
    return dict(
        zip(values, ((numbers - numbers.mean()) / numbers.std(ddof=1)).tolist(), strict=True)
    )


def with_t_scores(trials: Sequence[BlinkTrial], scoring: Scoring | None = None) -> list[BlinkTrial]:
    """Each usable trial's magnitude as 50 + 10 z. Startle trials set the scale."""
    quiet = {each.name for each in (scoring.conditions if scoring else ()) if not each.startles}
    usable = [trial.score for trial in trials if not trial.unused]
    probes = [score for score in usable if score.condition not in quiet] or usable
    sizes = np.array([score.magnitude_uv or 0.0 for score in probes])
    if len(sizes) < 2 or not np.ptp(sizes):
        return list(trials)
    mean, sd = float(sizes.mean()), float(sizes.std(ddof=1))
    return [
        t if t.unused else replace(t, t_score=50 + 10 * ((t.score.magnitude_uv or 0) - mean) / sd)
        for t in trials
    ]


def counted(trials: Iterable[BlinkTrial]) -> list[BlinkScore]:
    """The scores, with the excluded ones rejected, so that each trial keeps its place in time."""
    left_out = Blink(status="rejected")
    return [
        replace(
            t.score, status="rejected", cross_check=None, other_eye=t.score.other_eye and left_out
        )
        if t.excluded
        else t.score
        for t in trials
    ]


def measure_blinks(
    trials: Sequence[BlinkTrial], scoring: Scoring, settings: BlinkSettings, rules: BlinkRules
) -> Found:
    """Each condition's measures, from the trials that count."""
    found = Found(blink_measures(counted(trials), scoring))
    found.problems += blink_problems([t.score for t in trials if not t.excluded], scoring)
    found.problems += _impossible_corrections(trials) + _stray_corrections(trials)
    for condition in scoring.conditions if rules.t_scores else ():
        own = [
            t.t_score
            for t in trials
            if t.score.condition == condition.name and t.t_score is not None
        ]
        found.measures.append(
            Measure.of(condition.name, "blink_t_score", blink_label(settings), mean_of(own), "T")
        )
    rule = blink_rules(settings)[0]
    found.methods.append(
        f"Blinks were scored on the raw {blink_label(settings)} signal by the {rule.method} method "
        f"({span(rule.band_hz, 'Hz')}, baseline {span(rule.baseline_ms)}, window "
        f"{span(rule.window_ms)}, threshold {rule.threshold:g} SD); magnitude counts a trial "
        f"without a response as {'0' if rule.no_response == 'zero' else 'measured'}."
    )
    if rule.remove_mains:
        found.methods.append("Mains hum and its harmonics were first fitted and subtracted.")
    if habituation := scoring.contrasts.habituation:
        found.methods.append(
            "%habituation is 100 (first − last) / first of the magnitudes in the blocks "
            f"{habituation.first} and {habituation.last}."
        )
    if outside := scoring.contrasts.outside_ppi:
        found.methods.append(f"%PPI leaves out the pulses of block {in_words(outside)}.")
    for name, control in scoring.contrasts.potentiation.items():
        found.methods.append(f"The potentiation of {name} is its rise over {control}.")
    if settings.other_eye:
        found.methods.append(f"The other eye, {blink_label(settings.other_eye)}, was scored alike.")
    if n_corrected := sum(trial.score != trial.automatic for trial in trials):
        found.methods.append(f"A reviewer corrected {count(n_corrected, 'trial')}.")
    if rules.outlier_sd:
        found.methods.append(
            f"Blinks over {rules.outlier_sd:g} SD above their condition's mean were left out."
        )
    if limit := rules.baseline_outlier_sd:
        found.methods.append(
            f"Trials with a baseline over {limit:g} SD above the person's mean were left out."
        )
    if rules.t_scores:
        found.methods.append(
            "T-scores are 50 + 10 z of the magnitude, by the mean and SD of the person's trials "
            "that were meant to startle."
        )
    return found


def _stray_corrections(trials: Sequence[BlinkTrial]) -> list[Problem]:
    stray = tuple(trial.number for trial in trials if trial.has_stray_correction)
    text = (
        f"The correction of trial {', '.join(map(str, stray))} is not used. It was made when that "
        "number stood for another sound, as happens when the protocol's codes change. Delete its "
        "row from the file …_desc-manual_blinks.tsv, and review the blinks again."
    )
    return [Problem("correction", text, subject="stray", trials=stray)] if stray else []


def _impossible_corrections(trials: Sequence[BlinkTrial]) -> list[Problem]:
    wrong = tuple(
        trial.number
        for trial in trials
        if trial.correction and not trial.unused and (peak_ms := trial.score.peak_ms) is not None
        if peak_ms <= 0 or not 0 <= (trial.score.onset_ms or 0) <= peak_ms
    )
    text = (
        f"The correction of trial {', '.join(map(str, wrong))} puts the blink before the sound, or "
        "its onset after its peak. Review it again."
    )
    return [Problem("correction", text, trials=wrong)] if wrong else []
