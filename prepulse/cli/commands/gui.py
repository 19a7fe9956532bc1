"""`gui`, `demo` and `shortcut`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from prepulse.cli.shared import ProtocolOption

_INTERRUPTED = 130


def _lasting(name_or_path: str | None) -> str | None:
    """A choice that still holds when the window is next opened from another folder."""
    is_file = name_or_path and Path(name_or_path).is_file()
    return str(Path(name_or_path).absolute()) if name_or_path and is_file else name_or_path


def gui(
    recording: Annotated[Path | None, typer.Argument(help="A recording to review.")] = None,
    protocol: ProtocolOption = None,
    rig: Annotated[str | None, typer.Option(help="A shipped rig's name, or a file.")] = None,
    out: Annotated[Path | None, typer.Option(help="The dataset to add to.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Of the first run.")] = None,
    speed: Annotated[
        str | None, typer.Option(help="To rehearse on the simulated rig: times faster, or max.")
    ] = None,
) -> None:
    """Open the operator's window. It remembers the last protocol, rig and dataset."""
    from prepulse.engine.job import Job, parse_speed
    from prepulse.errors import SessionError
    from prepulse.gui.display import has_display, qt_problem

    checked = Job(command="monitor", speed=parse_speed(speed), seed=seed)
    if not has_display() and not os.environ.get("QT_QPA_PLATFORM"):
        raise SessionError("There is no display for a window. Use `prepulse run` in the terminal.")
    if problem := qt_problem():
        raise SessionError(f"{problem} `prepulse run` needs no window.")
    from prepulse.gui.app import first_form, open_window

    form = first_form(
        protocol=_lasting(protocol),
        rig=_lasting(rig),
        dataset=str(out.absolute()) if out else None,
        seed=checked.seed,
        speed=checked.speed,
    )
    if not open_window(form, recording):
        raise typer.Exit(_INTERRUPTED)


def demo(
    protocol: Annotated[
        str, typer.Option(help="A shipped protocol's name, or a file.")
    ] = "ppi-ppf",
    out: Annotated[Path, typer.Option(help="The dataset to add to.")] = Path("prepulse-demo"),
    speed: Annotated[
        str | None, typer.Option(help="Times faster than real time, or max. Default: to last 35 s.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the schedule and the participant.")] = 1,
    terminal: Annotated[bool, typer.Option("--terminal", help="Open no window.")] = False,
    close: Annotated[bool, typer.Option("--close", help="Close the window at the end.")] = False,
    screenshot: Annotated[
        Path | None, typer.Option(help="Save the window near the end as a PNG. Needs no display.")
    ] = None,
) -> None:
    """Watch a simulated session, sped up, and read its report. Needs no hardware."""
    from prepulse.errors import SessionError, SettingsError
    from prepulse.gui.display import has_display, qt_problem
    from prepulse.session.demo import demo_job

    if screenshot and (terminal or screenshot.suffix.lower() != ".png" or screenshot.is_dir()):
        raise SettingsError(f"--screenshot is {screenshot}. Name a .png, and leave out --terminal.")
    job = demo_job(protocol, out, seed, speed)
    if screenshot:
        screenshot.parent.mkdir(parents=True, exist_ok=True)
        if not has_display():
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
    in_window = bool(screenshot) or (has_display() and not terminal)
    if in_window and (problem := qt_problem()):
        if screenshot:
            raise SessionError(f"{problem} Without --screenshot, the demo needs no window.")
        typer.echo(f"{problem} The demo runs in the terminal instead.", err=True)
        in_window = False
    if not in_window:
        from prepulse.cli.terminal import run_in_terminal

        run_in_terminal(job, analyze=True)
        return
    from prepulse.gui.demo import demo_in_window

    # A script that starts the demo has nobody to close its window.
    closes = close or bool(screenshot) or not (sys.stdin and sys.stdin.isatty())
    ending = "" if closes else " Close the window when you have seen enough."
    typer.echo(f"SIMULATED: no sound is played and nobody is recorded.{ending}")
    if not demo_in_window(job, protocol, typer.echo, screenshot=screenshot, closes=closes):
        raise typer.Exit(_INTERRUPTED)


def shortcut(
    folder: Annotated[Path | None, typer.Argument(help="Default: the desktop.")] = None,
) -> None:
    """Put a shortcut that opens the window on the desktop."""
    from prepulse.gui.shortcut import make_shortcut

    typer.echo(f"Made {make_shortcut(folder)}")


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(demo)
    app.command()(gui)
    app.command()(shortcut)
