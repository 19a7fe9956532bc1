"""`prepulse group`: every recording analysed, the study's statistics, its tables and its report."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from acq.errors import DataError
from acq.files import write_atomically
from acq.held import newest, writing_later
from acq.layout import find_started_runs
from acq.text.tsv import write_tsv
from offline.cohort import collect, report
from offline.cohort.across_conditions import StudyAverages, collapsed_groups
from offline.cohort.analyses import Outcome, run_analyses
from offline.cohort.averages import curve_figures, electrode_figures
from offline.cohort.collect import Analysed
from offline.cohort.counts import with_counts
from offline.cohort.report import Exclusion
from offline.cohort.table import BLOCK, MEASURE_COLUMNS, Cohort, lookup
from offline.report.page import Notes, PagePart, Section, Text, write_page
from online.colours import condition_colours
from online.settings import ErpSettings
from prepulse.analysis import members
from prepulse.analysis.cache import Entry, Job, analyze_into_cache, own_protocol_file
from prepulse.analysis.equal_trials import with_count_remedy, with_equal_blocks, with_equal_trials
from prepulse.analysis.likeness import copy_warnings, entry_warnings, rescored_warnings
from prepulse.analysis.sources import Source, choose_sources, find_sources, left_out
from prepulse.analysis.workers import Progress, run_tasks
from prepulse.config.contrasts import within_factors
from prepulse.config.drift import SCORING_KEYS, cohort_warnings
from prepulse.config.files import dump_toml
from prepulse.config.protocol import Protocol, load_protocol, load_stored_protocol
from prepulse.config.study import Study, load_study
from prepulse.errors import SettingsError
from prepulse.plugins.needs import missing_warnings


@dataclass(frozen=True)
class GroupResult:
    """A study's tables, as they were written beside its report."""

    report: Path
    results: pd.DataFrame
    tidy: pd.DataFrame
    wide: pd.DataFrame
    exclusions: tuple[Exclusion, ...]
    warnings: tuple[str, ...]
    n_analyzed: int
    n_cached: int


@dataclass(frozen=True)
class _Gathered:
    cohort: Cohort
    recordings: list[Analysed]
    protocol: Protocol | None
    exclusions: list[Exclusion]
    warnings: list[str]
    analysed: list[Analysed]  # the excluded recordings too


