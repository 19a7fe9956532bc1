"""A rig's text as lines of a form."""

from collections.abc import Iterator, Sequence
from typing import Any

from hardware.discovery import Found
from prepulse.config.entries import Entry
from prepulse.config.rig_devices import MARKERS, device_choices
from prepulse.config.toml.editing import value_at
from stim.limits import USUAL_MAX_LEVEL_DB

AMPLIFIER, CHANNELS, SOUND, TRIGGERS = "Amplifier", "Channels", "Sound card", "Triggers"
SECTIONS = {"input": AMPLIFIER, "audio": SOUND, "trigger": TRIGGERS}
CHANNEL_KINDS = {
    "EEG": "eeg",
    "Eye (EOG)": "eog",
    "Muscle (EMG)": "emg",
    "Heart (ECG)": "ecg",
    "Skin conductance": "gsr",
    "Breathing": "resp",
    "Triggers": "trigger",
    "Copy of the sound": "audio",
    "Unused": "misc",
}
_BOXES = {
    "Not chosen": None,
    "Brain Products TriggerBox": "triggerbox",
    "BioSemi USB interface": "biosemi",
    "Neurospec MMBT-S": "mmbts",
    "Cedrus": "cedrus",
    "Black Box ToolKit": "bbtk",
    "Any box that takes one byte": "byte",
}
_TERMINALS = {
    "Not chosen": None,
    "Single-ended, to ground": "rse",
    "Single-ended, to a sense pin": "nrse",
    "Differential": "differential",
    "Pseudodifferential": "pseudodifferential",
}
_UNITS = {"As the stream says": None, "µV": "uV", "mV": "mV", "V": "V", "nV": "nV"}
_USUAL = "The usual"

_GENERAL = (
    Entry("Rig", "Name", ("name",), "text", unset="That of the file"),
    Entry("Rig", "Headphones", ("headphones",), "text", unset="Make and serial number"),
    Entry("Rig", "Mains", ("mains_hz",), options={"Not given": None, "50 Hz": 50, "60 Hz": 60}),
    Entry(
        "Rig", "Loudest allowed", ("max_level_db",), unit="dB SPL", unset=f"{USUAL_MAX_LEVEL_DB:g}"
    ),
)
_INPUT_RATE = Entry(
    AMPLIFIER, "Sampling rate", ("input", "sample_rate_hz"), unit="Hz", unset=_USUAL
)
_AUDIO_RATE = Entry(SOUND, "Sampling rate", ("audio", "sample_rate_hz"), unit="Hz", unset=_USUAL)
_CARD = (
    Entry(SOUND, "Card's name", ("audio", "device"), "text", unset="The only card"),
    _AUDIO_RATE,
    Entry(SOUND, "Left; right", ("audio", "channels"), "counts", "outputs", unset="1; 2"),
)
_BY_KIND: dict[tuple[str, str], tuple[Entry, ...]] = {
    ("input", "sim"): (
        _INPUT_RATE,
        Entry(AMPLIFIER, "Channels", ("input", "channels"), "names", unset="The protocol's"),
    ),
    ("input", "lsl"): (
        Entry(AMPLIFIER, "Stream's name", ("input", "name"), "text"),
        Entry(AMPLIFIER, "Its computer", ("input", "peers"), "names", unset="This one"),
        Entry(AMPLIFIER, "Marker stream", ("input", "markers"), "text", unset="The amplifier's"),
        Entry(AMPLIFIER, "Unit", ("input", "unit"), options=_UNITS),
        Entry(AMPLIFIER, "Channel names", ("input", "labels"), "names", unset="The stream's"),
    ),
    ("input", "ni"): (
        Entry(AMPLIFIER, "Card's name", ("input", "device"), "text", unset="Dev1"),
        _INPUT_RATE,
        Entry(AMPLIFIER, "Wiring", ("input", "terminal"), options=_TERMINALS),
        Entry(AMPLIFIER, "Range", ("input", "range_v"), unit="± V"),
        Entry(AMPLIFIER, "Gain", ("input", "gain_db"), unit="dB"),
        Entry(AMPLIFIER, "Trigger lines", ("input", "trigger_lines"), "text", unset="None"),
    ),
    ("audio", "sim"): (_AUDIO_RATE,),
    ("audio", "sounddevice"): _CARD,
    ("audio", "psychopy"): _CARD,
    ("audio", "ni"): (
        Entry(SOUND, "Card's name", ("audio", "device"), "text", unset="Dev1"),
        _AUDIO_RATE,
        Entry(SOUND, "Left; right", ("audio", "channels"), "names", "pins", unset="ao0; ao1"),
        Entry(SOUND, "Full scale", ("audio", "full_scale_v"), unit="V", unset="1"),
    ),
    ("trigger", "serial"): (
        Entry(TRIGGERS, "Port", ("trigger", "port"), "text"),
        Entry(TRIGGERS, "Trigger box", ("trigger", "box"), options=_BOXES),
    ),
    ("trigger", "lsl"): (
        Entry(TRIGGERS, "Stream's name", ("trigger", "name"), "text", unset=MARKERS),
    ),
    ("trigger", "audio"): (Entry(TRIGGERS, "Output", ("trigger", "channel"), "count", unset="3"),),
    ("trigger", "parallel"): (Entry(TRIGGERS, "Address", ("trigger", "address"), "text"),),
    ("trigger", "ni"): (Entry(TRIGGERS, "Lines", ("trigger", "lines"), "text", unset=_USUAL),),
}


def rig_entries(tables: dict[str, Any], found: Sequence[Found] = ()) -> list[Entry]:
    """The lines for the devices that the text names."""
    entries = list(_GENERAL)
    for table, section in SECTIONS.items():
        entries.append(Entry(section, "Device", (table,), options=device_choices(found, table)))
        entries += _BY_KIND.get((table, str(value_at(tables, (table, "kind")))), ())
    return [*entries, *_channels(tables)]


def _channels(tables: dict[str, Any]) -> Iterator[Entry]:
    def names(key: str) -> list[str]:
        return list(table) if isinstance(table := value_at(tables, ("input", key)), dict) else []

    for name in names("types"):
        kinds = {"As its name says": None, **CHANNEL_KINDS}
        yield Entry(CHANNELS, name, ("input", "types", name), options=kinds)
    for name in names("bipolar"):
        note = "The first lead minus the second."
        yield Entry(CHANNELS, name, ("input", "bipolar", name), "names", "leads", note, "Removed")
    for name in names("channels"):
        yield Entry(CHANNELS, name, ("input", "channels", name), "text", "pin", unset="Removed")
