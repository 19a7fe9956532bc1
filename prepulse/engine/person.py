"""What a dataset already knows of a participant: their ID, their age and the sound they have had.

The engine and the window's checklist both ask here. Only `correct_pretest_age` writes.
"""

import datetime
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from acq.ages import listed_ages, listed_ids
from acq.errors import DataError
from acq.layout import RunPaths, find_started_runs, person_key
from acq.nesting import nested_with, require_own_place
from acq.participants import waiting_subjects
from acq.runs import RunRecord, dose_on_day, lock_run, read_run, write_run
from acq.text.tables import read_table
from prepulse.engine.pretest_records import REST, pretest_folder
from prepulse.errors import SessionError
from stim.errors import StimulusError
from stim.limits import ADULT_AGE

_DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class Person:
    """What a participant's hearing limits are to be worked out from."""

    age: float | None  # None gives a child's limits
    dose_percent: float = 0.0  # from earlier runs
    doubt: str | None = None  # why an adult's age was not believed, and how to put that right
    warnings: tuple[str, ...] = ()
    mistyped: tuple[RunPaths, ...] = ()  # the pretests behind the doubt, if nothing else is

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add to a refusal of sounds why the limits are a child's."""
        try:
            yield
        except StimulusError as error:
            if self.doubt is None:
                raise
            raise StimulusError(f"{error}\n{self.doubt}") from error


@dataclass(frozen=True)
class _StoredAge:
    subject: str
    years: float
    date: datetime.date
    file: Path
    pretest: RunPaths | None = None

    def __str__(self) -> str:
        return f"sub-{self.subject} is on record as {self.years:g} years old on {self.date}"

    def rules_out(self, adult_age: float, today: datetime.date) -> bool:
        """Whether this child cannot have reached that age by today."""
        least = self.years + max(0, (today - self.date).days) / _DAYS_A_YEAR
        # Someone who was "17" may have been a day short of 18.
        most = least + (1 if self.years.is_integer() else 0.1)
        return least < ADULT_AGE and math.floor(adult_age) >= most


def look_up(paths: RunPaths, age: float | None, now: datetime.datetime | None = None) -> Person:
    """The participant of a run that is about to play, whose age was entered as `age`."""
    now = (now or datetime.datetime.now()).astimezone()
    require_own_place(paths.dataset)
    require_known_spelling(paths)
    datasets = [paths.dataset, *nested_with(paths.dataset)]
    folders = [*datasets, *map(pretest_folder, datasets)]
    played = {
        run: record
        for folder in folders
        for run in find_started_runs(folder)
        if person_key(run.subject) == person_key(paths.subject) and (record := read_run(run))
    }
    runs = [run for run in played if run.dataset in datasets]
    for run, record in played.items():
        if record.command == "run" and record.state == "running":
            if (lock := lock_run(run)) is None:
                raise SessionError(
                    f"{run.stem} is still being recorded. Stop it first, or check the ID."
                )
            lock.release()
    dose = sum(dose_on_day(each, paths.subject, now.date(), now - REST) for each in folders)
    person = Person(age)
    if age is not None and age >= ADULT_AGE:
        person = _weigh_age(paths, age, datasets, played, now.date())
    warnings = list(person.warnings)
    for other in dict.fromkeys(run.dataset for run in runs if run.dataset != paths.dataset):
        warnings.append(
            f"sub-{paths.subject} was also recorded in {other}. These datasets are nested, so the "
            "age and the dose there count too. Check the dataset's folder."
        )
    spellings = {run.subject for run in runs if run.dataset == paths.dataset}
    if others := sorted(spellings - {paths.subject}):
        warnings.append(
            f"This dataset also holds sub-{others[0]}, who may be the same person as "
            f"sub-{paths.subject}. Their recordings stay apart, but they share one daily dose."
        )
    return replace(person, dose_percent=dose, warnings=tuple(warnings))


def correct_pretest_age(paths: RunPaths, age: float) -> None:
    """Give an adult's age to the pretests that alone call this person a child.

    Each keeps what was typed as `mistyped_age`. The age of a run is never changed.
    """
    for pretest in look_up(paths, age).mistyped:
        if record := read_run(pretest):
            write_run(pretest, record.model_copy(update={"age": age, "mistyped_age": record.age}))


def participant_number(paths: RunPaths) -> int:
    """The number that ends the ID, or else the row that it has or will get in the table."""
    if ending := re.search(r"[0-9]+$", paths.subject):
        return int(ending[0])
    table = paths.dataset / "participants.tsv"
    names = read_table(table, ["participant_id"]).texts("participant_id") if table.exists() else []
    keys = [person_key(name) for name in names]
    keys += [x for x in dict.fromkeys(map(person_key, waiting_subjects(table))) if x not in keys]
    return [*keys, person_key(paths.subject)].index(person_key(paths.subject)) + 1


