"""A study's tables and its one HTML page."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import pandas as pd

from acq.text.tsv import write_tsv
from acq.text.words import listed
from offline.cohort.analyses import Outcome
from offline.cohort.collect import Analysed
from offline.cohort.outcome import Detail, Finding, number, p_text
from offline.cohort.scores import as_levels
from offline.cohort.table import Cohort
from offline.cohort.wording import Wording
from offline.report.page import Notes, PagePart, PageTable, Section, Text
from online.wording import capitalized, column_words

_METHODS = (
    "All tests are two-sided. Analyses of variance use type III sums of squares, and the text "
    "gives Greenhouse-Geisser corrected degrees of freedom and p. Their directions, means, "
    "intervals, pairs and simple effects come from the estimated marginal means of the same "
    "model, in which every cell weighs the same. A participant who lacks a value is left out of "
    "the analysis that needs it, and named there. In grand averages, every participant weighs "
    "the same."
)
_HEADINGS = {
    "partial_eta2": "ηp²",
    "epsilon": "ε",
    "p_gg": "p, Greenhouse-Geisser",
    "p_adjusted": "p, adjusted",
    "wilks_lambda": "Wilks' Λ",
    "chi2": "χ²",
    "kendall_w": "Kendall's W",
    "pillai": "Pillai's V",
    "se": "SE",
    "low": "95% CI, from",
    "high": "95% CI, to",
    "a": "first",
    "b": "second",
}


@dataclass(frozen=True)
class Exclusion:
    """A participant or recording that was left out of everything, or of one analysis."""

    participant: str
    left_out_of: str
    reason: str


def results_table(outcomes: Iterable[Outcome]) -> pd.DataFrame:
    """One row for each test, and one with the `problem` for each analysis that could not be run."""
    rows: list[dict[str, object]] = []
    for outcome in outcomes:
        head = {"analysis": outcome.analysis, "subset": outcome.subset, "alpha": outcome.alpha}
        if (result := outcome.result) is None:
            problem = {"variable": outcome.variable, "problem": outcome.problem}
            rows.append({**head, **problem, "significant": False})
            continue
        for finding in result.findings:
            verdict = {"n": result.n, "significant": bool(finding.p < outcome.alpha)}
            rows.append({**head, **asdict(finding), **verdict})
    names = [field.name for field in fields(Finding)]
    return pd.DataFrame(
        rows, columns=["analysis", "subset", *names, "n", "alpha", "significant", "problem"]
    )


def analysis_exclusions(outcomes: Iterable[Outcome]) -> list[Exclusion]:
    """Everyone whom a missing value kept out of one analysis."""
    return [
        Exclusion(person, _titled(outcome.analysis, outcome.label), reason)
        for outcome in outcomes
        if outcome.result
        for person, reason in outcome.result.left_out.items()
    ]


def analysis_warnings(outcomes: Iterable[Outcome]) -> list[str]:
    """What could not be run, what was left out, and who."""
    warnings: list[str] = []
    lacking: dict[str, int] = defaultdict(int)
    for outcome in outcomes:
        title, note = _titled(outcome.analysis, outcome.words), outcome.wording.note
        if outcome.result is None:
            warnings.append(f"{title} could not be run. {outcome.problem}")
            continue
        warnings += [f"{title}: {note(text)}" for text in outcome.result.warnings]
        for person in outcome.result.left_out:
            lacking[person] += 1
    if lacking:
        warnings.append(
            f"Missing values keep {listed(sorted(lacking), 500)} out of some analyses. "
            "exclusions.tsv says which, and why."
        )
    return warnings


def recording_warnings(recordings: Sequence[Analysed]) -> list[str]:
    """Included recordings whose quality is poor, and simulated ones among real ones."""
    poor = [x.participant for x in recordings if x.summary["verdict"] == "poor"]
    simulated = [x.participant for x in recordings if x.summary["simulated"]]
    warnings = []
    if poor:
        warnings.append(
            f"The recordings of {listed(poor, 500)} are poor, but included. The report's "
            "Recordings section says why; to leave one out, list it under [participants.exclude]."
        )
    if 0 < len(simulated) < len(recordings):
        warnings.append(f"Real recordings are mixed with simulated ones: {listed(simulated, 500)}.")
    return warnings


def write_problems(path: Path, recordings: Sequence[Analysed]) -> None:
    """Write a row for each problem of each recording."""
    keys = ("level", "kind", "subject", "text")
    rows = (
        [
            x.participant,
            x.name,
            x.summary["verdict"],
            *(problem[key] for key in keys),
            " ".join(map(str, problem["trials"])),
        ]
        for x in recordings
        for problem in x.summary.get("problems", ())
    )
    write_tsv(path, ["participant", "recording", "verdict", *keys, "trials"], rows)


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table as TSV, with `n/a` where a value is missing."""
    cells = table.astype(object).where(table.notna(), None)
    write_tsv(path, list(table.columns), cells.itertuples(index=False, name=None))


def wide_table(cohort: Cohort) -> pd.DataFrame:
    """One row per participant: scores, then a column for each measure in each cell."""
    columns = [cohort.people]
    for name, rows in cohort.measures.groupby("measure", sort=False):
        tags = [tag for tag in ("channel", "session") if rows[tag].nunique() > 1]
        names = rows[["condition", *tags]].agg("/".join, axis=1).radd(f"{name}/").rename("name")
        values = rows.pivot_table("value", "participant", names, dropna=False, sort=False)
        columns.append(values.reindex(cohort.people.index))
    return pd.concat(columns, axis=1).rename_axis("participant").reset_index(allow_duplicates=True)


