"""The sheet with one row for each participant. Each task and session has columns of its own."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from acq.text.words import listed
from online.wording import capitalized, measure_words
from prepulse.analysis.inputs import recording_name
from prepulse.analysis.likeness import versions_of
from prepulse.dataset.exporting.people import people_columns
from prepulse.dataset.exporting.sheet import Cell, Column, Sheet
from prepulse.dataset.exporting.visits import Visit
from prepulse.dataset.overview import RunStatus, visit_name

_BLINK_PPI = re.compile("blink_(other_)?ppi")
_PPI_CAVEAT = (
    ". It may not follow from the magnitudes: it omits habituation blocks, and the method zscore "
    "first takes off the baseline"
)
_COUNTS = {
    "blink_used": ("n_usable_blinks", "Trials that count in the blink measures"),
    "corrected": ("n_corrected", "Trials whose blink a reviewer corrected"),
    "eeg_used": ("n_usable_eeg", "Trials that count in the EEG measures"),
}


def id_columns(participants: Sequence[str]) -> list[Column]:
    """The two spellings of each row's participant."""
    labels = [participant.removeprefix("sub-") for participant in participants]
    return [
        Column("participant", "Participant, as the dataset names them", participants),
        Column("id", "The participant's ID as it was typed. It is text", labels),
    ]


def participants_sheet(
    dataset: Path, visits: Sequence[Visit], runs: Sequence[RunStatus]
) -> tuple[Sheet, list[str]]:
    """The sheet, and warnings."""
    everyone = list(dict.fromkeys(visit.participant for visit in visits))
    people, warnings = people_columns(dataset, everyone, runs)
    slots = sorted({(run.task, run.session) for run in runs if run.use in ("counts", "undecided")})
    tasks, sessions = (set(names) for names in zip(*slots, strict=True))
    by_key = {(visit.participant, visit.task, visit.session): visit for visit in visits}
    own = []
    for task, session in slots:
        absent = Visit("", task, session, "There is no recording.")
        rows = [by_key.get((participant, task, session), absent) for participant in everyone]
        measures, more = _measures(rows)
        warnings += more
        columns = [*_about(rows), _version(rows, visits), *_counts(rows), *measures]
        prefix = f"{task}_" if len(tasks) > 1 else ""
        prefix += f"ses_{session}_" if len(sessions) > 1 and session else ""
        where = f" ({visit_name(task, session)})" if len(slots) > 1 else ""
        own += [
            replace(x, name=prefix + x.name, words=x.words + where, task=task, session=session)
            for x in columns
        ]
    if len(slots) > 1:
        names = "; ".join(visit_name(*slot) for slot in slots)
        warnings.append(f"Each of these has its own columns, named after it: {names}.")
    first = [*id_columns(everyone), _left_out(everyone, runs)]
    # A lab's column never takes the name of one of ours, which scripts rely on.
    ours = {column.name.lower() for column in (*first, *own)}
    people = [replace(x, name=f"listed_{x.name}") if x.name.lower() in ours else x for x in people]
    return Sheet("participants", [*first[:2], *people, *own, first[2]]), warnings


def _left_out(everyone: Sequence[str], runs: Sequence[RunStatus]) -> Column:
    notes = defaultdict(list)
    for run in (run for run in runs if run.use not in ("counts", "continued")):
        notes[run.participant].append(f"{recording_name(run.recording)}. {run.why}")
    cells = [" | ".join(notes[participant]) for participant in everyone]
    return Column("runs_left_out", "Runs that were discarded or not used, with the reasons", cells)


