"""A small study with a false start, for the tests of its commands and of its page."""

import shutil
from dataclasses import replace

import pytest

import prepulse
from acq.bids import Participant
from acq.layout import RunPaths
from prepulse.engine.messages import Stop
from tests.sessions import run_here, run_of, short_protocol, small_rig

PROTOCOL = {
    "name": "short",
    "minimum_trials": None,
    "erp": None,
    "blocks": [{"trials": {"P": 3, "PP": 3}, "interval_s": 2}],
    "sounds": {
        "pulse": {"kind": "noise", "duration_ms": 40, "level_db": 100},
        "soft": {"kind": "noise", "duration_ms": 20, "level_db": 80},
    },
    "conditions": {
        "P": {"code": 1, "sound": "pulse"},
        "PP": {"code": 2, "sound": "pulse", "prepulse": "soft", "lead_ms": 120},
    },
}


def play(dataset, subject, *, stop_after_s=None, protocol=None, **changes):
    """One run of six trials, or of those before it is stopped."""
    protocol, person = short_protocol(**PROTOCOL | (protocol or {})), Participant(25, "F")
    job = run_of(dataset, protocol, small_rig(), subject=subject, participant=person, **changes)
    finished, _ = run_here(job, {4 * stop_after_s: Stop()} if stop_after_s else None)
    return finished.paths


def run_in(dataset, subject, run=1):
    return RunPaths(dataset, subject, "short", run)


def copy_run(source, **changes):
    """The same run under another name, without its results."""
    copy = replace(source, **changes)
    for place in (RunPaths.raw, RunPaths.source):
        for path in place(source, "").parent.glob(f"{source.stem}_*"):
            target = place(copy, path.name.removeprefix(f"{source.stem}_"))
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(path.read_bytes().replace(source.stem.encode(), copy.stem.encode()))
    return copy


@pytest.fixture(scope="session")
def recorded_dataset(tmp_path_factory):
    """007 has a false start and a complete run. 02 was stopped, and resumed to the end."""
    dataset = tmp_path_factory.mktemp("study") / "data"
    play(dataset, "007", stop_after_s=6)
    prepulse.analyze(play(dataset, "007", seed=2).header)
    play(dataset, "02", stop_after_s=6)
    prepulse.analyze(play(dataset, "02", resume=True).header)
    return dataset


@pytest.fixture
def dataset(recorded_dataset, tmp_path):
    """A copy of it, free to change."""
    return shutil.copytree(recorded_dataset, tmp_path / "study")