def analyze_group(
    dataset: str | Path,
    study: str | Path | Study,
    *,
    scores: str | Path | None = None,
    protocol: str | Path | Protocol | None = None,
    out: str | Path | None = None,
    cache: str | Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> GroupResult:
    """Run a study on a BIDS dataset or a folder of recordings.

    A recording or analysis that fails is named in the warnings and the report; the rest go on.
    """
    dataset, study = Path(dataset), _as_run(load_study(study), protocol, scores)
    protocol = load_protocol(study.protocol) if study.protocol else None
    found, warnings = find_sources(
        dataset, study.recordings, _protocol_name(study, protocol), study.participants.exclude
    )
    people, unmatched = members.read_people(dataset, found, study)
    sources, exclusions, repeats = choose_sources(
        found, study.recordings, study.participants.exclude
    )
    beyond, _ = members.excluded_by_scores(people, study.participants)
    exclusions += [left_out(x, beyond[x.participant]) for x in sources if x.participant in beyond]
    sources = [source for source in sources if source.participant not in beyond]
    out, cache = _folders(dataset, study, out, cache)

    work = [
        Job(source.path.absolute(), protocol, cache.absolute(), without=source.without)
        for source in sources
    ]
    entries = run_tasks(analyze_into_cache, work, jobs, scheduler, progress)
    gathered = _gather(
        study, people, protocol, list(zip(sources, entries, strict=True)), exclusions
    )
    if study.participants.equal_trials:
        analyse = partial(
            run_tasks, analyze_into_cache, jobs=jobs, scheduler=scheduler, progress=progress
        )
        entries, notes = with_equal_trials(work, entries, gathered.recordings, analyse)
        analysed = list(zip(sources, entries, strict=True))
        gathered = _gather(study, people, protocol, analysed, exclusions)
        warnings += notes
        if lookup(BLOCK, members.names_used(study)):
            cohort, notes = with_equal_blocks(
                gathered.cohort, work, entries, gathered.recordings, analyse
            )
            gathered, warnings = replace(gathered, cohort=cohort), warnings + notes
    cohort = with_count_remedy(
        gathered.cohort, gathered.recordings, is_set=study.participants.equal_trials
    )
    warnings += members.excluded_by_scores(people.loc[cohort.people.index], study.participants)[1]
    outcomes = run_analyses(cohort, study.analyses, study.alpha, study.seed)

    warnings += entry_warnings(find_started_runs(dataset))
    warnings += unmatched + repeats + gathered.warnings + report.analysis_warnings(outcomes)
    exclusions = gathered.exclusions + report.analysis_exclusions(outcomes)
    results, wide = report.results_table(outcomes), report.wide_table(cohort)
    tidy = cohort.measures[MEASURE_COLUMNS]
    tables = {"results": results, "tidy": tidy, "wide": wide, "curves": cohort.curves}
    with writing_later() as later:
        for name, table in tables.items():
            report.write_table(out / f"{name}.tsv", table)
        write_tsv(
            out / "exclusions.tsv", [x.name for x in fields(Exclusion)], map(astuple, exclusions)
        )
        report.write_problems(out / "problems.tsv", gathered.analysed)
        write_atomically(out / "study-as-run.toml", dump_toml(study))
        warnings += later.warnings()
        warnings = _write_report(out / "report.html", study, gathered, outcomes, warnings)
    warnings = [*warnings, *(text for text in later.warnings() if text not in warnings)]
    n_cached = sum(entry.was_cached for entry in entries)
    return GroupResult(
        newest(out / "report.html"),
        results,
        tidy,
        wide,
        tuple(exclusions),
        tuple(warnings),
        sum(entry.folder is not None for entry in entries) - n_cached,
        n_cached,
    )


def _as_run(
    study: Study, protocol: str | Path | Protocol | None, scores: str | Path | None
) -> Study:
    """The study with the options that override it, and its protocol written out."""
    if chosen := protocol or study.protocol:
        study = study.model_copy(update={"protocol": load_protocol(chosen)})
    if scores:
        participants = study.participants.model_copy(
            update={"scores": str(Path(scores).absolute())}
        )
        study = study.model_copy(update={"participants": participants})
    return study


def _protocol_name(study: Study, protocol: Protocol | None) -> str | None:
    """The protocol that the study is about, by which its task is found among several."""
    if protocol:
        return protocol.name
    return Path(study.simulation.protocol or "").stem if study.simulation else None


def _folders(
    dataset: Path, study: Study, out: str | Path | None, cache: str | Path | None
) -> tuple[Path, Path]:
    """Only a BIDS dataset has a place for results. Any other folder is left as it is."""
    home = dataset / "derivatives" / "prepulse" / "group"
    name = re.sub(r"\W+", "-", study.name)[:80]
    if out is None and (dataset / "dataset_description.json").is_file():
        folders = home / f"study-{name}", Path(cache or home / "cache")
    else:
        out = Path(out or f"study-{name}")
        folders = out, Path(cache or out / "cache")
    for folder in folders:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SettingsError(
                f"{folder} cannot be made ({error.strerror}). Choose a folder with --out."
            ) from error
    return folders


def _gather(
    study: Study,
    people: pd.DataFrame,
    protocol: Protocol | None,
    analysed: Sequence[tuple[Source, Entry]],
    earlier: Sequence[Exclusion],
) -> _Gathered:
    exclusions = [*earlier, *(left_out(source, x.problem) for source, x in analysed if x.problem)]
    given = protocol
    protocol, warnings = (protocol, []) if protocol else _own_protocol(analysed)
    recordings, measures, blocks, everyone, paths = [], [], [], [], []
    for source, entry in analysed:
        if entry.folder is None:
            continue
        recording = Analysed(source.participant, source.session, source.path.name, entry.folder)
        everyone.append(recording)
        rows = recording.measures(list(protocol.conditions) if protocol else [])
        if grounds := members.grounds_for_exclusion(recording, rows, study.participants):
            exclusions.append(left_out(source, " ".join(grounds)))
        else:
            recordings.append(recording)
            rows, by_block = (
                with_counts(recording, rows, members.names_used(study)),
                recording.blocks(),
            )
            if few := members.too_few_blinks(rows, study):
                rows, by_block = members.without_blinks(rows), members.without_blinks(by_block)
                warnings.append(f"The blinks of {source.path.name} are left out: {few}")
            measures.append(rows)
            blocks.append(by_block)
            paths.append(source.path)
    if not recordings:
        excluded = [f"{x.participant}: {x.reason}" for x in exclusions]
        raise DataError("No recording is left to test:\n" + "\n".join(excluded[:5]))
    tidy, regions = collect.stack(measures)
    curves, _ = collect.stack([recording.curves() for recording in recordings])
    included = people[people.index.isin([recording.participant for recording in recordings])]
    varied = within_factors(protocol, set(tidy["condition"])) if protocol else {}
    own = [name for name in varied if name not in study.factors]
    by_block, _ = collect.stack(blocks)
    cohort = Cohort(included, tidy, curves, varied | study.factors, by_block, varied=own)
    cohort, failed = members.with_variables(cohort, study)
    warnings += cohort_warnings(paths, scored_alike=given is not None)
    warnings += rescored_warnings(paths, given) + copy_warnings(paths)
    warnings += [
        f"Left out one recording of {x.participant}, who still counts: {x.reason}"
        if x.participant in included.index
        else f"Left out {x.participant}: {x.reason}"
        for x in exclusions
    ]
    warnings += regions + failed
    warnings += report.recording_warnings(recordings)
    return _Gathered(cohort, recordings, protocol, exclusions, warnings, everyone)


def _own_protocol(analysed: Sequence[tuple[Source, Entry]]) -> tuple[Protocol | None, list[str]]:
    """The protocol that most were scored by, and warnings."""
    versions: dict[str, list[Protocol]] = {}
    for source, entry in analysed:
        if entry.folder and (path := own_protocol_file(source.path)):
            own = load_stored_protocol(path)
            key = own.model_dump_json(include=set(SCORING_KEYS))
            versions.setdefault(key, []).append(own)
    if not versions:
        return None, ["These recordings hold no protocol, so nothing is measured. Give --protocol."]
    protocols = [own for group in versions.values() for own in group]
    missing = missing_warnings(sorted({name for own in protocols for name in own.plugins or ()}))
    return max(versions.values(), key=len)[0], missing


def _write_report(
    path: Path, study: Study, gathered: _Gathered, outcomes: list[Outcome], warnings: list[str]
) -> list[str]:
    """Write the page and its grand averages. Returns the warnings, with any that these add."""
    cohort, protocol = gathered.cohort, gathered.protocol
    groups, more = members.report_groups(cohort, study.participants)
    conditions = (
        [*protocol.conditions, *(protocol.offline.difference_waves or ())] if protocol else []
    )
    erp = protocol.erp if protocol and protocol.erp else ErpSettings()
    fdp, locking = (protocol.offline.fdp, protocol.phase_locking) if protocol else (None, None)
    scalp_hz = (locking.scalp_hz or locking.low_gamma_hz) if locking else None
    averages = StudyAverages(
        erp.components,
        list(groups.cat.categories),
        erp.window_ms,
        study.figures.channels,
        collapsed=study.figures.collapsed,
        differences=study.figures.differences,
        fdp_ms=fdp.window_ms if fdp else None,
    )
    for (person, session), repeats in itertools.groupby(
        gathered.recordings, lambda x: (x.participant, x.session)
    ):
        more += collect.add_averages(averages, list(repeats), groups[person], conditions)
        averages.end_session(groups[person], session)
    warnings = warnings + more + averages.warnings()
    report.write_table(path.with_name("grand-averages.tsv"), averages.table())
    colours = condition_colours([*conditions, *groups.cat.categories])
    figures = [
        *averages.figures(colours),
        *curve_figures(cohort, groups, erp.window_ms, colours),
        *electrode_figures(cohort, groups, scalp_hz),
    ]
    if study.figures.collapsed:
        curves, everyone = collapsed_groups(cohort.curves)
        figures[:0] = curve_figures(
            replace(cohort, curves=curves), everyone, erp.window_ms, colours
        )
    sections = [
        Section("Summary", _summary(study, outcomes, warnings)),
        report.people_section(cohort, groups, gathered.exclusions),
        Section("Grand averages", figures),
        *report.result_sections(outcomes, colours),
        *report.recording_sections(gathered.recordings),
    ]
    write_page(
        path,
        f"Study {study.name}",
        sections,
        subtitle=f"N = {len(cohort.people)}. Prepulse {version('prepulse')}.",
        simulated=any(recording.summary["simulated"] for recording in gathered.recordings),
    )
    return warnings


def _summary(study: Study, outcomes: list[Outcome], warnings: list[str]) -> list[PagePart]:
    blocks: list[PagePart] = (
        [Text(f"{study.description.rstrip('.')}.")] if study.description else []
    )
    if warnings:
        blocks.append(Notes(warnings, "Read these before the results"))
    return blocks + report.overview(outcomes)
