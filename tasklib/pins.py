"""Writes `constraints.txt`, and checks it for computers other than this one."""

import os
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from tasklib.computers import OLDEST, PYTHONS, Computer, dotted
from tasklib.environment import CONSTRAINTS, EVERYTHING, run, uv

_PURE_SOURCES = ("docopt", "esprima", "prepulse")
HEADER = """\
# The versions that are tested, for every system and Python. `python tasks.py pin` writes this file.
# Nothing is compiled: the packages that are built from source are pure Python.
--only-binary :all:
""" + "".join(f"--no-binary {name}\n" for name in _PURE_SOURCES)
_RESOLVE = ("pip", "compile", "-q", "pyproject.toml", "--universal", "--python-version=3.11")


def pin(arguments: list[str]) -> None:
    """Pin what is new and drop what is gone. A pin that still fits stays as it is."""
    options = ["--all-extras", "--no-header", "--no-annotate", "-o", CONSTRAINTS.name]
    run(uv(), *_RESOLVE, *options, *arguments)
    pins = CONSTRAINTS.read_text(encoding="utf-8")
    # PyObjC's markers name releases of macOS, and pip 24 crashes comparing those with a Linux's.
    pins = re.sub(r";.*platform_release.*", "; sys_platform == 'darwin'", pins)
    CONSTRAINTS.write_text(HEADER + pins, encoding="utf-8", newline="\n")


def platforms(arguments: list[str]) -> None:
    """Resolve the pins, and rehearse an install from wheels for each computer that is promised."""
    installer, faults = uv(), []
    computers = [
        Computer(system, processor, python, release)
        for (system, processor), release in OLDEST.items()
        for python in PYTHONS
    ]
    computers += [replace(each, release=(15, 0)) for each in computers if each.system == "darwin"]
    with tempfile.TemporaryDirectory() as folder:
        for computer in computers:
            extras = computer.extras(*EVERYTHING)
            lock = Path(folder, f"pylock.{'-'.join(extras)}.toml")
            if not lock.exists():
                options = [f"--extra={name}" for name in extras]
                run(installer, *_RESOLVE, *options, "-c", CONSTRAINTS.name, "-o", lock)
            system = f"{computer.system} {dotted(computer.release)}".strip()
            name = f"{system} on {computer.processor}, Python {dotted(computer.python)}"
            if fault := _fault(installer, computer, lock):
                faults.append(f"{name}: {fault}")
            else:
                print(f"{name}: {'without' if computer.why_not_psychopy() else 'with'} PsychoPy")
    if faults:
        sys.exit("\n".join(faults))


def _fault(installer: Path, computer: Computer, lock: Path) -> str:
    command: list[str | Path] = [installer, "pip", "install", "--dry-run", "--color=never"]
    command += ["-r", lock, "--target", lock.with_name("empty"), "--python", sys.executable]
    command += ["--python-platform", _target(computer), "--python-version", dotted(computer.python)]
    command += ["--only-binary=:all:", *(f"--no-binary={name}" for name in _PURE_SOURCES)]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": dotted(computer.release)}
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    if done.returncode:
        return done.stderr
    chosen = {line.split()[1] for line in done.stderr.splitlines() if line.startswith(" + ")}
    pinned = {line.split(" ;")[0] for line in CONSTRAINTS.read_text(encoding="utf-8").splitlines()}
    if not chosen:
        return f"uv would install nothing.\n{done.stderr}"
    if unpinned := sorted(chosen - pinned):
        return f"not pinned: {', '.join(unpinned)}. Run `python tasks.py pin`."
    if any(line.startswith("psychopy==") for line in chosen) == bool(computer.why_not_psychopy()):
        return "pyproject.toml and tasklib/computers.py disagree on whether it has PsychoPy."
    return ""


def _target(computer: Computer) -> str:
    """uv's name for a platform."""
    systems = {
        "win32": "pc-windows-msvc",
        "darwin": "apple-darwin",
        "linux": "manylinux_" + "_".join(map(str, computer.release)),
    }
    return f"{computer.processor.replace('arm64', 'aarch64')}-{systems[computer.system]}"
