"""Writes `constraints.txt`, and checks it for computers other than this one."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from tasklib.computers import OLDEST, PYTHONS, Computer, dotted
from tasklib.environment import CONSTRAINTS, EVERYTHING, ROOT, run, uv

HEADER = """\
# The versions that are tested, for every system and Python. `python tasks.py pin` writes this file.
# Nothing is compiled: the packages that are built from source are pure Python.
--only-binary :all:
--no-binary docopt
--no-binary esprima
--no-binary prepulse
"""
_COMPILE = ("pip", "compile", "-q", "pyproject.toml", "--no-header", "--no-annotate")


def pin(arguments: list[str]) -> None:
    """Pin what is new and drop what is gone. A pin that still fits stays as it is."""
    options = ["--all-extras", "--universal", "--python-version", dotted(PYTHONS[0])]
    run(uv(), *_COMPILE, *options, "-o", CONSTRAINTS.name, *arguments)
    pins = CONSTRAINTS.read_text(encoding="utf-8")
    CONSTRAINTS.write_text(HEADER + pins, encoding="utf-8", newline="\n")


def platforms(arguments: list[str]) -> None:
    """Resolve the pins from wheels for each computer that the manual promises."""
    installer, faults = uv(), []
    computers = [
        Computer(system, processor, python, release)
        for (system, processor), release in OLDEST.items()
        for python in PYTHONS
    ]
    computers += [replace(each, release=(15, 0)) for each in computers if each.system == "darwin"]
    for computer in computers:
        name = f"{_target(computer)} {dotted(computer.release)}, Python {dotted(computer.python)}"
        if fault := _fault(installer, computer):
            faults.append(f"{name}: {fault}")
        else:
            print(
                f"{name}: resolves {'without' if computer.why_not_psychopy() else 'with'} PsychoPy"
            )
    if faults:
        sys.exit("\n".join(faults))


def _fault(installer: Path, computer: Computer) -> str:
    command = [*_COMPILE, "-c", CONSTRAINTS.name, "--python-platform", _target(computer)]
    command += ["--python-version", dotted(computer.python)]
    command += [f"--extra={name}" for name in computer.extras(*EVERYTHING)]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": dotted(computer.release)}
    done = subprocess.run(
        [installer, *command], cwd=ROOT, env=environment, capture_output=True, encoding="utf-8"
    )
    if done.returncode:
        return done.stderr
    chosen = {line for line in done.stdout.splitlines() if "==" in line}
    pinned = {line.split(" ;")[0] for line in CONSTRAINTS.read_text(encoding="utf-8").splitlines()}
    if unpinned := sorted(chosen - pinned):
        return f"{', '.join(unpinned)} is not pinned. Run `python tasks.py pin`."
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
