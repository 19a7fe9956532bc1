"""`protocols`, `rigs` and `render`."""

from pathlib import Path
from typing import Annotated

import typer

from prepulse.cli.shared import (
    AgeOption,
    ProtocolArgument,
    RigOption,
    ShippedName,
    minutes,
    show_shipped,
    warn,
)


def protocols(
    name: ShippedName = None,
    out: Annotated[
        Path | None, typer.Option(help="Save it as this file, with its pictures beside it.")
    ] = None,
) -> None:
    """List the shipped protocols, or print or save one to edit."""
    if out is None:
        show_shipped("protocols", name)
        return
    if name is None:
        raise typer.BadParameter("Name the protocol to save.", param_hint="--out")
    from prepulse.config.copies import save_copy

    for path in save_copy(name, "protocols", out):
        typer.echo(f"Wrote {path}")


def rigs(name: ShippedName = None) -> None:
    """List the shipped rigs, or print one to copy and edit."""
    show_shipped("rigs", name)


def render(
    protocol: ProtocolArgument,
    rig: RigOption,
    out: Annotated[Path, typer.Option(help="The WAV file. Its events go beside it, as .tsv.")],
    seed: Annotated[
        int | None, typer.Option(help="Decides the order and times. Default: the protocol's, or 0.")
    ] = None,
    age: AgeOption = None,
) -> None:
    """Dry run: write what a session would play, and print its length, peak and dose."""
    from prepulse.session import dry_run

    plan = dry_run.render(protocol, rig, out=out, seed=seed, age=age)
    warn(plan.warnings)
    for note in plan.notes:
        typer.echo(note)
    schedule, exposure = plan.schedule, plan.exposure
    typer.echo(f"Wrote {out} and {out.with_suffix('.tsv')}")
    typer.echo(f"Length  {minutes(schedule.duration_s)}, {len(schedule.trials)} trials")
    typer.echo(f"Level   {exposure.level_db:.1f} dB SPL (limit {plan.limits.level_db:g})")
    typer.echo(f"Peak    {exposure.peak_db:.1f} dB SPL (limit {plan.limits.peak_db:g})")
    typer.echo(f"Dose    {exposure.dose_percent:.3g}% of a NIOSH day")


def register(app: typer.Typer) -> None:
    """Add the commands."""
    for command in (protocols, rigs, render):
        app.command()(command)
