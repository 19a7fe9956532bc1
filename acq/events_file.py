"""`events.tsv`: its columns, and events to rows and back."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import cast, get_args

from acq.errors import DataError
from acq.events import Event, Role, normalise_code
from acq.text.tsv import read_tsv

COLUMNS = {
    "onset": {"Description": "Start of the sound, from the first sample", "Units": "s"},
    "duration": {"Description": "Length of the sound; 0 if unknown", "Units": "s"},
    "sample": {"Description": "Start of the sound, counting samples from 0"},
    "value": {"Description": "Trigger code, or marker text"},
    "trial_type": {"Description": "Condition"},
    "trial": {"Description": "Trial number, unique across blocks and resumed runs"},
    "role": {"Description": "prepulse, the stimulus that is scored, another event, or rest"},
    "scored": {"Description": "false for practice, and for triggers of no condition"},
    "level_db": {"Description": "Level as the protocol gives it: dB SPL, or dBA if so weighted"},
    "lead_ms": {"Description": "From the prepulse's onset to the stimulus's", "Units": "ms"},
    "block": {"Description": "The block's place in the protocol, from 1"},
    "sound": {"Description": "The sound's name in the protocol"},
    "delay_ms": {"Description": "Lag of the sound after its trigger; in onset", "Units": "ms"},
    "problem": {"Description": "Why the trial is rejected, such as a missing trigger"},
}
# A run has these only if its protocol can fill them. Each is a field of `Event`.
OPTIONAL_COLUMNS = {
    "prepulse": {"Description": "The name of the trial's prepulse"},
    "prepulse_db": {"Description": "The level of the trial's prepulse, as for level_db"},
    "picture": {"Description": "The picture's file"},
    "response_key": {"Description": "The first key that was pressed in time"},
    "rt_ms": {"Description": "From the stimulus's onset to that key", "Units": "ms"},
    "correct": {"Description": "Whether the key, or the lack of one, was right"},
}
LABEL = "label_"


def further_columns(events: Iterable[Event]) -> tuple[str, ...]:
    """The columns after `COLUMNS` that these events fill."""
    filled: dict[str, None] = {}
    for event in events:
        filled |= {name: None for name in OPTIONAL_COLUMNS if getattr(event, name) is not None}
        filled |= {LABEL + name: None for name, _ in event.labels}
    optional = [name for name in OPTIONAL_COLUMNS if name in filled]
    return tuple(dict.fromkeys([*optional, *filled]))


def describe_columns(further: Iterable[str] = ()) -> dict[str, dict[str, str]]:
    """What `events.json` holds."""
    label = {"Description": "A column of the trial list, which changes nothing that is played"}
    return COLUMNS | {name: OPTIONAL_COLUMNS.get(name, label) for name in further}


def event_row(event: Event, sample_rate_hz: float, further: Iterable[str] = ()) -> list[object]:
    """The values under `COLUMNS`, and then under the `further` columns."""
    labels = {LABEL + name: text for name, text in event.labels}
    return [
        event.sample / sample_rate_hz,
        event.duration_s,
        event.sample,
        event.code,
        event.condition,
        event.trial,
        event.role,
        event.scored,
        event.level_db,
        event.lead_ms,
        event.block,
        event.sound,
        event.delay_ms,
        event.problem,
        *(getattr(event, n) if n in OPTIONAL_COLUMNS else labels.get(n) for n in further),
    ]


def parse_event(row: Mapping[str, str | None]) -> Event:
    """The event of a row under `COLUMNS`."""

    def number(column: str) -> float | None:
        return None if (text := row.get(column)) is None else float(text)

    def whole(column: str) -> int | None:
        return None if (text := row.get(column)) is None else int(text)

    return Event(
        sample=int(row["sample"] or ""),
        code=normalise_code(row["value"] or ""),
        condition=row["trial_type"],
        trial=whole("trial"),
        role=cast(Role, row["role"]) if row["role"] in get_args(Role) else "stimulus",
        scored=(row["scored"] or "").casefold() == "true",
        duration_s=number("duration") or 0.0,
        level_db=number("level_db"),
        lead_ms=number("lead_ms"),
        block=whole("block"),
        sound=row.get("sound"),
        delay_ms=number("delay_ms"),
        problem=row.get("problem") or "",
        prepulse=row.get("prepulse"),
        prepulse_db=number("prepulse_db"),
        picture=row.get("picture"),
        response_key=row.get("response_key"),
        rt_ms=number("rt_ms"),
        correct=None if (text := row.get("correct")) is None else text.casefold() == "true",
        labels=tuple(
            (name.removeprefix(LABEL), text)
            for name, text in row.items()
            if name.startswith(LABEL) and text is not None
        ),
    )


def read_events(path: Path) -> list[Event]:
    """The events of one of our runs."""
    events = []
    for line, row in enumerate(read_tsv(path), 2):
        try:
            events.append(parse_event(row))
        except (KeyError, ValueError) as error:
            raise DataError(
                f"{path}, line {line}, is not an event as Prepulse writes them ({error}). "
                "Restore the file from a copy."
            ) from error
    return events
