"""The levels, durations, leads and trial counts of a protocol's text, as lines of a form."""

from collections.abc import Iterator
from typing import Any

from acq.text.words import listed
from prepulse.config.entries import Entry, Shape
from prepulse.config.toml.editing import value_at
from prepulse.config.toml.messages import Key

_Line = tuple[str, Shape, str]  # its label, shape and unit
_SOUND: dict[str, _Line] = {
    "level_db": ("Level", "number", "dB"),
    "duration_ms": ("Duration", "number", "ms"),
    "ramp_ms": ("Rise and fall", "number", "ms"),
    "frequency_hz": ("Frequency", "number", "Hz"),
}
_CONDITION: dict[str, _Line] = {
    "lead_ms": ("Lead", "range", "ms"),
    "level_db": ("Level", "number", "dB"),
    "prepulse_db": ("Prepulse level", "number", "dB"),
}
_BLOCK: dict[str, _Line] = {
    "interval_s": ("Silence between", "range", "s"),
    "soa_s": ("Onset to onset", "range", "s"),
    "duration_s": ("Duration", "number", "s"),
    "rest_s": ("Rest before", "number", "s"),
}
_LEVEL_OF = {"sound": "level_db", "prepulse": "prepulse_db"}


def protocol_entries(tables: dict[str, Any]) -> list[Entry]:
    """A line for each such value that the text has. The text need not be a valid protocol."""
    entries = [
        Entry("Protocol", "Name", ("name",), "text", unset="That of the file"),
        Entry("Protocol", "Description", ("description",), "text", unset=""),
        Entry("Protocol", "Wait at the start", ("lead_in_s",), unit="s", unset="The usual"),
        Entry("Protocol", "Least usable", ("minimum_trials",), "count", "trials", unset="Any"),
    ]
    for name in _names(tables, ("sounds",)):
        entries += _sound(tables, f"Sound {name}", ("sounds", name), _overruled(tables, name))
    entries += _sound(tables, "Background", ("background",), "")
    for name in _names(tables, ("conditions",)):
        entries += _condition(tables, name)
    for index in _indexes(tables, ("blocks",)):
        entries += _block(tables, index)
    return entries


def _names(tables: dict[str, Any], key: Key) -> list[str]:
    return list(table) if isinstance(table := value_at(tables, key), dict) else []


def _indexes(tables: dict[str, Any], key: Key) -> range:
    return range(len(items) if isinstance(items := value_at(tables, key), list) else 0)


def _level_unit(tables: dict[str, Any], *sounds: Key) -> str:
    weighted = {str(value_at(tables, (*key, "weighting"))).upper() == "A" for key in sounds}
    return "dB" if len(weighted) != 1 else "dBA" if weighted.pop() else "dB SPL"


def _sound(tables: dict[str, Any], section: str, key: Key, note: str) -> Iterator[Entry]:
    for name, (label, shape, unit) in _SOUND.items():
        if value_at(tables, (*key, name)) is None:
            continue
        if name == "level_db":
            yield Entry(section, label, (*key, name), shape, _level_unit(tables, key), note)
        else:
            yield Entry(section, label, (*key, name), shape, unit)


def _given(tables: dict[str, Any], condition: str, name: str) -> list[Any]:
    """A condition's value of a key, or the values over which it varies."""
    key = ("conditions", condition)
    value = value_at(tables, (*key, "vary", name)) or value_at(tables, (*key, name))
    return value if isinstance(value, list) else [] if value is None else [value]


def _overruled(tables: dict[str, Any], sound: str) -> str:
    """Where a sound's own level is not the one that is played."""
    conditions = [
        condition
        for condition in _names(tables, ("conditions",))
        for role, level in _LEVEL_OF.items()
        if sound.casefold() in (str(name).casefold() for name in _given(tables, condition, role))
        and _given(tables, condition, level)
    ]
    notes = []
    if conditions:
        notes.append(f"Not used in {listed(dict.fromkeys(conditions))}: see the levels below.")
    if any(_is_listed(tables, index) for index in _indexes(tables, ("blocks",))):
        notes.append("A level in a list of trials overrules this one.")
    return " ".join(notes)


def _is_listed(tables: dict[str, Any], block: int) -> bool:
    return any(value_at(tables, ("blocks", block, name)) for name in ("trial_list", "sequence"))


def _condition(tables: dict[str, Any], condition: str) -> Iterator[Entry]:
    section, key = f"Condition {condition}", ("conditions", condition)
    for name, (label, shape, unit) in _CONDITION.items():
        if role := next((role for role, level in _LEVEL_OF.items() if level == name), None):
            sounds = (("sounds", str(sound)) for sound in _given(tables, condition, role))
            unit = _level_unit(tables, *sounds)
        if value_at(tables, (*key, "vary", name)) is not None:
            note = "Each value is played, and no value in between."
            yield Entry(section, f"{label}s", (*key, "vary", name), "numbers", unit, note)
        elif value_at(tables, (*key, name)) is not None:
            yield Entry(section, label, (*key, name), shape, unit)
    for index in _indexes(tables, (*key, "events")):
        event = (*key, "events", index)
        what = "Picture" if value_at(tables, (*event, "picture")) else "Sound"
        yield Entry(section, f"{what} {index + 1} at", (*event, "at_ms"), "range", "ms")
        if what == "Picture":
            yield Entry(section, f"Picture {index + 1} for", (*event, "duration_ms"), unit="ms")


def _block(tables: dict[str, Any], index: int) -> Iterator[Entry]:
    key = ("blocks", index)
    title = value_at(tables, (*key, "name"))
    section = f"Block {index + 1}" + (f", {title}" if title else "")
    for name in _names(tables, (*key, "trials")):
        is_varied = value_at(tables, ("conditions", name, "vary"))
        note = "Of each of its varied values." if is_varied else ""
        yield Entry(section, name, (*key, "trials", name), "count", "trials", note)
    if value_at(tables, (*key, "trial_list")) is not None:
        yield Entry(section, "List of trials", (*key, "trial_list"), "text")
    for name, (label, shape, unit) in _BLOCK.items():
        if value_at(tables, (*key, name)) is not None:
            yield Entry(section, label, (*key, name), shape, unit)
    if isinstance(value_at(tables, (*key, "max_run")), int):
        yield Entry(section, "Most in a row", (*key, "max_run"), "count", "trials")
