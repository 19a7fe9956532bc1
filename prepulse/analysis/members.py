"""Who is in a study: their scores, and the rules that leave some out."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from acq.errors import DataError
from acq.text.words import listed, name_key
from offline.cohort.collect import TRIALS, Analysed
from offline.cohort.scores import as_levels, join_scores, spelling_warnings, split_scores
from offline.cohort.table import Cohort, lookup
from offline.stats.design import as_numbers
from online.wording import column_words
from prepulse.analysis.sources import Source
from prepulse.config.study import Participants, Study

EVERYONE = "all"


def read_people(
    dataset: Path, sources: Sequence[Source], study: Study
) -> tuple[pd.DataFrame, list[str]]:
    """Everyone with a recording: what file names, `participants.tsv` and the scores say of them."""
    settings = study.participants
    named = {source.participant: dict(source.columns) for source in sources}
    people = pd.DataFrame(list(named.values()), index=pd.Index(named, name="participant"))
    used = {*names_used(study), settings.group or "group", *settings.exclude_above}
    used |= {*settings.exclude_below, *(split.of for split in settings.split.values())}
    listing = dataset / "participants.tsv"
    tables: list[tuple[Path, str | None]] = [(listing, None)] if listing.is_file() else []
    if settings.scores:
        tables.append((Path(settings.scores), settings.id_column))
    warnings: list[str] = []
    for path, id_column in tables:
        people, found = join_scores(people, path, id_column, used)
        warnings += found
    given = {lookup(name, people): labels for name, labels in settings.levels.items()}
    for heading in people:
        if lookup(heading, used):
            warnings += spelling_warnings(people[heading], given.get(heading, {}))
    for name, split in settings.split.items():
        if lookup(name, people):
            raise DataError(f"The scores have a column {name} already. Rename split.{name}.")
        if column := lookup(split.of, people):
            people[name] = split_scores(people[column], split.at)
        else:
            warnings.append(f"The study splits {split.of}, but no table has that column.")
    for name, labels in settings.levels.items():
        if column := lookup(name, people):
            people[column] = as_levels(people[column], labels)
        else:
            warnings.append(f"The study labels the levels of {name}, but no table has that column.")
    return people, warnings


def names_used(study: Study) -> set[str]:
    """Every text in the study's analyses and variables, and so each column and measure in use."""
    return set(_texts(study.model_dump(include={"analyses", "variables"})))


def excluded_by_scores(
    people: pd.DataFrame, settings: Participants
) -> tuple[dict[str, str], list[str]]:
    """Whom `exclude_above` and `exclude_below` leave out and why, and who could not be judged."""
    reasons: dict[str, str] = {}
    warnings = []
    for side, limits in {"above": settings.exclude_above, "below": settings.exclude_below}.items():
        for name, limit in limits.items():
            words = column_words(name)
            rule = f"The study excludes anyone whose {words} is {side} {limit:g}"
            if (column := lookup(name, people)) is None:
                warnings.append(f"{rule}, but no table has the column {name}. Nobody is judged.")
                continue
            values = as_numbers(people[column])
            for person, value in values[
                values > limit if side == "above" else values < limit
            ].items():
                reasons.setdefault(str(person), f"Their {words} is {value:g}, {side} {limit:g}.")
            if unknown := list(values.index[values.isna()]):
                warnings.append(f"{rule}. It is missing for {listed(unknown, 500)}, who stay in.")
    return reasons, warnings


def grounds_for_exclusion(
    recording: Analysed, measures: pd.DataFrame, settings: Participants
) -> list[str]:
    """Why the protocol's rules or the study's leave a recording out, if they do."""
    grounds = [] if settings.keep_flagged else list(recording.summary["exclusions"])
    if settings.minimum_trials:
        counts = measures[measures["measure"] == TRIALS]
        grounds += [
            f"{row.condition} has {row.value:g} usable trials, under {settings.minimum_trials}."
            for row in counts[counts["value"] < settings.minimum_trials].itertuples()
        ]
    return grounds


def too_few_blinks(measures: pd.DataFrame, study: Study) -> str:
    """Why `minimum_trials` keeps a recording out of the study's tests of blinks, if it does."""
    least = study.participants.minimum_trials
    if not least or not any(name_key(x).startswith("blink") for x in _variables_used(study)):
        return ""
    conditions = measures.loc[measures["measure"] == TRIALS, "condition"]
    rows = measures[
        (measures["measure"] == "blink_magnitude") & measures["condition"].isin(conditions)
    ]
    return " ".join(
        f"{row.condition} has {row.n_trials:g} usable blink trials, under {least}."
        for row in rows[rows["n_trials"] < least].itertuples()
    )


def without_blinks(measures: pd.DataFrame) -> pd.DataFrame:
    """The measures with every value of the blink missing."""
    is_blink = measures["measure"].str.startswith("blink_")
    return measures.assign(
        value=measures["value"].mask(is_blink),
        note=measures["note"].mask(is_blink, "too few usable blink trials"),
    )


def _variables_used(study: Study) -> Iterator[str]:
    keys = {"variables", "against", "predictors", "covariates", "mean", "minus"}
    for part in (*study.analyses, *study.variables.values()):
        yield from _texts(list(part.model_dump(include=keys).values()))


def with_variables(cohort: Cohort, study: Study) -> tuple[Cohort, list[str]]:
    """The cohort with the study's own variables, and a warning for each that cannot be made."""
    warnings = []
    for name, variable in study.variables.items():
        try:
            if lookup(name, [*cohort.people, *cohort.measures["measure"].unique()]):
                raise DataError("A score or measure has that name. Rename the variable.")
            plain = cohort.with_variable(name, variable.model_copy(update={"transform": None}))
            cohort = cohort.with_variable(name, variable) if variable.transform else plain
        except DataError as error:
            warnings.append(f"The variable {name} could not be made. {error}")
            continue
        if (lost := plain.people[name].notna() & cohort.people[name].isna()).any():
            needs = "above 0" if variable.transform == "log" else "of 0 or more"
            warnings.append(
                f"The variable {name} is missing for {listed(lost.index[lost], 500)}, since "
                f"{variable.transform} needs a value {needs}. Leaving out the lowest values biases "
                "a test, so consider one without the transform."
            )
    return cohort, warnings


def report_groups(cohort: Cohort, settings: Participants) -> tuple[pd.Series, list[str]]:
    """The groups by which the report divides its tables and grand averages, and warnings."""
    column = lookup(settings.group or "group", cohort.people)
    if column is None or cohort.people[column].isna().all():
        absent = f"Nobody has a {settings.group}, so the grand averages are of everyone together."
        everyone = pd.Series(EVERYONE, cohort.people.index, dtype="category")
        return everyone, [absent] if settings.group else []
    groups, unknown = cohort.groups(column), f"no {column}"
    if groups.hasnans:
        groups = groups.cat.set_categories([*groups.cat.categories, unknown]).fillna(unknown)
    return groups, []


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts([*value, *value.values()])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)