def _about(rows: Sequence[Visit]) -> list[Column]:
    def column(name: str, words: str, cell: Callable[[Visit, RunStatus], Cell]) -> Column:
        return Column(name, words, [cell(x, x.run) if x.run else None for x in rows])

    return [
        column("recording", "The run that counts", lambda _, x: recording_name(x.recording)),
        column(
            "date",
            "The day of that run",
            lambda _, x: f"{x.started:%Y-%m-%d}" if x.started else None,
        ),
        column("ending", "How that run ended", lambda _, run: run.ending),
        column(
            "simulated",
            "1 if the simulated rig made the recording, else 0",
            lambda x, _: int(x.summary["simulated"]),
        ),
        column("verdict", "Data quality: good, caution or poor", lambda x, _: x.summary["verdict"]),
        column("remarks", "The verdict's reasons", lambda x, _: " ".join(x.summary["remarks"])),
        column(
            "analysis_warnings",
            "Warnings of the analysis that do not lower the verdict",
            lambda x, _: " ".join(
                text for text in x.summary["warnings"] if text not in x.summary["remarks"]
            ),
        ),
        Column(
            "excluded",
            "1 if there are no values or the protocol's rules leave the person out, else 0",
            [int(bool(visit.exclusion)) for visit in rows],
        ),
        Column("exclusion_reason", "Why the person is excluded", [x.exclusion for x in rows]),
        column("n_trials", "Scored trials that were played", lambda x, _: len(x.trials) or None),
    ]


def _version(rows: Sequence[Visit], visits: Sequence[Visit]) -> Column:
    """Versions are counted over all sessions of the task, so that they can be compared."""
    runs = [visit.run for visit in visits if visit.run and visit.task == rows[0].task]
    numbers, keys = versions_of(run.settings for run in runs)
    versions = {run.recording: number for run, number in zip(runs, numbers, strict=True)}
    words = "Version of the protocol. 1 is the commonest"
    words += f". The versions differ in {listed(keys)}" if keys else ", and the only one"
    cells = [versions[visit.run.recording] if visit.run else None for visit in rows]
    return Column("protocol_version", words, cells)


def _counts(rows: Sequence[Visit]) -> Iterator[Column]:
    for flag, (name, words) in _COUNTS.items():
        flags = [[row[flag] for row in visit.trials if row.get(flag)] for visit in rows]
        if any(flags):
            yield Column(name, words, [own.count("1") if own else None for own in flags])


def _measures(rows: Sequence[Visit]) -> tuple[list[Column], list[str]]:
    """A column for each measure of each condition, and beside it the trials behind it."""
    by_channel = set()
    for visit in rows:
        n_rows = Counter((x["measure"], x["condition"], x.get("block")) for x in visit.measures)
        by_channel |= {key[:2] for key, n in n_rows.items() if n > 1}
    found: dict[tuple[str, ...], dict[int, dict[str, str | None]]] = defaultdict(dict)
    for place, visit in enumerate(rows):
        for row in visit.measures:
            channel = row["channel"] if (row["measure"], row["condition"]) in by_channel else ""
            key = (row["measure"], row["condition"], channel, row["unit"], row.get("block"))
            found[tuple(part or "" for part in key)][place] = row
    columns, elsewhere = [], dict[str, None]()
    for (measure, condition, channel, unit, block), own in found.items():
        channels = Counter(row["channel"] or "" for row in own.values())
        usual = channels.most_common(1)[0][0]
        for place, row in own.items():
            if (row["channel"] or "") != usual:
                elsewhere[f"{rows[place].participant} ({row['channel']}, not {usual})"] = None
        name = "_".join(filter(None, (measure, condition, channel, block and f"block_{block}")))
        words = f"{measure_words(measure)} in condition {condition}"
        words += f", in block {block}" if block else ""
        words += f", at {' or '.join(channels)}" if usual else ""
        values, counts = (
            [_number(own.get(place, {}).get(key)) for place in range(len(rows))]
            for key in ("value", "n_trials")
        )
        meaning = capitalized(words) + (_PPI_CAVEAT if _BLINK_PPI.fullmatch(measure) else "")
        column = Column(name, meaning, values, unit, "", "", measure, condition, usual)
        behind = f"Number of trials behind the {words}"
        columns += [column, replace(column, name=f"n_{name}", words=behind, cells=counts, unit="")]
    warning = f"Some measures were taken on other channels for {listed(elsewhere)}."
    return columns, [warning] if elsewhere else []


def _number(text: str | None) -> float | None:
    return None if text is None else float(text)
