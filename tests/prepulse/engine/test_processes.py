"""What happens when a process is interrupted or killed."""

import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest
import tomli_w

from acq import find_runs, read_run
from tests.acq.test_recording import start
from tests.kills import kill_and_resume
from tests.sessions import open_with_mne, protocol_data, run_here, run_of


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_killed_run_recovers_to_a_true_prefix_and_resumes(tmp_path, seed):
    # It asserts the outcome. How short the file ends is a matter of time, for the benchmark.
    kill_and_resume(tmp_path, seed)


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def running(tmp_path):
    """`prepulse run` in real time, its engine, and its recording, which has begun."""
    (tmp_path / "p.toml").write_text(tomli_w.dumps(protocol_data(50)), encoding="utf-8")
    # A lab's own module must not hide ours from the engine.
    (tmp_path / "stim.py").write_text("raise SystemExit(9)", encoding="utf-8")
    command = [sys.executable, "-P", "-m", "prepulse", "run", "p.toml", "--rig", "sim"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        [*command, "--subject", "01", "--out", "d"], cwd=tmp_path, start_new_session=True, **options
    ) as process:
        try:
            wait_for(
                lambda: any(r.raw("eeg.eeg").stat().st_size for r in find_runs(tmp_path / "d"))
            )
            [engine] = psutil.Process(process.pid).children()
            yield process, engine, find_runs(tmp_path / "d")[0]
        finally:
            process.kill()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no process groups to signal")
def test_ctrl_c_closes_the_recording_and_says_how_to_resume(running):
    process, engine, paths = running
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate(timeout=90)[0]
    assert (process.returncode, engine.is_running()) == (130, False)
    assert "--resume" in output
    assert "Traceback" not in output
    assert (read_run(paths).state, read_run(paths).n_samples) == (
        "stopped",
        open_with_mne(paths).n_times,
    )


def test_the_engine_closes_its_recording_when_its_command_is_killed(running):
    process, engine, paths = running
    job = run_of(paths.dataset, resume=True, seed=None)
    assert "still being recorded" in str(run_here(job)[0].error)
    process.kill()
    wait_for(lambda: not engine.is_running() or engine.status() == psutil.STATUS_ZOMBIE)
    assert (read_run(paths).state, read_run(paths).n_samples) == (
        "stopped",
        open_with_mne(paths).n_times,
    )


def test_what_is_appended_is_synced_without_waiting_for_the_close(tmp_path, monkeypatch):
    recorder, synced = start(tmp_path), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: synced.set())
    recorder.add_row("log.tsv", "info", "note", "text")
    assert synced.wait(60)
    recorder.close("stopped")
