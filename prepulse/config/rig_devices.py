"""The devices that a rig can be given: those that were found, and those that need no finding."""

from collections.abc import Iterable, Mapping
from typing import Any

from hardware.discovery import Found
from prepulse.config.toml.editing import value_at
from prepulse.config.toml.messages import Key

MARKERS = "PrepulseTriggers"
_Keys = Mapping[str, Any]
_KINDS = {
    "input": {"sim": "Simulated", "lsl": "LSL stream", "ni": "NI card"},
    "audio": {
        "sim": "Simulated",
        "sounddevice": "Sound card",
        "psychopy": "Sound card through PsychoPy",
        "ni": "NI card",
    },
    "trigger": {
        "sim": "Simulated",
        "serial": "Box on a serial port",
        "lsl": "LSL markers",
        "audio": "A spare output of the sound card",
        "ni": "Lines of the NI card",
        "parallel": "Parallel port",
    },
}
SORTS = {
    "ni": "NI cards",
    "lsl": "LSL streams",
    "sounddevice": "Sound cards",
    "psychopy": "Sound cards through PsychoPy",
    "serial": "Serial ports",
}


def device_choices(found: Iterable[Found], table: str) -> dict[str, _Keys]:
    """For `input`, `audio` or `trigger`: each choice in words, with its keys. Found ones lead."""
    kinds, choices = _KINDS[table], dict[str, _Keys]()
    for sort in found:
        if sort.kind in kinds and (table != "trigger" or sort.kind == "serial"):
            for keys in filter(None, sort.keys):
                words = ", ".join(filter(None, keys.values()))
                choices[f"{words} ({kinds[sort.kind]})"] = {"kind": sort.kind, **keys}
    return choices | {words: {"kind": kind} for kind, words in kinds.items()}


def device_changes(tables: dict[str, Any], table: str, keys: _Keys) -> dict[Key, Any]:
    """What to set so that a table names the device with these keys."""
    before, was = value_at(tables, (table,)), value_at(tables, (table, "kind"))
    changes: dict[Key, Any] = {}
    if was != keys["kind"]:
        changes = {(table, name): None for name in (before if isinstance(before, dict) else ())}
        if table == "audio" and "sim" in (was, keys["kind"]):
            # A limit that was harmless in a rehearsal must not pass to real headphones.
            own = ("headphones", "calibration", "description", "reference")
            changes |= {(name,): None for name in own}
            if was == "sim":
                changes["max_level_db",] = None
                if value_at(tables, ("name",)) == "sim":
                    changes["name",] = None
            else:
                changes |= {("headphones",): "sim", ("calibration",): "sim"}
        if table == "trigger" and value_at(tables, ("input", "kind")) == "lsl":
            sent = value_at(tables, ("trigger", "name")) or MARKERS
            if keys["kind"] == "lsl":
                changes["input", "markers"] = MARKERS
            elif was == "lsl" and value_at(tables, ("input", "markers")) == sent:
                changes["input", "markers"] = None
    return changes | {(table, name): value for name, value in keys.items()}
