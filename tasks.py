"""Sets up `.venv` and runs a task in it. Needs Python 3.11 and nothing else.

    python tasks.py demo    a simulated session, ending with its report
    python tasks.py test    the tests
    python tasks.py lint    ruff, mypy and the import rules
    python tasks.py wheel   builds the wheel, and runs the demo from a clean install of it
    python tasks.py bench   the benchmarks, or those named

Further arguments pass through.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent
CONSTRAINTS = ROOT / "constraints.txt"
EVERYTHING = "[dev,cluster,psychopy]"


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


def make_environment(folder: Path) -> Path:
    """The folder of programs of a virtual environment, which is made if need be."""
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    if not any(programs.glob("pip*")):
        venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    return programs


def install(extras: str = "") -> Path:
    """Install the project in `.venv`, unless it is there and up to date."""
    programs = make_environment(ROOT / ".venv")
    wanted = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + bytes(ROOT)
    version = hashlib.sha256(wanted).hexdigest()
    stamp = ROOT / ".venv" / "installed.txt"
    installed = stamp.read_text(encoding="utf-8") if stamp.exists() else ""
    if installed not in (version + extras, version + EVERYTHING):
        print("Installing into .venv. The first time, this takes a few minutes.", flush=True)
        run(
            programs / "python", "-m", "pip", "install", "-q", "-c", CONSTRAINTS, "-e", f".{extras}"
        )
        stamp.write_text(version + extras, encoding="utf-8")
    return programs


def demo(arguments: list[str]) -> None:
    """A simulated session."""
    run(install() / "prepulse", "demo", *arguments, folder=None)


def test(arguments: list[str]) -> None:
    """The tests, on two cores."""
    run(install(EVERYTHING) / "python", "-m", "pytest", "-n", "2", *arguments)


def lint(arguments: list[str]) -> None:
    """Style on all code, types on the source, and the direction of imports."""
    programs = install(EVERYTHING)
    # Its cache misses a new module that changes how other files' imports sort.
    run(programs / "ruff", "check", "--no-cache", *arguments)
    run(programs / "ruff", "format", "--check")
    run(programs / "mypy")
    run(programs / "lint-imports")


def wheel(arguments: list[str]) -> None:
    """Prove that the wheel works alone: outside the checkout, and without the extras."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(install(EVERYTHING) / "python", "-m", "build", "--wheel", "--outdir", folder)
        [built] = folder.glob("*.whl")
        programs = make_environment(folder / "environment")
        run(
            programs / "pip",
            "install",
            "-q",
            "--no-compile",
            "-c",
            CONSTRAINTS,
            built,
            folder=folder,
        )
        run(
            programs / "prepulse", "demo", "--terminal", "--speed", "max", *arguments, folder=folder
        )
        if not any(folder.glob("prepulse-demo/derivatives/**/*_report.html")):
            sys.exit("The installed demo left no report.")
        print(f"{built.name} installs and runs the demo.")


def bench(arguments: list[str]) -> None:
    """Each benchmark beside its peer."""
    run(install(EVERYTHING) / "python", "-m", "benchmarks", *arguments)


TASKS: dict[str, Callable[[list[str]], None]] = {
    task.__name__: task for task in (demo, test, lint, wheel, bench)
}

if __name__ == "__main__":
    if not sys.version_info[:2] >= (3, 11):
        sys.exit(f"Prepulse needs Python 3.11, and this is {sys.version.split()[0]}.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    TASKS[sys.argv[1]](sys.argv[2:])
