"""Kills a session in real time, recovers it and resumes it. A benchmark does it 100 times."""

import time
from dataclasses import replace

import numpy as np
import psutil

from acq.recovery import recover
from prepulse.engine.messages import Started
from prepulse.engine.process import EngineProcess
from tests.sessions import open_with_mne, run_here, run_of, short_protocol, stimuli

N_TRIALS = 6
BLOCKS = [{"trials": {"PPI": 4, "PPF": 2}, "interval_s": [0.3, 0.8]}]


def kill_and_resume(folder, seed):
    """Asserts the outcome, and returns how many seconds short of the kill the recording ends."""
    job = run_of(
        folder / "killed", short_protocol(blocks=BLOCKS, lead_in_s=1), seed=seed, live_scores=False
    )
    whole = run_here(replace(job, out=folder / "whole"))[0].paths
    moment_s = np.random.default_rng(seed).uniform(0.1, stimuli(whole).onset.max())
    with EngineProcess(replace(job, speed=1)) as engine:
        while not any(isinstance(message, Started) for message in engine.poll(0.05)):
            assert engine.finished is None, engine.finished
        began = time.monotonic()
        while (left_s := began + moment_s - time.monotonic()) > 0:
            engine.poll(left_s)
        psutil.Process(engine.pid).kill()
        killed_s = time.monotonic() - began
    assert "prepulse recover" in str(engine.finished.error)
    paths = engine.finished.paths
    assert len(recover(job.out)) == 1
    recorded_s, delivered = 0, []
    if paths.header.exists():
        recorded_s, delivered = open_with_mne(paths).n_times / 1000, stimuli(paths).index.tolist()
        assert whole.raw("eeg.eeg").read_bytes().startswith(paths.raw("eeg.eeg").read_bytes())
    if len(delivered) < N_TRIALS:
        resumed = stimuli(run_here(replace(job, resume=True, seed=None))[0].paths)
        assert resumed.trial_type.equals(stimuli(whole).trial_type[resumed.index])
        delivered += resumed.index.tolist()
    assert delivered == list(range(1, N_TRIALS + 1))
    return killed_s - recorded_s
