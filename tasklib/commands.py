"""The tasks."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from tasklib import environment
from tasklib.environment import CONSTRAINTS, EVERYTHING, ROOT, VENV, programs_of, run, uv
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
        clean = folder / "environment"
        run(installer, "venv", "-q", "--python", sys.executable, clean)
        # uv is quick with the libraries. Prepulse itself goes in by pip, as a user's would.
        libraries = ("-r", "pyproject.toml", "-c", CONSTRAINTS.name)
        run(installer, "pip", "install", "-q", "--python", clean, *libraries)
        _run_demo(clean, folder / "from-wheel", str(built), arguments)
        # pip's partial clone of a shallow clone never ends.
        if (ROOT / ".git").exists() and not (ROOT / ".git" / "shallow").exists():
            _run_demo(clean, folder / "from-git", f"git+{ROOT.as_uri()}", arguments)
        else:
            print("The install from git is left out, since this folder is no full git clone.")


def _run_demo(clean: Path, folder: Path, source: str, arguments: list[str]) -> None:
    folder.mkdir()
    pip = (programs_of(VENV) / "python", "-m", "pip", "-q", "--python", clean)
    run(*pip, "install", "-c", CONSTRAINTS, source, folder=folder)
    command = programs_of(clean) / "prepulse"
    run(command, "demo", "--terminal", "--speed", "max", *arguments, folder=folder)
    if not any(folder.glob("prepulse-demo/derivatives/**/*_report.html")):
        sys.exit(f"{source} installs, but its demo left no report.")
    run(*pip, "uninstall", "-y", "prepulse", folder=folder)
    print(f"{source} installs and runs the demo.", flush=True)


def bench(arguments: list[str]) -> None:
    """Each benchmark beside its peer."""
    run(environment.install(*EVERYTHING) / "python", "-m", "benchmarks", *arguments)


TASKS: dict[str, Callable[[list[str]], None]] = {
    task.__name__: task for task in (demo, install, test, lint, wheel, bench, pin, platforms)
}
