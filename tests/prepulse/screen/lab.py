"""A whole rig in software: JACK, a PsychoPy window, and an amplifier that watches that window."""

import contextlib
from pathlib import Path

import numpy as np

from acq.events_file import read_events
from prepulse.config.files import read_toml
from prepulse.config.rig import load_rig
from tests.hardware.rigs.lab import JACK_NAME, lab_rig, write
from tests.hardware.rigs.lsl_sender import child, unique_name
from tests.prepulse.screen.desk import OPERATOR, PARTICIPANT
from tests.sessions import open_with_mne


@contextlib.contextmanager
def watched_rig(folder, framebuffer, **screen):
    name, script = unique_name(), Path(__file__).with_name("watching_amplifier.py")
    with child(script, name, framebuffer, OPERATOR[0], *PARTICIPANT) as process:
        assert process.stdout.readline().startswith("Sending")
        changes = {
            "input": {"name": name, "markers": f"{name}-codes"},
            "audio": {"kind": "sounddevice", "device": "system", "sample_rate_hz": 48_000},
            "trigger": {"name": f"{name}-codes"},
            "screen": {"monitor": 1, "patch": "top left", "photodiode": "Light", **screen},
        }
        rig = lab_rig(folder, "lsl-psychopy", (JACK_NAME, 48_000), **changes)
        calibration = read_toml(path := folder / "calibration.toml")
        calibration["points"].append({**calibration["points"][0], "frequency_hz": 1000})
        write(path, calibration)
        yield load_rig(rig)


def timing_errors_ms(paths):
    """Of the trials that were kept: stored onsets less the light, and keys less the finger."""
    raw, events = open_with_mne(paths), read_events(paths.raw("events.tsv"))
    lit, pressed = (
        np.flatnonzero(np.diff(1 * (row > row.max() / 2)) > 0) + 1
        for row in raw.get_data(["Light", "Finger"])
    )
    kept = [event for event in events if not event.problem]
    onsets = [event.sample for event in kept if event.picture]
    keys = [event.sample + event.rt_ms for event in kept if event.rt_ms is not None]
    return tuple(
        np.array([min(at - truth, key=abs) for at in stored])
        for stored, truth in ((onsets, lit), (keys, pressed))
    )
