"""Signals and sessions for the tests of the offline analysis."""

from pathlib import Path

import mne
import numpy as np

from hardware.electrodes import guess_kind
from offline.pipeline import run_pipeline
from offline.prepare import prepare_continuous
from offline.readers import Recording
from offline.readers.recording import place_electrodes
from tests.online.sessions import G22_NAMES

CAP = G22_NAMES.split()[:30]


def make_info(names, rate):
    return mne.create_info(list(names), rate, [guess_kind(name) or "eeg" for name in names])


def make_raw(data_uv, names, rate=250):
    raw = mne.io.RawArray(np.array(data_uv, float) * 1e-6, make_info(names, rate), verbose="error")
    place_electrodes(raw)
    return raw


def make_evoked(data_uv, names, rate=250, start_s=0.0, nave=1):
    data = np.array(data_uv, float) * 1e-6
    return mne.EvokedArray(data, make_info(names, rate), start_s, nave=nave, verbose="error")


def in_uv(signal, picks=None):
    return signal.get_data(picks) * 1e6


def as_recording(session):
    path = Path("nowhere", "session.vhdr")
    events = tuple(session.events)
    return Recording(path, session.rate, session.channels, session.samples, (), events, mains_hz=50)


def analyse(session, protocol, **offline):
    """The results of a session in memory. `offline` replaces keys of the protocol's table."""
    codes = {name: f"code of {name}" for name in protocol.conditions}
    prepared = prepare_continuous(
        [as_recording(session)], "sub-01_run-1", codes, 15, protocol.blink
    )
    pipeline = type(protocol.offline)(**{**dict(protocol.offline), **offline})
    return run_pipeline(prepared, protocol.scoring(50), pipeline, lambda fraction, text: None)


def value(measures, condition, name, channel=None):
    (row,) = [
        row
        for row in measures
        if (row.condition, row.measure) == (condition, name) and channel in (None, row.channel)
    ]
    return row.value