def require_unchanged(paths: RunPaths, age: float | None, before: Person) -> None:
    """Refuse a plan that another session has overtaken while the devices were opened."""
    person = look_up(paths, age)
    if person.dose_percent > before.dose_percent or (person.doubt and not before.doubt):
        raise SessionError(
            f"Another session of sub-{paths.subject} was recorded while this one was getting "
            "ready. Check the ID, and start again."
        )


def require_known_spelling(paths: RunPaths) -> None:
    """Refuse an ID, or a session, that is only another way to write one that the dataset holds."""
    roots = [paths.dataset, paths.dataset / "sourcedata" / "prepulse"]
    key = person_key(paths.subject)
    known = {name for name in _labels(roots, "sub-") if person_key(name) == key}
    if not known:
        try:
            listed = listed_ids(paths.dataset / "participants.tsv", paths.subject)
        except DataError:
            listed = []  # nobody of that name has a file to lose, and the table is reported later
        known = {name.removeprefix("sub-") for name in listed if name.startswith("sub-")}
    if known and paths.subject not in known:
        raise DataError(
            f"This dataset already has sub-{min(known)}, and {paths.subject} differs from it only "
            f"in leading zeros or letter case. For the same person, enter {min(known)}. "
            "For someone else, choose another ID."
        )
    sessions = _labels([root / f"sub-{paths.subject}" for root in roots], "ses-")
    alike = {name for name in sessions if name.casefold() == (paths.session or "").casefold()}
    if alike and paths.session not in alike:
        raise DataError(
            f"sub-{paths.subject} already has ses-{min(alike)}, which many disks cannot tell from "
            f"ses-{paths.session}. Enter {min(alike)}, or give this session another name."
        )


def _labels(folders: list[Path], prefix: str) -> set[str]:
    found = [path for folder in folders for path in folder.glob(f"{prefix}*") if path.is_dir()]
    return {path.name.removeprefix(prefix) for path in found}


def _stored_ages(
    subject: str, datasets: list[Path], runs: dict[RunPaths, RunRecord], today: datetime.date
) -> tuple[list[_StoredAge], list[str]]:
    """Every age on record, and warnings."""
    dates = {run: record.started.astimezone().date() for run, record in runs.items()}
    stored, warnings = [], list[str]()
    for dataset in datasets:
        listed = listed_ages(table := dataset / "participants.tsv", subject)
        # A row has no date. It is written at the first run, or by hand before that.
        date = min((dates[run] for run in runs if run.dataset == dataset), default=today)
        stored += [
            _StoredAge(name.removeprefix("sub-"), years, date, table) for name, years in listed.ages
        ]
        warnings += listed.warnings
    for run, record in runs.items():
        if record.age is not None:
            file, pretest = run.source("run.json"), None if run.dataset in datasets else run
            stored.append(_StoredAge(run.subject, record.age, dates[run], file, pretest))
    return stored, warnings


def _weigh_age(
    paths: RunPaths,
    age: float,
    datasets: list[Path],
    runs: dict[RunPaths, RunRecord],
    today: datetime.date,
) -> Person:
    """An adult, unless the record rules that out."""
    try:
        stored, warnings = _stored_ages(paths.subject, datasets, runs, today)
    except DataError as error:
        doubt = f"A child's limits apply, since the age on record cannot be read: {error}"
        return Person(None, doubt=doubt)
    # A dataset that holds both sub-3 and sub-03, each with an age, may mean two people.
    apart = {run.subject for run in runs if run.dataset == paths.dataset} - {paths.subject}
    own = [each for each in stored if each.subject not in apart] or stored
    if against := [each for each in own if each.rules_out(age, today)]:
        files = dict.fromkeys(_shown(each.file, paths.dataset) for each in against)
        pretests = tuple(each.pretest for each in against if each.pretest)
        mistyped = pretests if len(pretests) == len(against) else ()
        where = "under Set up in the window, or " if mistyped else ""
        doubt = (
            f"{min(against, key=lambda each: each.years)}, so cannot be {age:g} today, and a "
            "child's limits apply. Check the ID and the age. If the record itself is wrong, "
            f"correct its age {where}in {' and '.join(files)}."
        )
        return Person(None, doubt=doubt, mistyped=mistyped)
    if own and all(each.years < ADULT_AGE for each in own):
        latest = max(own, key=lambda each: each.date)
        grown = f"{latest}, and now gets an adult's limits. Check that {age:g} is right."
        return Person(age, warnings=(grown,))
    return Person(age, warnings=() if own else tuple(warnings))


def _shown(file: Path, dataset: Path) -> str:
    return str(file.relative_to(dataset) if file.is_relative_to(dataset) else file)
