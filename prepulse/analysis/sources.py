"""Which recordings make up a study, and whose each one is."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from acq.discards import why_discarded
from acq.errors import DataError
from acq.layout import task_label
from acq.text.words import listed
from offline.cohort.report import Exclusion
from offline.cohort.scores import match_id
from offline.cohort.table import find
from offline.readers import find_recordings
from prepulse.analysis.identity import Source, bare_name, identify, set_aside
from prepulse.analysis.inputs import all_recordings, continued_runs
from prepulse.config.study import Recordings

__all__ = ["Source", "choose_sources", "find_sources", "left_out"]


def find_sources(
    dataset: Path, settings: Recordings, protocol_name: str | None, excluded: Collection[str] = ()
) -> tuple[list[Source], list[str]]:
    """A BIDS dataset's recordings of one task, or a folder's files; and warnings.

    An `excluded` run stands apart from the rest of its session, as a discarded one does.
    """
    if not dataset.is_dir():
        raise DataError(f"{dataset} is not a folder. Give the folder that holds the recordings.")
    paths, warnings = _paths(dataset, settings.files, excluded)
    named = {path: identify(path, settings.name_pattern) for path in paths}
    sources = [source for source in named.values() if source]
    strays = listed((path.name for path, source in named.items() if not source), 500)
    if not sources:
        raise DataError(
            f"No name in {dataset} fits name_pattern = '{settings.name_pattern}'. Correct it to "
            f"fit {paths[0].name}."
        )
    if len(sources) < len(paths):
        warnings.append(f"These do not fit name_pattern, and are left out: {strays}.")
    sources, other_tasks = _of_one_task(sources, settings.task, protocol_name)
    return sources, warnings + other_tasks


def choose_sources(
    sources: Sequence[Source], settings: Recordings, exclude: Mapping[str, str]
) -> tuple[list[Source], list[Exclusion], list[str]]:
    """The recordings that count, each one that does not with the reason, and warnings."""
    sources, exclusions, warnings = _without_excluded(sources, exclude)
    sessions = {s.session for s in sources}
    # A study that says which of several recordings to take is given the unfinished ones too.
    aside = set_aside([s for s in sources if s.discarded or settings.repeats == "exclude"])
    exclusions += [left_out(s, aside[s.path]) for s in sources if s.path in aside]
    sources = [source for source in sources if source.path not in aside]
    wanted = [find(name.removeprefix("ses-"), sessions, "session") for name in settings.sessions]
    repeats: dict[tuple[str, str], list[Source]] = defaultdict(list)
    for source in sources:
        if not wanted:
            repeats[source.participant, ""].append(replace(source, session=""))
        elif source.session in wanted:
            repeats[source.participant, source.session].append(source)
        else:
            exclusions.append(left_out(source, "its session is not among the study's sessions"))
    chosen = []
    for (participant, _), runs in repeats.items():
        names = listed(run.path.name for run in runs)
        kept = {"first": runs[:1], "last": runs[-1:], "mean": runs}.get(settings.repeats, [])
        if len(runs) == 1:
            kept = runs
        elif not kept:
            reason = (
                f"there are {len(runs)} recordings ({names}); discard or exclude all but one, "
                "or set sessions or repeats under [recordings]"
            )
            exclusions.append(Exclusion(participant, "the study", reason))
        elif settings.repeats == "mean":
            warnings.append(f"The values of {participant} are the mean of {names}.")
        else:
            reason = f"only a participant's {settings.repeats} recording counts"
            exclusions += [left_out(run, reason) for run in runs if run not in kept]
        chosen += kept
    chosen.sort(key=lambda source: wanted.index(source.session) if wanted else 0)
    return chosen, exclusions, warnings


def left_out(source: Source, reason: str) -> Exclusion:
    """The exclusion of one recording."""
    return Exclusion(source.participant, "the study", f"{source.path.name}: {reason}")


def _paths(
    dataset: Path, pattern: str | None, excluded: Collection[str]
) -> tuple[list[Path], list[str]]:
    if pattern is None or find_recordings(dataset):
        paths, warnings = all_recordings(dataset)
        counting = [x for x in paths if not any(_names(key, x) for key in excluded)]
        continued = set(continued_runs(path for path in counting if not why_discarded(path)))
        continued &= {path.absolute() for path in counting}
        paths = [x for x in paths if x.absolute() not in continued and x.match(pattern or "*")]
    else:
        found = (x for x in dataset.glob(pattern) if not x.name.endswith("_discard.json"))
        paths, warnings = [x for x in found if not x.name.startswith(".")], []
    if not paths:
        raise DataError(
            f"{dataset} holds no recording named {pattern}. "
            "Check the folder, and `files` under [recordings] in the study file."
        )
    # Padding the numbers puts 2 before 10.
    return sorted(paths, key=lambda x: re.sub(r"\d+", lambda n: n[0].zfill(12), str(x))), warnings


def _of_one_task(
    sources: list[Source], task: str | None, protocol_name: str | None
) -> tuple[list[Source], list[str]]:
    kept = [source for source in sources if not source.discarded] or sources
    tasks = list(dict.fromkeys(source.task for source in kept))
    if task:
        task = find(task_label(task), tasks, "task")
    elif len(tasks) == 1:
        task = tasks[0]
    elif not protocol_name or (task := task_label(protocol_name)) not in tasks:
        raise DataError(
            f"The recordings are of several tasks ({listed(tasks)}). "
            "Choose one with `task` under [recordings] in the study file."
        )
    chosen = [source for source in sources if source.task == task]
    warnings = []
    if len(tasks) > 1:
        warnings.append(f"Only the task {task} is analysed, of {listed(tasks)}.")
    if absent := {s.participant for s in sources} - {s.participant for s in chosen}:
        warnings.append(
            f"There is no recording of the task {task} for {listed(sorted(absent), 500)}."
        )
    return chosen, warnings


def _without_excluded(
    sources: Sequence[Source], exclude: Mapping[str, str]
) -> tuple[list[Source], list[Exclusion], list[str]]:
    """A key is a participant's ID, or parts of a recording's name such as `sub-07_run-1`."""
    kept, exclusions, warnings = list(sources), [], []
    participants = {source.participant for source in sources}
    for key, reason in exclude.items():
        if participant := match_id(key, participants):
            named = [source for source in sources if source.participant == participant]
            exclusions.append(Exclusion(participant, "the study", reason))
        else:
            named = [source for source in sources if _names(key, source.path)]
            exclusions += [left_out(source, reason) for source in named]
        if not named:
            warnings.append(f"The study excludes {key}, but that is no participant or recording.")
        kept = [source for source in kept if source not in named]
    for gone in [x for x in sources if x not in kept and not x.discarded]:
        for place, source in enumerate(kept):
            if source.participant != gone.participant or source.discarded:
                continue
            if _continues(source, gone):
                kept[place] = replace(source, without=(*source.without, gone.path.absolute()))
            elif not _continues(gone, source):
                continue
            warnings.append(
                f"{gone.path.name} is only a part of a resumed session, so excluding it leaves the "
                f"rest in: {source.path.name}. To leave out the whole session, exclude each run."
            )
    return kept, exclusions, warnings


def _continues(later: Source, earlier: Source) -> bool:
    return earlier.path.absolute() in continued_runs([later.path])


def _names(key: str, recording: Path) -> bool:
    return _parts(key) <= _parts(recording.name)


def _parts(name: str) -> set[str]:
    return set(bare_name(name).casefold().split("_"))
