"""`demo`."""

from pathlib import Path
from typing import Annotated

import typer


def demo(
    protocol: Annotated[
        str, typer.Option(help="A shipped protocol's name, or a file.")
    ] = "ppi-ppf",
    out: Annotated[Path, typer.Option(help="The dataset to add to.")] = Path("prepulse-demo"),
    speed: Annotated[
        str | None, typer.Option(help="Times faster than real time, or max. Default: to last 35 s.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the schedule and the participant.")] = 1,
) -> None:
    """Watch a simulated session, sped up, and read its report. Needs no hardware."""
    from prepulse.cli.terminal import run_in_terminal
    from prepulse.demo import demo_job

    run_in_terminal(demo_job(protocol, out, seed, speed), analyze=True)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(demo)
