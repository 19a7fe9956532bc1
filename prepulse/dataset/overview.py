"""`prepulse status`: every run of a dataset, what became of it, and what needs attention."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from acq.errors import DataError
from acq.layout import RunPaths, find_started_runs, person_key
from acq.problems import Level
from acq.runs import RunRecord, read_run
from acq.sidecars import held_warnings
from acq.text.words import listed
from prepulse.analysis.freshness import freshness
from prepulse.analysis.identity import Source, identify, set_aside
from prepulse.analysis.inputs import all_recordings, continued_runs
from prepulse.analysis.likeness import entry_warnings, versions_of
from prepulse.dataset.discarding import is_being_recorded

Use = Literal["counts", "continued", "discarded", "passed over", "undecided", "not ready"]
_ENDINGS = {"running": "interrupted", "recovered": "interrupted"}


@dataclass(frozen=True)
class RunStatus:
    """One run. It has a verdict and counts only while its results are current."""

    recording: Path
    participant: str
    session: str
    task: str
    run: int | None = None
    started: datetime.datetime | None = None
    ending: str = "made elsewhere"  # or complete, stopped, failed, interrupted, recording, damaged
    use: Use = "counts"
    why: str = ""  # it does not count by itself
    results: Literal["missing", "current", "outdated"] = "missing"
    verdict: Level | None = None
    n_trials: int | None = None
    n_usable_blinks: int | None = None
    n_usable_eeg: int | None = None
    attention: tuple[str, ...] = ()
    report: Path | None = None
    results_folder: Path | None = None
    simulated: bool = False
    settings: Mapping[str, str] = field(default_factory=dict, repr=False)
    needs_recovery: bool = False  # its writer was killed

    @property
    def needs_analysis(self) -> bool:
        """Whether it may count, and its results in the dataset are missing or outdated."""
        is_wanted = self.use in ("counts", "undecided") and self.started is not None
        return is_wanted and self.results != "current"


@dataclass(frozen=True)
class DatasetStatus:
    """A dataset's runs in order, and what is to be said of them together."""

    dataset: Path
    runs: tuple[RunStatus, ...]
    warnings: tuple[str, ...]


def status(dataset: str | Path) -> DatasetStatus:
    """Each participant's runs, verdicts and usable trials. It analyses and writes nothing."""
    dataset = Path(dataset)
    if not dataset.is_dir():
        raise DataError(f"{dataset} is not a folder. Give the folder that holds the recordings.")
    started = find_started_runs(dataset)
    begun = [run.header for run in started]
    empty = [header for header in begun if not header.exists()]
    paths, warnings = ([], []) if begun and begun == empty else all_recordings(dataset)
    sources = [source for path in [*paths, *empty] if (source := identify(path))]
    kept = [source.path for source in sources if not source.discarded and source.path not in empty]
    continued = continued_runs(kept)
    last = [x for x in sources if x.path.absolute() not in continued and x.path not in empty]
    aside = set_aside(last)
    runs = [_run(x, continued.get(x.path.absolute()), aside.get(x.path, "")) for x in sources]
    runs = sorted(_with_rivals(runs), key=_order)
    further = (*_warnings(runs), *entry_warnings(started), *held_warnings(dataset))
    return DatasetStatus(dataset, tuple(runs), (*warnings, *further))


def neighbour(recording: Path, step: int) -> Path | None:
    """The next run of the same task that may count, or with a `step` of -1 the one before."""
    recording = recording.absolute()
    above = recording.parents[2:4] if recording.name.startswith("sub-") else ()
    datasets = (folder for folder in above if (folder / "dataset_description.json").is_file())
    runs = iter(status(next(datasets, recording.parent)).runs[::step])
    here = next((run for run in runs if run.recording.absolute() == recording), None)
    further = (x for x in runs if here and x.task == here.task and x.use in ("counts", "undecided"))
    return next((run.recording for run in further), None)


def _run(source: Source, continued_in: Path | None, aside: str) -> RunStatus:
    run = RunStatus(source.path, source.participant, source.session, source.task)
    paths, record, attention = RunPaths.of(source.path), None, []
    try:
        record = read_run(paths) if paths else None
    except (DataError, OSError) as error:
        run, attention = replace(run, ending="damaged"), [str(error)]
    if paths and record:
        run = _with_results(run, paths, record)
    run = replace(run, run=paths.run if paths else None)
    if source.discarded:
        return replace(run, use="discarded", why=f"Discarded: {source.discarded}", attention=())
    if run.ending == "recording":
        return replace(run, use="not ready", why="It is being recorded.", attention=())
    if continued_in and (later := RunPaths.of(continued_in)):
        why = f"Continued in run {later.run}, whose results cover it."
        return replace(run, use="continued", why=why, attention=())
    if aside:
        return replace(run, use="passed over", why=f"Not used: {aside}.", attention=())
    if not source.path.exists():
        why = "It has no recording: it ended before its first sample, or its files were removed."
        return replace(run, use="not ready", why=why, attention=(why,))
    if attention:
        return replace(run, use="not ready", why=attention[0], attention=tuple(attention))
    return run


