"""The tasks."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from tasklib import environment
from tasklib.environment import CONSTRAINTS, EVERYTHING, ROOT, programs_of, run, uv
from tasklib.pins import pin, platforms


def demo(arguments: list[str]) -> None:
    """A simulated session."""
    run(environment.install() / "prepulse", "demo", *arguments, folder=None)


def install(arguments: list[str]) -> None:
    """What a lab needs, and any other extras that are named."""
    programs = environment.install("psychopy", *arguments)
    print(f"Prepulse is installed. To open its window, run:\n{programs / 'prepulse'} gui")


def test(arguments: list[str]) -> None:
    """The tests, on two cores."""
    run(environment.install(*EVERYTHING) / "python", "-m", "pytest", "-n", "2", *arguments)


def lint(arguments: list[str]) -> None:
    """Style on all code, types on the source, and the direction of imports."""
    programs = environment.install(*EVERYTHING)
    # Its cache misses a new module that changes how other files' imports sort.
    run(programs / "ruff", "check", "--no-cache", *arguments)
    run(programs / "ruff", "format", "--check")
    run(programs / "mypy")
    run(programs / "lint-imports")


def wheel(arguments: list[str]) -> None:
    """Prove that the wheel and the last commit work outside the checkout, without the extras."""
    installer = uv()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(installer, "build", "-q", "--wheel", "--python", sys.executable, "--out-dir", folder)
        [built] = folder.glob("*.whl")
        # uv would take the line that lets it build Prepulse for a ban on Prepulse's wheel.
        pins = CONSTRAINTS.read_text(encoding="utf-8")
        (folder / "pins.txt").write_text(pins.replace("--no-binary prepulse", ""), encoding="utf-8")
        clean = folder / "environment"
        run(installer, "venv", "-q", "--python", sys.executable, clean)
        add = (installer, "pip", "install", "-q", "--python", clean, "--reinstall-package=prepulse")
        run(*add, "-c", "pins.txt", built, folder=folder)
        _run_demo(clean, folder / "from-wheel", built.name, arguments)
        if not (ROOT / ".git").exists():
            print("The install from git is left out, since this folder is no git clone.")
            return
        run(*add, "-c", CONSTRAINTS.name, f"git+{ROOT.as_uri()}")
        _run_demo(clean, folder / "from-git", "The git address", arguments)


def _run_demo(clean: Path, folder: Path, source: str, arguments: list[str]) -> None:
    folder.mkdir()
    command = programs_of(clean) / "prepulse"
    run(command, "demo", "--terminal", "--speed", "max", *arguments, folder=folder)
    if not any(folder.glob("prepulse-demo/derivatives/**/*_report.html")):
        sys.exit(f"{source} installs, but its demo left no report.")
    print(f"{source} installs and runs the demo.", flush=True)


def bench(arguments: list[str]) -> None:
    """Each benchmark beside its peer."""
    run(environment.install(*EVERYTHING) / "python", "-m", "benchmarks", *arguments)


TASKS: dict[str, Callable[[list[str]], None]] = {
    task.__name__: task for task in (demo, install, test, lint, wheel, bench, pin, platforms)
}