def overview(outcomes: Sequence[Outcome]) -> list[PagePart]:
    """Every significant test in one table, less the details of interactions."""
    tests = [
        (outcome, x)
        for outcome in outcomes
        if outcome.result
        for x in outcome.result.findings
        if pd.notna(x.p)
    ]
    if not tests:
        return []
    found = [
        [
            ", ".join(filter(None, [outcome.analysis, outcome.wording.note(outcome.subset)])),
            capitalized(outcome.wording.effect(x.variable)),
            outcome.wording.effect(x.effect),
            outcome.wording.note(x.direction),
            p_text(x.p),
        ]
        for outcome, x in tests
        if x.p < outcome.alpha and not isinstance(x, Detail)
    ]
    if not found:
        return [Text("No test was significant.")]
    text = Text("Each analysis is held to its own α; nothing corrects for the number of analyses.")
    columns = ["Analysis", "Variable", "Effect", "Direction", "p"]
    table = PageTable(columns, found, "Significant tests", folded=len(found) > 20)
    return [text, table]


def people_section(cohort: Cohort, groups: pd.Series, exclusions: Sequence[Exclusion]) -> Section:
    """Who was included, by group, and who was not and why."""
    members = {group: cohort.people[groups == group] for group in groups.cat.categories}
    rows = [["N", *(str(len(part)) for part in members.values())]]
    wording = Wording.of(cohort)
    for column in cohort.people:
        cells = [_summary(part[column]) for part in members.values()]
        if column != groups.name and cohort.people[column].notna().any() and all(cells):
            rows.append([wording.label(column), *cells])
    blocks: list[PagePart] = [PageTable(["", *members], rows, "Included: mean (SD), or counts")]
    counting, columns = cohort.people.index, ["Participant", "Reason"]
    if excluded := [[x.participant, x.reason] for x in exclusions if x.participant not in counting]:
        blocks.append(PageTable(columns, excluded, "Excluded"))
    else:
        blocks.append(Text("Nobody was excluded from the study."))
    if unused := [[x.participant, x.reason] for x in exclusions if x.participant in counting]:
        blocks.append(PageTable(columns, unused, "Recordings left out, of people who still count"))
    return Section("Participants", blocks)


def result_sections(outcomes: Iterable[Outcome], colours: Mapping[str, str]) -> list[Section]:
    """A section for each analysis."""
    blocks: dict[str, list[PagePart]] = defaultdict(list)
    for outcome in outcomes:
        blocks[outcome.analysis] += _blocks(outcome, colours)
    return [Section(title, parts) for title, parts in blocks.items()]


def recording_sections(recordings: Sequence[Analysed]) -> list[Section]:
    """Each included recording's quality, and how the results were reached."""
    rows = [
        [
            x.participant,
            x.name,
            x.summary["verdict"],
            " ".join([*x.summary["remarks"], *x.summary["warnings"]]),
        ]
        for x in recordings
    ]
    columns = ["Participant", "Recording", "Quality", "Remarks"]
    first = recordings[0]
    example = f"For {first.participant}, whose counts are their own: {first.summary['methods']}"
    return [
        Section("Recordings", [PageTable(columns, rows, "Each included recording", folded=True)]),
        Section("Methods", [Text(example), Text(_METHODS)]),
    ]


def _blocks(outcome: Outcome, colours: Mapping[str, str]) -> Iterator[PagePart]:
    if (result := outcome.result) is None:
        yield Notes([outcome.problem], f"Not run: {outcome.words or outcome.analysis}", "poor")
        return
    wording = outcome.wording
    text = f"For {wording.note(outcome.subset)}: {result.text}" if outcome.subset else result.text
    yield from (Text(paragraph.strip()) for paragraph in text.splitlines())
    by_reason: dict[str, list[str]] = defaultdict(list)
    for person, reason in result.left_out.items():
        by_reason[reason].append(person)
    left_out = [f"Left out, with {why}: {listed(who, 500)}." for why, who in by_reason.items()]
    if notes := [*left_out, *result.warnings, *outcome.remarks]:
        yield Notes([wording.note(note) for note in notes])
    for figure in result.figures:
        yield figure(colours)
    for caption, table in result.tables.items():
        columns = [_HEADINGS.get(name, column_words(name)) for name in table.columns]
        caption = f"{caption}: {outcome.words}" if outcome.words else caption
        rows = wording.table(table).astype(object).to_numpy().tolist()
        yield PageTable(columns, rows, caption, folded=True)


def _summary(column: pd.Series) -> str:
    """The empty text for a column of free text, which has no summary."""
    known = column.dropna()
    missing = f"; {len(column) - len(known)} missing" if len(known) < len(column) else ""
    if known.empty:
        return "–"
    if pd.api.types.is_numeric_dtype(known):
        spread = f" ({number(known.std())})" if len(known) > 1 else ""
        return f"{number(known.mean())}{spread}{missing}"
    counts = as_levels(known).value_counts(sort=False)
    return (
        ", ".join(f"{n} {level}" for level, n in counts.items()) + missing
        if len(counts) <= 6
        else ""
    )


def _titled(analysis: str, label: str) -> str:
    return f"{analysis} ({label})" if label else analysis
