"""One recording from raw samples to measures: the protocol's steps, then its measurements."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import mne

from acq.errors import DataError
from offline import blinks as blink_rules
from offline.cleaning import clean, measures_single_trials
from offline.electrodes import ElectrodeCheck
from offline.epochs import Trial, average
from offline.inclusion import exclusions, person_problems
from offline.like_live import steps_like_live
from offline.losses import waves_of
from offline.measures import by_block, oscillations
from offline.measures.base import Basis, Measurement
from offline.measures.components import measure_components
from offline.measures.differences import differences, with_difference_waves
from offline.measures.plugin import check_plugin_rows, measure_by_plugin, unscored_trials
from offline.measures.responses import measure_responses, trials_of
from offline.measures.rest import Spectrum, rest_spectrum
from offline.measures.slopes import slopes
from offline.outliers import outlier_problems
from offline.prepare import Prepared
from offline.results import Progress, Results
from offline.settings import BlinkRules, Pipeline
from offline.signals import Signal, channel_names, match_channels, span
from offline.steps.filters import Butterworth, Fir
from offline.steps.mains import LineNoise, Notch
from online import steady_state_window
from online.blink_problems import crowded_trials
from online.plugin_scores import ScoreAll, ScoreKeeper
from online.responses import response_plot, wrong_response
from online.settings import ErpSettings, Scoring, Span


def run_pipeline(
    prepared: Prepared,
    scoring: Scoring,
    pipeline: Pipeline,
    progress: Progress,
    score_all: ScoreAll = ScoreKeeper.score_all,
) -> Results:
    """Clean and measure, in place. What cannot apply is skipped, with a warning.

    `score_all` runs a plug-in's measure, by default in this process.
    """
    window_ms, baseline_ms = _epoch_windows(scoring, pipeline)
    work = replace(prepared.work, window_ms=window_ms, baseline_ms=baseline_ms)
    stimuli = trials_of(prepared.parts)
    work = work.excluding({each.trial or 0: wrong_response(each, scoring) for each in stimuli})
    work = replace(work, max_trials=pipeline.max_trials)
    results = Results(work=work, warnings=list(prepared.warnings))
    results.problems += prepared.reading_problems
    results.readings = prepared.readings
    rules = pipeline.blinks or BlinkRules()
    trials = list(
        {trial.number: trial for part in prepared.parts for trial in part.blinks or ()}.values()
    )
    trials = blink_rules.excluding(trials, blink_rules.find_outliers(trials, rules))
    if scoring.blink and any(part.blinks is None for part in prepared.parts):
        results.n_skipped += 1
    if pipeline.same_trials:
        results.work = work.excluding({t.number: f"blink: {t.unused}" for t in trials if t.unused})
    if not scoring.blink and (pipeline.blinks or pipeline.same_trials):
        results.warnings.append(
            "[offline] has rules for blinks, but the protocol has no [blink] table."
        )
    if scoring.blink and not prepared.parts:
        results.skip("Blinks were not scored. They need a continuous recording.")
    for name in scoring.missing_measures:
        results.skip(f"[measures.{name}] was not measured. Its plug-in is missing.")

    with mne.use_log_level("error"):
        if pipeline.steps is None:
            _measure_rest(results, prepared, pipeline)
        if window_ms and work.trials:
            _clean_and_measure(results, scoring, pipeline, progress, score_all)
        elif prepared.rests and pipeline.steps:
            clean(results, pipeline.steps, replace(scoring, erp=None), pipeline, progress)
        elif window_ms:
            results.warnings.append("No EEG measure was taken: the recording has no scored trial.")
        elif pipeline.steps:
            results.warnings.append(
                "The steps were not done: no table of the protocol measures the EEG."
            )
        if pipeline.steps is not None:
            _measure_rest(results, prepared, pipeline)

    if pipeline.same_trials:
        lost = {
            trial.number: f"EEG: {trial.excluded}"
            for trial in results.work.trials
            if trial.excluded
        }
        trials = blink_rules.excluding(trials, lost)
        results.methods.append("Blink and EEG measures use the same trials." if trials else "")
    results.blinks = blink_rules.with_t_scores(trials, scoring) if rules.t_scores else trials
    if scoring.blink and any(part.blinks is not None for part in prepared.parts):
        found = blink_rules.measure_blinks(results.blinks, scoring, scoring.blink, rules)
        results.measures[:0], results.methods[:0] = found.measures, found.methods
        results.problems += person_problems(results.blinks, scoring, rules) + found.problems
        for part in prepared.parts:
            scores = [trial.score for trial in part.blinks or ()]
            results.problems += crowded_trials(scores, part.sample_rate_hz)
        results.exclusions = exclusions(results.problems)
        if pipeline.by_block:
            by_block.add_blinks(results, scoring)
    if scoring.responses and prepared.parts:
        results.add(measure_responses(stimuli, scoring))
        results.key_presses = response_plot(stimuli, scoring)
        if pipeline.by_block:
            by_block.add_responses(results, scoring, stimuli)
    elif scoring.responses:
        results.skip("Responses were not scored, nor used. They need a continuous recording.")
    check_plugin_rows(results)
    _compare_conditions(results, scoring, pipeline)
    by_block.derive(results, partial(_compare_conditions, scoring=scoring, pipeline=pipeline))
    if (pipeline.by_block or pipeline.habituation) and not any(t.block for t in work.trials):
        results.skip(
            "Nothing was measured by block, and %PPI takes in every trial: only a run of "
            "Prepulse tells each trial's block."
        )
    results.warnings = list(dict.fromkeys(results.warnings))
    return results


def _compare_conditions(results: Results, scoring: Scoring, pipeline: Pipeline) -> None:
    _drop_repeats(results)
    results.add(differences(results.measures, pipeline.differences or {}))
    for name in scoring.contrasts.slopes:
        results.attempt(f"The slope of {name}", partial(slopes, results.measures, scoring, name))


def _measure_rest(results: Results, prepared: Prepared, pipeline: Pipeline) -> None:
    signal = results.work.signal
    if pipeline.spectrum and not prepared.rests:
        results.skip("[offline.spectrum] was not measured. The recording has no block of rest.")
    if not pipeline.spectrum and not channel_names(signal, "eeg", with_bad=True):
        return
    filters = [s for s in pipeline.steps or () if isinstance(s, Fir | Butterworth) and not s.stop]
    passed_hz = (
        max((step.low_hz or 0.0 for step in filters), default=0.0),
        min((step.high_hz or math.inf for step in filters), default=math.inf),
    )
    settings = pipeline.spectrum or Spectrum()
    for name, stretches_s in prepared.rests.items():
        measure = partial(rest_spectrum, signal, name, stretches_s, settings, passed_hz)
        results.attempt(f"The spectrum of {name}", measure)


def _measurements(pipeline: Pipeline) -> dict[str, Measurement]:
    return {key: table for key, table in pipeline if isinstance(table, Measurement)}


def _wants_averages(scoring: Scoring, pipeline: Pipeline) -> bool:
    return bool(
        scoring.erp or pipeline.window_ms or pipeline.difference_waves or _measurements(pipeline)
    )


def _epoch_windows(scoring: Scoring, pipeline: Pipeline) -> tuple[Span | None, Span | None]:
    """The epoch by which trials are judged and averaged, and its baseline."""
    if _wants_averages(scoring, pipeline):
        erp = scoring.erp or ErpSettings(window_ms=pipeline.window_ms or ErpSettings().window_ms)
        return pipeline.window_ms or erp.window_ms, pipeline.baseline_ms or erp.baseline
    if locking := scoring.phase_locking:
        return locking.window_ms, pipeline.baseline_ms or locking.baseline_ms
    if scoring.steady_state:
        window_ms = steady_state_window(scoring.steady_state, scoring.conditions[0])
        return window_ms, pipeline.baseline_ms or window_ms
    if scoring.plugin_measures:
        window_ms = scoring.plugin_measures[0].window_ms
        return window_ms, pipeline.baseline_ms or window_ms
    return None, None


def _clean_and_measure(
    results: Results, scoring: Scoring, pipeline: Pipeline, progress: Progress, score_all: ScoreAll
) -> None:
    try:
        electrodes = _look_before_cleaning(results, scoring)
    except DataError as error:
        results.skip(f"No EEG measure was taken. {error}")
        return
    results.has_eeg_measures = True

    def take(measure: Callable[[Results], None]) -> None:
        measure(results)
        if pipeline.by_block:
            by_block.add_eeg(results, scoring, measure)

    # The band of [erp] is for the averages alone: it would take the gamma out of the oscillations.
    if pipeline.steps is None:
        progress(0.1, "Measuring")
        take(partial(_measure_single_trials, scoring=scoring, score_all=score_all))
    steps = steps_like_live(scoring.erp) if pipeline.steps is None else pipeline.steps
    clean(results, steps, scoring, pipeline, progress)
    measured_raw = pipeline.steps is None and measures_single_trials(scoring)
    results.problems += electrodes.problems(results.work, measured_raw=measured_raw)
    if pipeline.max_trials:
        results.methods.append(
            f"The EEG measures use at most {pipeline.max_trials} usable trials of each condition, "
            "spread evenly over the session."
        )
    progress(0.8, "Measuring")
    if pipeline.steps is not None:
        if (locking := scoring.phase_locking) and any(
            isinstance(step, Notch | LineNoise) for step in steps
        ):
            scoring = replace(
                scoring, phase_locking=locking.model_copy(update={"remove_mains": False})
            )
        take(partial(_measure_single_trials, scoring=scoring, score_all=score_all))
    if _wants_averages(scoring, pipeline):
        take(partial(_measure_averages, scoring=scoring, pipeline=pipeline))
        if basis := results.basis:
            waves = waves_of(scoring, pipeline, basis.work)
            is_whole = bool(pipeline.fdp or pipeline.gfp or pipeline.irp)
            results.problems += outlier_problems(basis.work, basis.cut, waves, whole_scalp=is_whole)
    else:
        results.work = results.work.excluding(results.oscillations.left_out)
    results.problems += unscored_trials(results.work, scoring, results.by_plugin)


def _look_before_cleaning(results: Results, scoring: Scoring) -> ElectrodeCheck:
    """Keep the raw averages, and note the trials without an epoch and the faulty electrodes."""
    work, blink = results.work, scoring.blink
    leads = filter(None, [blink.channel, blink.minus]) if blink else ()
    check = ElectrodeCheck(work, match_channels(work.signal, leads)[0])
    evokeds: dict[str, Signal] = {}
    for condition in (each.name for each in scoring.conditions):
        cut = replace(work, trials=tuple(t for t in work.trials if t.condition == condition)).cut()
        results.work = results.work.excluding(cut.lost)
        evokeds |= average(work.signal, cut, [condition])
        check.add(cut)
    results.uncleaned, bad = evokeds, check.bad_channels()
    work.signal.info["bads"] = [*work.signal.info["bads"], *bad]
    results.work = replace(results.work, bad_channels={**work.bad_channels, **bad})
    return check


def _measure_single_trials(results: Results, scoring: Scoring, score_all: ScoreAll) -> None:
    work, kept = results.work, results.oscillations
    if locking := scoring.phase_locking:
        for measure in (oscillations.phase_locking, oscillations.locking_over_scalp):
            results.attempt("[phase_locking]", partial(measure, work, scoring, locking, kept))
    if steady := scoring.steady_state:
        results.attempt(
            "[steady_state]", partial(oscillations.steady_state, work, scoring, steady, kept)
        )
    for added in scoring.plugin_measures:
        results.attempt(
            f"[measures.{added.name}]",
            partial(
                measure_by_plugin, work, scoring, added, score_all, results.by_plugin, kept.left_out
            ),
        )


def _measure_averages(results: Results, scoring: Scoring, pipeline: Pipeline) -> None:
    conditions = [condition.name for condition in scoring.conditions]
    cut = results.work.cut()
    work = results.work = results.work.excluding(cut.lost)
    if not cut.trials:
        results.warnings.append("No average was measured: no trial is usable.")
        return
    cut = cut.at_most(work.max_trials)
    basis = results.basis = Basis(work, scoring, cut, average(work.signal, cut, conditions))
    epochs = f"Epochs of {span((round(cut.times_ms[0]), round(cut.times_ms[-1])))}"
    baseline = f", less their mean in {span(work.baseline_ms)}," if work.baseline_ms else ""
    results.methods.append(f"{epochs}{baseline} were averaged by condition.")
    basis = with_difference_waves(basis, scoring.contrasts.difference_waves)
    for name, (first, second) in scoring.contrasts.difference_waves.items():
        if name not in basis.subtracted:
            results.skip(f"The difference wave {name} needs trials of both {first} and {second}.")
    # `differences` subtracts the results of the other tables, so only components see its waves.
    widest = with_difference_waves(basis, pipeline.differences or {})
    results.subtracted = widest.subtracted
    for name, (first, second) in widest.subtracted.items():
        results.difference_waves[name] = widest.evokeds[name]
        results.methods.append(f"The difference wave {name} is {first} minus {second}.")
    for name, component in scoring.erp.components.items() if scoring.erp else ():
        results.attempt(name, partial(measure_components, widest, name, component))
    for key, table in _measurements(pipeline).items():
        results.attempt(f"[offline.{key}]", partial(table.measure, basis))


def _drop_repeats(results: Results) -> None:
    """Keep a measure's name to one meaning, where two tables chose the same."""
    rows = {}
    for row in results.measures:
        if (key := (row.condition, row.measure, row.channel)) in rows:
            results.warnings.append(
                f"Two tables define {row.measure} at {row.channel}. The first is kept; rename one."
            )
        else:
            rows[key] = row
    results.measures = list(rows.values())


def usable(trials: Sequence[Trial], condition: str) -> int:
    """How many of a condition's trials count in the EEG measures."""
    return sum(t.n_averaged for t in trials if t.condition == condition and not t.excluded)
