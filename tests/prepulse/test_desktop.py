"""Sleep, consoles and shortcuts. On Windows the system's own calls are used."""

import ctypes
import json
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile

from acq.held import read_newest
from acq.layout import RunPaths
from hardware.child import start_python
from prepulse.cli import windowed
from prepulse.engine import awake, messages
from prepulse.gui import shortcut
from tests.sessions import protocol_data, run_here, run_of, short_protocol

ON_WINDOWS = sys.platform == "win32"

SESSION = """
import ctypes, json, os, pathlib, sys
from prepulse.engine import messages
from prepulse.session import follow
from tests.sessions import run_of, short_protocol

def watch(message, engine):
    if isinstance(message, messages.Status) and message.elapsed_s > 0:
        pids = [os.getpid()]
        if sys.platform == "win32":
            found = (ctypes.c_uint32 * 64)()
            pids = found[: ctypes.windll.kernel32.GetConsoleProcessList(found, 64)]
        print(json.dumps(pids), flush=True)

# Long, so that it is not over before a busy computer has shown its start.
follow(run_of(pathlib.Path(sys.argv[1]), short_protocol(100), speed=1.5), watch)
"""


def test_the_recording_closes_when_every_process_of_the_console_is_ended(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", SESSION, str(tmp_path)],
        stdout=subprocess.PIPE,
        cwd=Path(__file__).parents[2],
        creationflags=subprocess.CREATE_NO_WINDOW if ON_WINDOWS else 0,  # a console of its own
    ) as command:
        in_console = json.loads(command.stdout.readline())
        assert in_console
        for pid in in_console:
            psutil.Process(pid).kill()
    record, deadline = RunPaths(tmp_path, "01", "short").source("run.json"), time.time() + 60
    while time.time() < deadline and b'"running"' in read_newest(record):
        time.sleep(0.2)
    assert json.loads(read_newest(record))["state"] == "stopped"


def test_what_a_child_complains_of_reaches_us(capfd):
    start_python("-c", "import sys; sys.stderr.write('a driver speaks')").communicate()
    said, deadline = "", time.time() + 20
    while "a driver speaks" not in said and time.time() < deadline:
        said += capfd.readouterr().err
        time.sleep(0.05)
    assert "a driver speaks" in said


def test_the_request_to_stay_awake_lasts_until_it_is_closed(tmp_path, monkeypatch):
    if ON_WINDOWS:

        def is_awake():
            set_state = ctypes.WinDLL("kernel32").SetThreadExecutionState
            set_state(state := set_state(ctypes.c_uint32(0x80000000)))
            return state & 3 == 3
    else:
        # As both real programs do, this holds something while its command runs.
        sign = tmp_path / "awake"
        program = ("sh", "-c", 'touch "$0"; "$1"; rm "$0"', str(sign))
        monkeypatch.setattr(awake, "_request", lambda: awake._while_running(program))
        is_awake = sign.exists
    with ExitStack() as stack:
        awake.keep_awake(stack, pytest.fail)
        assert is_awake()
    assert not is_awake()


def test_a_computer_that_may_sleep_is_only_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(awake, "_request", lambda: awake._while_running(("no-such-program",)))
    finished, operator = run_here(run_of(tmp_path, speed=1), {5: messages.Stop()})
    assert (finished.state, finished.error) == ("stopped", None)
    assert "Turn off sleep" in operator.notices("warning", "computer")[0].text


def test_a_run_that_could_not_be_written_is_refused_before_anything_is(tmp_path):
    sound = tmp_path / ("s" * 60 + ".wav")
    soundfile.write(sound, np.sin(np.arange(2000)) / 2, 48_000)
    sounds = {**protocol_data()["sounds"], "own": {"kind": "file", "path": sound, "level_db": 70}}
    protocol = short_protocol(name="t" * 64, sounds=sounds)
    finished, _ = run_here(run_of(tmp_path / "data", protocol, subject="s" * 64, session="v" * 64))
    assert "horten" in str(finished.error)
    assert not (tmp_path / "data").exists()


def test_without_a_console_an_error_is_shown_and_logged(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(windowed, "_show", shown.append)
    monkeypatch.setattr(windowed, "user_log_path", lambda *_, **__: tmp_path)
    with monkeypatch.context() as patch:
        for name in ("stdin", "stdout", "stderr"):
            patch.setattr(sys, name, None)
        patch.setattr(sys, "argv", ["elsewhere/prepulse-window", "--speed", "fast"])
        with pytest.raises(SystemExit):
            windowed.main()
    assert "The speed is 'fast'" in shown[0]
    assert "The speed is 'fast'" in (tmp_path / "window.log").read_text()


def test_the_shortcut_leads_to_this_installation(tmp_path, monkeypatch):
    (program := tmp_path / "my lab" / "prepulse-window.exe").parent.mkdir()
    program.touch()
    monkeypatch.setattr(shortcut.sysconfig, "get_path", lambda *_: str(program.parent))
    monkeypatch.setattr(sys, "executable", str(program))
    for _ in range(2):
        made = shortcut.make_shortcut(tmp_path)
    if ON_WINDOWS:
        from PyQt6.QtCore import QFile

        assert Path(QFile(str(made)).symLinkTarget()) == program
    else:
        command = made.read_text().splitlines()[-1][len("Exec=") :]
        assert shlex.split(command) == [str(program), "-P", "-m", "prepulse", "gui"]
