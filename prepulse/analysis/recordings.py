"""`prepulse analyze`: a recording or a dataset to tables, averages and a report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from acq.discards import why_discarded
from acq.errors import DataError
from acq.events import every_code
from acq.held import in_plain_words, newest, remove, writing_later
from acq.layout import RunPaths
from acq.memory import explaining_memory
from acq.problems import Level, Problem
from acq.sidecars import catch_up_run
from acq.text.tsv import write_tsv
from offline.blinks import BlinkTrial, score_trials
from offline.corrections import corrections_path, read_corrections
from offline.history import answer_measures, joined_recordings, read_history
from offline.like_live import steps_like_live
from offline.outputs import result_file, write_outputs, write_part_blinks
from offline.pipeline import run_pipeline
from offline.prepare import Prepared, prepare_continuous, prepare_epoched
from offline.readers import Recording, read_any, read_recording
from offline.results import Progress
from offline.trials import events_of
from offline.verdict import judge
from online import Measure
from prepulse.analysis.final import final_rows, trial_counts
from prepulse.analysis.freshness import clear_stamp, freshness, inputs_of, write_stamp
from prepulse.analysis.inputs import (
    ProtocolChoice,
    all_recordings,
    new_results_folder,
    own_results_folder,
    protocol_for,
    protocol_from_codes,
    recording_name,
    recordings_to_analyze,
)
from prepulse.analysis.likeness import marks_of
from prepulse.analysis.outdated_reports import mark_report
from prepulse.analysis.plugin_versions import version_problems
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.errors import USER_ERRORS, SettingsError
from prepulse.plugins.measure_process import score_apart
from prepulse.plugins.needs import missing_warnings

__all__ = [
    "Analysis",
    "analyze",
    "analyze_recording",
    "joined_recordings",
    "recordings_to_analyze",
    "review_blinks",
]

# How numerical libraries fail on data that no check foresaw.
_LIBRARY_ERRORS = (ValueError, ArithmeticError, LookupError, RuntimeError, MemoryError)
_NO_PROTOCOL = (
    "No protocol was given, so each event code is a condition, and the averages are neither "
    "filtered nor measured. Give --protocol for more."
)


@dataclass(frozen=True)
class Analysis:
    """What came of one recording. One that could not be analysed has only its `error`."""

    recording: Path
    prefix: Path  # of its tables, ending in `_desc-offline`
    report: Path | None = None
    measures: tuple[Measure, ...] = ()
    verdict: Level = "poor"
    remarks: tuple[str, ...] = ()  # the verdict's reasons
    exclusions: tuple[str, ...] = ()  # why the protocol's rules would leave the person out
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    error: str | None = None
    problems: tuple[Problem, ...] = ()  # one for each remark

    @property
    def name(self) -> str:
        """Such as `sub-01_task-ppippf_run-1`."""
        return recording_name(self.recording)

    def file(self, suffix: str) -> Path:
        """One of its files, such as `measures.tsv`, `blinks.tsv` or `ave.fif`."""
        return newest(result_file(self.prefix, suffix))


def analyze(
    path: str | Path,
    protocol: ProtocolChoice = None,
    out: str | Path | None = None,
    *,
    progress: Progress | None = None,
) -> list[Analysis]:
    """Analyse a file, or every recording of a dataset. `progress` gets a fraction and a text.

    A file that cannot be analysed raises. In a dataset it gets an `error`, and the rest go on.
    """
    path, protocol = Path(path), None if protocol is None else load_protocol(protocol)
    if not path.is_dir() or path.suffix.lower() == ".mff":
        return [analyze_recording(path, protocol, out, progress=progress)]
    found, warnings = all_recordings(path)
    discarded = {each: why for each in found if (why := why_discarded(each))}
    warnings += [f"{x.name} is left out. It was discarded: {why}" for x, why in discarded.items()]
    if not (recordings := [each for each in found if each not in discarded]):
        raise DataError(f"Every recording of {path} is discarded. `prepulse status` says why.")
    spare, analyses = new_results_folder(path), []
    for index, recording in enumerate(recordings):
        folder = Path(out) if out else own_results_folder(recording) or spare
        share = progress and partial(_share, progress, index, recordings)
        try:
            analyses.append(analyze_recording(recording, protocol, folder, progress=share))
        except (*USER_ERRORS, OSError, *_LIBRARY_ERRORS) as error:
            is_plain = isinstance(error, (*USER_ERRORS, OSError))
            failure = f"It failed with {type(error).__name__}: {error}"
            problem = in_plain_words(error) if is_plain else failure
            analyses.append(Analysis(recording, _prefix(folder, recording), error=problem))
    analyses[0] = replace(analyses[0], warnings=(*warnings, *analyses[0].warnings))
    return analyses


def _share(
    progress: Progress, index: int, recordings: Sequence[Path], fraction: float, text: str
) -> None:
    progress((index + fraction) / len(recordings), f"{recording_name(recordings[index])}: {text}")


def _prefix(folder: Path, recording: Path) -> Path:
    return folder / f"{recording_name(recording)}_desc-offline"


def analyze_recording(
    path: str | Path,
    protocol: ProtocolChoice = None,
    out: str | Path | None = None,
    *,
    report: bool = True,
    progress: Progress | None = None,
    without: Sequence[Path] = (),
) -> Analysis:
    """Analyse one recording, together with the runs that it continues.

    Without `out`, a run of ours gets its results in its dataset, and any other file in a new
    folder in the working directory. The earlier runs in `without` are left out, which needs `out`.
    """
    path, progress = Path(path), progress or (lambda fraction, text: None)
    if without and not out:
        raise SettingsError("Give `out` for results without some runs, or discard those runs.")
    chain = joined_recordings(path, without)
    with writing_later() as later:
        for run in filter(None, map(RunPaths.of, chain)):
            catch_up_run(run, later)
        analysis = _analyze(chain, protocol, out, report, progress)
    return replace(
        analysis,
        report=analysis.report and newest(analysis.report),
        warnings=(*analysis.warnings, *later.warnings()),
    )


def _analyze(
    chain: Sequence[Path],
    protocol: ProtocolChoice,
    out: str | Path | None,
    report: bool,
    progress: Progress,
) -> Analysis:
    path = chain[-1]
    folder = Path(out) if out else own_results_folder(path) or new_results_folder(path)
    if folder.is_file():
        raise SettingsError(f"{folder} is a file. Give --out a folder for the results.")
    progress(0, "Reading")
    own = own_results_folder(path)
    run = RunPaths.of(path) if own and own.resolve() == folder.resolve() else None
    # Taken first, so that a correction made during the analysis outdates it.
    inputs = inputs_of(path) if run else {}
    given = None if protocol is None else load_protocol(protocol)
    histories = [history for each in chain if (history := read_history(each))]
    # Sums split among threads round differently, and ICA would magnify that.
    with threadpool_limits(1), explaining_memory(f"Analysing {path}"):
        prepared, protocol = _prepare(chain, protocol_for(path, given))
        parts, scoring = prepared.parts, protocol.scoring(prepared.work.mains_hz)
        results = run_pipeline(prepared, scoring, protocol.offline, progress, score_apart)
    del prepared  # which holds the samples at their recorded rate
    numeric = [name for name, question in protocol.questions.items() if question.kind != "text"]
    results.measures += answer_measures(histories, numeric, list(protocol.conditions))
    results.warnings += [warning for history in histories for warning in history.warnings]
    results.warnings += missing_warnings(protocol.plugins or ())
    results.problems += version_problems(histories, protocol)
    if why := why_discarded(path):
        text = f"This run counts in no study or export. It was discarded: {why}"
        results.problems.append(Problem("discarded", text, "poor"))
    verdict = judge(results, scoring, parts, histories)
    simulated = any(history.record.simulated for history in histories)

    progress(0.9, "Writing the results")
    prefix = _prefix(folder, path)
    if run:
        clear_stamp(run)
    write_outputs(prefix, results, verdict, simulated=simulated)
    trials = final_rows(results, parts, verdict.problems)
    columns = dict.fromkeys(["trial", "condition", *(name for row in trials for name in row)])
    write_tsv(result_file(prefix, "final.tsv"), list(columns), trials)
    for recording, part in zip(chain, parts, strict=False):
        if part.blinks is None:
            remove(result_file(_prefix(folder, recording), "blinks.tsv"))
        else:
            write_part_blinks(_prefix(folder, recording), part.blinks, results.blinks)
    page = folder / f"{recording_name(path)}_report.html" if report else None
    if page:
        from offline.report.recording import write_report

        write_report(page, protocol.name, results, scoring, verdict, parts, histories)
    if run:
        facts = {
            **trial_counts(trials),
            "verdict": verdict.level,
            "attention": [each.text for each in verdict.problems if each.level != "good"],
            "has_report": report,
            "settings": marks_of(path, given),
        }
        write_stamp(run, inputs, given, facts)
        if page and inputs_of(path) != inputs and (why := freshness(path).why):
            mark_report(page, why)
    progress(1, "Done")
    return Analysis(
        path,
        prefix,
        page,
        tuple(results.measures),
        verdict.level,
        verdict.remarks,
        tuple(results.exclusions),
        tuple(results.warnings),
        simulated,
        problems=verdict.problems,
    )


def _prepare(chain: Sequence[Path], protocol: Protocol | None) -> tuple[Prepared, Protocol]:
    settings, name = protocol.recording if protocol else None, recording_name(chain[-1])
    contents = read_any(chain[-1], settings, codes=every_code(protocol.codes) if protocol else ())
    used = protocol or protocol_from_codes(contents)
    if isinstance(contents, Recording):
        recordings = [*(read_recording(path, settings) for path in chain[:-1]), contents]
        prepulse_code = protocol.prepulse_code if protocol else None
        steps = used.offline.steps
        prepared = prepare_continuous(
            recordings,
            name,
            used.codes,
            prepulse_code,
            used.blink,
            keep_unheard=used.offline.keep_unheard,
            only_for=steps_like_live(used.erp) if steps is None else steps,
            responses=used.scoring().responses,
        )
    else:
        prepared = prepare_epoched(contents, name, used.codes)
    if protocol is None:
        prepared.warnings.insert(0, _NO_PROTOCOL)
    return prepared, used


def review_blinks(path: str | Path, protocol: ProtocolChoice = None) -> list[BlinkTrial]:
    """One recording's blinks with their curves and the corrections so far, to go through by eye."""
    return read_blinks(Path(path), protocol)[1]


def read_blinks(path: Path, protocol: ProtocolChoice) -> tuple[Recording, list[BlinkTrial]]:
    """The recording, and its blinks."""
    protocol = protocol_for(path, protocol)
    if protocol is None or protocol.blink is None:
        raise DataError(f"{path} has no protocol with a [blink] table. Choose one that has.")
    recording = read_recording(path, protocol.recording, codes=every_code(protocol.codes))
    events, _ = events_of(
        recording,
        protocol.codes,
        protocol.prepulse_code,
        keep_unheard=protocol.offline.keep_unheard,
    )
    corrections = read_corrections(corrections_path(path))
    return recording, score_trials(recording, events, protocol.blink, corrections)[0]
