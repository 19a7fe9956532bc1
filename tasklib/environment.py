"""Makes `.venv`, and installs into it."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

from tasklib.computers import Computer, dotted

ROOT = Path(__file__).resolve().parents[1]
CONSTRAINTS = ROOT / "constraints.txt"
VENV = ROOT / ".venv"
EVERYTHING = ("dev", "cluster", "psychopy")


def run(*command: str | Path, folder: Path | None = ROOT) -> None:
    """Run a command, and end with its status if it fails."""
    with subprocess.Popen(command, cwd=folder) as process:
        while process.poll() is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                # The command got the Ctrl-C too, and may have a recording to close.
                continue
    if process.returncode:
        sys.exit(process.returncode)


def programs_of(environment: Path) -> Path:
    """Where a virtual environment keeps its programs."""
    return environment / ("Scripts" if os.name == "nt" else "bin")


def uv() -> Path:
    """The installer, which is many times as quick as pip. It is put in `.venv` if need be."""
    if reason := Computer.here().why_not_prepulse():
        sys.exit(reason)
    programs = programs_of(VENV)
    if not any(programs.glob("pip*")):
        _make_venv()
    if not any(programs.glob("uv*")):
        run(programs / "python", "-m", "pip", "install", "-q", "-c", CONSTRAINTS, "uv")
    # A university's network may have its own certificates and package index, which pip knows of.
    os.environ.setdefault("UV_SYSTEM_CERTS", "1")
    settings = subprocess.check_output([programs / "python", "-m", "pip", "config", "list"])
    for line in settings.decode(errors="replace").splitlines():
        key, _, value = line.partition("=")
        if key.endswith(".index-url"):
            os.environ.setdefault("UV_DEFAULT_INDEX", value.strip("'"))
    return programs / "uv"


def install(*extras: str) -> Path:
    """Install the project in `.venv`, unless it is there and up to date. Returns its programs."""
    computer, programs, stamp = Computer.here(), programs_of(VENV), VENV / "installed.txt"
    wanted = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + bytes(ROOT)
    version = hashlib.sha256(wanted).hexdigest()
    installed = stamp.read_text(encoding="utf-8").split() if stamp.exists() else []
    if "psychopy" in extras and (reason := computer.why_not_psychopy()):
        print(
            f"PsychoPy is left out, since {reason}. So there is no participant's screen and no "
            "parallel port.",
            flush=True,
        )
    if extras:
        _require_same_python(computer)
    if not {version, *extras} <= set(installed):
        installer = uv()
        print("Installing into .venv. The first time, this takes a few minutes.", flush=True)
        project = f".[{','.join(computer.extras(*extras))}]".removesuffix("[]")
        # Compiled now, so that no import is slow in the middle of a first session.
        options = ["-q", "--compile-bytecode", "-c", CONSTRAINTS.name, "-e", project]
        run(installer, "pip", "install", "--python", VENV, *options)
        kept = installed if version in installed else [version]
        stamp.write_text(" ".join([*kept, *extras]), encoding="utf-8")
    return programs


def _make_venv() -> None:
    try:
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    except subprocess.CalledProcessError as error:
        sys.exit(
            f"This Python cannot make .venv ({error}). On Debian or Ubuntu, run "
            "`sudo apt install python3-venv`."
        )


def _require_same_python(computer: Computer) -> None:
    """Someone who fetched another Python for PsychoPy must not silently go on with the old one."""
    settings = VENV / "pyvenv.cfg"
    for line in settings.read_text(encoding="utf-8").splitlines() if settings.exists() else []:
        key, _, made_with = line.partition(" = ")
        if key == "version" and not made_with.startswith(f"{dotted(computer.python)}."):
            sys.exit(
                f"The folder {VENV} was made with Python {made_with}, and this is "
                f"{dotted(computer.python)}. Delete that folder, and run this command again."
            )
