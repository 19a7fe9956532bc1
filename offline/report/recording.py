"""The report on one recording: its sections in order, and those made of text and tables."""

import math
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from offline.history import History, number_in
from offline.pipeline import usable
from offline.prepare import Part
from offline.readers.joins import spans_in_words
from offline.report import cleaning
from offline.report.by_measure import measure_sections
from offline.report.figures import unit_label
from offline.report.page import Notes, PagePart, PageTable, Section, Text, format_cell, write_page
from offline.results import Results
from offline.signals import count
from offline.verdict import Verdict, blinks_match_live, scored_by_other_rules, usable_blinks
from online import Measure, condition_colours
from online.settings import Scoring
from online.wording import capitalized, measure_words

_HEADINGS = {
    "good": "Good: nothing speaks against using this recording.",
    "caution": "Usable with care.",
    "poor": "Poor: look before you use this recording.",
}
_MOST_SIDE_BY_SIDE = 8


def write_report(
    path: Path,
    protocol_name: str,
    results: Results,
    scoring: Scoring,
    verdict: Verdict,
    parts: Sequence[Part],
    histories: Sequence[History],
) -> None:
    """Write the page. There is a history for each part, or none for another program's file."""
    colours = condition_colours([*(c.name for c in scoring.conditions), *results.difference_waves])
    libraries = ", ".join(f"{name} {version(name)}" for name in ("MNE", "SciPy"))
    made_with = f"The analysis used Prepulse {version('prepulse')} ({libraries})."
    sections = [
        Section("Data quality", _quality(results, scoring, verdict)),
        Section("What was read", _reading(results)),
        Section("Timing", _timing(parts, histories, scoring)),
        Section("Cleaning", cleaning.blocks(results)),
        *measure_sections(results, scoring, colours),
        Section("Answers", _answers(histories)),
        Section("Measures", _measures(results.measures)),
        Section("Live against offline", _against_live(results, parts, histories)),
        Section("Methods", [Text(" ".join(filter(None, [*results.methods, made_with])))]),
    ]
    facts = [f"Protocol {protocol_name}"]
    if histories:
        record = histories[-1].record
        facts.append(f"{record.command} of {record.started:%Y-%m-%d %H:%M}")
        facts += [f"seed {record.seed}"] if record.seed is not None else []
        dose = sum(history.dose_percent for history in histories)
        facts += [f"sound dose {dose:.2g}% of a day's limit"] if dose else []
    simulated = any(history.record.simulated for history in histories)
    write_page(path, results.work.name, sections, subtitle=", ".join(facts), simulated=simulated)


def _quality(results: Results, scoring: Scoring, verdict: Verdict) -> list[PagePart]:
    trials, names = results.work.trials, [condition.name for condition in scoring.conditions]
    columns: dict[str, Sequence[object]] = {
        "Condition": names,
        "Trials": [sum(t.n_averaged for t in trials if t.condition == name) for name in names],
    }
    if results.has_eeg_measures:
        columns["Usable for EEG"] = [usable(trials, name) for name in names]
    if results.blinks:
        responses = [
            t.score.condition
            for t in results.blinks
            if t.score.status == "response" and not t.unused
        ]
        columns["Usable for blinks"] = [usable_blinks(results, name) for name in names]
        columns["Blink responses"] = [responses.count(name) for name in names]
    blocks: list[PagePart] = [
        Notes(verdict.remarks, _HEADINGS[verdict.level], verdict.level),
        PageTable(list(columns), list(zip(*columns.values(), strict=True))),
    ]
    return (
        [*blocks, Notes(results.warnings, "Notes on the analysis")] if results.warnings else blocks
    )


def _reading(results: Results) -> list[PagePart]:
    """Where each fact came from, and the codes that belong to no condition."""
    sources = (row for reading in results.readings for row in reading.sources.items())
    blocks: list[PagePart] = [PageTable(["Fact", "Taken from"], list(dict.fromkeys(sources)))]
    others = sum((reading.unassigned() for reading in results.readings), Counter[int | str]())
    if others:
        caption = "Codes of no condition, the prepulse's among them if there is one"
        blocks.append(PageTable(["Code", "Count"], others.most_common(), caption, len(others) > 10))
    return blocks


def _extent(values: Sequence[float | None], digits: int = 1) -> str:
    known = [round(value, digits) for value in values if value is not None]
    return " to ".join(dict.fromkeys(map(format_cell, (min(known), max(known))))) if known else "–"


