"""`check`."""

from pathlib import Path
from typing import Annotated

import typer

from prepulse.cli.shared import RigOption, warn

_LABELS = {"pass": "PASS", "fail": "FAIL", "skipped": "SKIP"}


def check(
    rig: RigOption,
    out: Annotated[Path, typer.Option(help="The report, with plots.")] = Path("rig-check.html"),
    dataset: Annotated[Path, typer.Option(help="Where recordings will go.")] = Path(),
    duration_s: Annotated[float, typer.Option(help="Longer shows less drift.")] = 30,
    level_db: Annotated[
        float | None, typer.Option(help="Of the test bursts. Default: 85 dB SPL.")
    ] = None,
    max_code: Annotated[int, typer.Option(help="The highest code wired: 15 for 4 lines.")] = 255,
) -> None:
    """Test triggers, timing, channels and disk through the loopback. Status 1 if any fails."""
    from rich.console import Console
    from rich.progress import Progress

    from prepulse.check import check_rig
    from prepulse.rig import load_rig

    console = Console(stderr=True)
    # Redrawing takes the interpreter from the trigger thread, so it is done seldom.
    with Progress(
        console=console, transient=True, refresh_per_second=1, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Checking", total=1)
        result = check_rig(
            load_rig(rig),
            report=out,
            dataset=dataset,
            duration_s=duration_s,
            level_db=level_db,
            max_code=max_code,
            progress=lambda done: bar.update(task, completed=done),
        )
    warn(result.warnings)
    for finding in result.findings:
        typer.echo(f"{_LABELS[finding.status]}  {finding.name}: {finding.text}")
    if result.lag_saved_in:
        typer.echo(f"The lag was saved in {result.lag_saved_in}.")
    typer.echo(f"The rig {'passed' if result.passed else 'did not pass'}. Plots: {result.report}")
    raise typer.Exit(0 if result.passed else 1)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(check)