def _with_results(run: RunStatus, paths: RunPaths, record: RunRecord) -> RunStatus:
    is_live = record.state == "running" and is_being_recorded(run.recording)
    found = freshness(run.recording)
    facts = found.facts
    attention = list(facts.get("attention", ()))
    if found.state != "current":
        attention = [
            f"Its results are outdated: {found.why}." if found.why else "Not analysed yet."
        ]
        if record.state not in ("running", "complete"):
            attention.append("It was stopped before its end. If trials are left, resume it.")
    if record.state == "running":
        attention.insert(0, "It was interrupted: press Recover, or run `prepulse recover`.")
    return replace(
        run,
        started=record.started,
        ending="recording" if is_live else _ENDINGS.get(record.state, record.state),
        results=found.state,
        verdict=facts.get("verdict"),
        n_trials=facts.get("n_trials"),
        n_usable_blinks=facts.get("n_usable_blinks"),
        n_usable_eeg=facts.get("n_usable_eeg"),
        attention=tuple(attention),
        report=paths.derived("report.html") if facts.get("has_report") else None,
        results_folder=paths.derived("").parent,
        simulated=record.simulated,
        settings=facts.get("settings", {}),
        needs_recovery=record.state == "running" and not is_live,
    )


def _with_rivals(runs: Sequence[RunStatus]) -> Iterator[RunStatus]:
    """Of several runs that could each stand for a visit, none counts until a person chooses."""
    n_counting = Counter((x.participant, x.session, x.task) for x in runs if x.use == "counts")
    for run in runs:
        if run.use == "counts" and (n := n_counting[run.participant, run.session, run.task]) > 1:
            why = f"There are {n} recordings of this task and session. Discard all but one."
            yield replace(run, use="undecided", why=why, attention=(why, *run.attention))
        else:
            yield run


def _order(run: RunStatus) -> tuple[str, int]:
    # Padding the numbers puts 2 before 10.
    name = f"{run.participant} {run.session} {run.task}"
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name), run.run or 0


def visit_name(task: str, session: str) -> str:
    """Such as `task ppippf, session 2`."""
    parts = (task and f"task {task}", session and f"session {session}")
    return ", ".join(filter(None, parts)) or "the study"


def settings_warnings(runs: Sequence[RunStatus]) -> Iterator[str]:
    """A warning for each way in which a task's runs were played or analysed unlike most."""
    current = [run for run in runs if run.use == "counts" and run.results == "current"]
    for task in dict.fromkeys(run.task for run in current):
        own = [run for run in current if run.task == task]
        versions = defaultdict(list)
        for run, number in zip(own, versions_of(x.settings for x in own)[0], strict=True):
            versions[number].append(run)
        for number in sorted(versions)[1:]:
            who = listed(dict.fromkeys(run.participant for run in versions[number]))
            _, keys = versions_of(versions[n][0].settings for n in (1, number))
            yield (
                f"In {visit_name(task, '')}, the protocol of {who} differs from the usual one "
                f"in {listed(keys)}. Check that their values can be pooled."
            )


def _warnings(runs: Sequence[RunStatus]) -> Iterator[str]:
    everyone = dict.fromkeys(run.participant for run in runs)
    spellings, present = defaultdict(list), defaultdict(set)
    for participant in everyone:
        spellings[person_key(participant)].append(participant)
    for names in (names for names in spellings.values() if len(names) > 1):
        yield f"{listed(names)} count as different people. Check whether they are."
    for run in (run for run in runs if run.use in ("counts", "undecided")):
        present[run.task, run.session].add(run.participant)
    for (task, session), found in present.items():
        if absent := [participant for participant in everyone if participant not in found]:
            yield f"No run of {visit_name(task, session)} counts for {listed(absent, 10)}."
    yield from settings_warnings(runs)
    simulated = dict.fromkeys(run.participant for run in runs if run.simulated and not run.why)
    if simulated and any(not run.simulated and not run.why for run in runs):
        yield f"Simulated runs stand among real ones: those of {listed(simulated, 10)}."