def _timing(
    parts: Sequence[Part], histories: Sequence[History], scoring: Scoring
) -> list[PagePart]:
    blocks: list[PagePart] = []
    for part in parts:
        stimuli = [event for event in part.events if event.role == "stimulus" and event.condition]
        intervals = (np.diff([event.sample for event in stimuli]) / part.sample_rate_hz).tolist()
        n_other = sum(event.condition is None for event in part.events)
        minutes, seconds = divmod(round(part.n_samples / part.sample_rate_hz), 60)
        blocks.append(
            Text(
                f"{part.name}: {minutes} min {seconds} s at {part.sample_rate_hz:g} Hz, "
                f"{count(len(part.gaps), 'gap')}, {count(len(stimuli), 'trial')}"
                + (f" {_extent(intervals, 2)} s apart" if intervals else "")
                + (f", and {count(n_other, 'trigger')} of no condition." if n_other else ".")
            )
        )
        if marked := spans_in_words(part.bad_spans, part.sample_rate_hz):
            rule = "No filter runs across these, and a trial that touches one is left out."
            blocks.append(Text(". ".join([*marked, rule])))
    events = [event for part in parts for event in part.events if event.role == "stimulus"]
    rows = [
        [
            condition.name,
            sum(event.scored for event in own),
            sum(not event.scored for event in own),
            sum(bool(event.problem) for event in own),
            _extent([event.level_db for event in own]),
            _extent([event.lead_ms for event in own]),
            _extent([event.delay_ms for event in own], 2),
        ]
        for condition in scoring.conditions
        if (own := [event for event in events if event.condition == condition.name])
    ]
    columns = [
        "Condition",
        "Scored",
        "Practice",
        "Faulty sound or trigger",
        "Level (dB)",
        "Lead (ms)",
        "Sound after trigger (ms)",
    ]
    known = [n for n in range(len(columns)) if any(row[n] != "–" for row in rows)]
    table = PageTable([columns[n] for n in known], [[row[n] for n in known] for row in rows])
    blocks += [table] if rows else []
    gaps = [
        [part.name, start / part.sample_rate_hz, n / part.sample_rate_hz]
        for part in parts
        for start, n in part.gaps
    ]
    blocks += (
        [PageTable(["File", "From (s)", "Length (s)"], gaps, "Gaps", len(gaps) > 10)]
        if gaps
        else []
    )
    log = [
        [
            history.paths.run,
            number_in(row, "onset"),
            *(row.get(key) or "" for key in ("level", "kind", "text")),
        ]
        for history in histories
        for row in history.log
    ]
    if log:
        blocks.append(
            PageTable(
                ["Run", "Time (s)", "Level", "Kind", "Text"],
                log,
                "The session's log",
                len(log) > 25,
            )
        )
    return blocks


def _answers(histories: Sequence[History]) -> list[PagePart]:
    keys = ("block", "trial", "condition", "question", "answer")
    rows = [
        [row.get(key) or "–" for key in keys] for history in histories for row in history.answers
    ]
    caption = f"{count(len(rows), 'answer')}; the means of numbers are among the measures"
    return (
        [PageTable([key.capitalize() for key in keys], rows, caption, len(rows) > 10)]
        if rows
        else []
    )


def _measures(measures: Sequence[Measure]) -> list[PagePart]:
    if not measures:
        return [Text("There are none.")]
    conditions = list(dict.fromkeys(row.condition for row in measures))
    every = [
        [
            r.condition,
            capitalized(measure_words(r.measure)),
            r.measure,
            r.channel,
            r.value,
            unit_label(r.unit),
            r.n_trials,
            r.ci_low,
            r.ci_high,
            r.note,
        ]
        for r in measures
    ]
    columns = [
        "Condition",
        "Measure",
        "Name in tables",
        "Channel",
        "Value",
        "Unit",
        "Trials",
        "95% from",
        "95% to",
        "Note",
    ]
    if len(conditions) > _MOST_SIDE_BY_SIDE:
        return [PageTable(columns, every)]
    cells: dict[tuple[str, str, str], dict[str, str]] = {}
    marks = {
        note: chr(ord("a") + n)
        for n, note in enumerate(dict.fromkeys(r.note for r in measures if r.note))
    }
    for row in measures:
        error = (
            ""
            if row.standard_error is None
            else f"\xa0±\xa0{format_cell(float(f'{row.standard_error:.2g}'))}"
        )
        text = format_cell(row.value) + error + (f" ({marks[row.note]})" if row.note else "")
        if row.measure != "PLI_scalp":  # shown as a map
            cells.setdefault(
                (capitalized(measure_words(row.measure)), row.channel, unit_label(row.unit)), {}
            )[row.condition] = text
    rows = [[*key, *(own.get(name, "") for name in conditions)] for key, own in cells.items()]
    legend = " ".join(f"({mark}) {note[0].upper()}{note[1:]}." for note, mark in marks.items())
    return [
        PageTable(["Measure", "Channel", "Unit", *conditions], rows),
        Text(f"± is the standard error. {legend}"),
        PageTable(columns, every, "With trial counts and 95% intervals", folded=True),
    ]


def _against_live(
    results: Results, parts: Sequence[Part], histories: Sequence[History]
) -> list[PagePart]:
    blocks: list[PagePart] = []
    for part, history in zip(parts, histories, strict=False):
        if (same := blinks_match_live(part, history)) is True:
            blocks.append(
                Text(f"{part.name}: all {len(part.blinks or ())} blink scores equal the live ones.")
            )
        elif same is False:
            cause = "The protocol may differ from the session's, or live scoring ended early."
            blocks.append(Notes([cause], f"{part.name}: the live and offline blink scores differ."))
        elif scored_by_other_rules(history) and (history.live_blinks or history.live_measures):
            blocks.append(
                Text(
                    f"{part.name} was scored live by another release, whose rules differ. "
                    "Use the offline scores."
                )
            )
    live = {
        (row.get("condition"), row.get("measure"), row.get("channel") or ""): row
        for history in histories[-1:]
        for row in history.live_measures
    }
    rows = [
        [
            r.condition,
            capitalized(measure_words(r.measure)),
            unit_label(r.unit),
            number_in(was, "value"),
            r.value,
            number_in(was, "n_trials"),
            r.n_trials,
        ]
        for r in results.measures
        if (was := live.get((r.condition, r.measure, r.channel))) and not math.isnan(r.value)
    ]
    if rows:
        columns = [
            "Condition",
            "Measure",
            "Unit",
            "Live",
            "Offline",
            "Live trials",
            "Offline trials",
        ]
        blocks.append(
            Text("Measures differ where the offline filters, reference, cleaning or trials do.")
        )
        blocks.append(
            PageTable(
                columns, rows, f"{count(len(rows), 'measure')} taken both ways", len(rows) > 36
            )
        )
    return blocks
