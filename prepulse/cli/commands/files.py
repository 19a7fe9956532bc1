"""`protocols`, `rigs` and `render`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from prepulse.cli.shared import AgeOption, ProtocolArgument, RigOption, minutes, warn

_Name = Annotated[str | None, typer.Argument(help="The one to print. Without it, all are listed.")]


def _show(kind: Literal["protocols", "rigs"], name: str | None) -> None:
    from offline.text import read_text
    from prepulse.files import find_file, read_toml, shipped_names

    if name is not None:
        # As bytes, so that a redirect gives UTF-8 whatever the console's code page.
        typer.echo(read_text(find_file(name, kind)).encode(), nl=False)
        return
    names = shipped_names(kind)
    for shipped in names:
        description = read_toml(find_file(shipped, kind)).get("description", "")
        typer.echo(f"{shipped:{max(map(len, names))}}  {description}")


def protocols(name: _Name = None) -> None:
    """List the shipped protocols, or print one to copy and edit."""
    _show("protocols", name)


def rigs(name: _Name = None) -> None:
    """List the shipped rigs, or print one to copy and edit."""
    _show("rigs", name)


def render(
    protocol: ProtocolArgument,
    rig: RigOption,
    out: Annotated[Path, typer.Option(help="The WAV file. Its events go beside it, as .tsv.")],
    seed: Annotated[int, typer.Option(help="Decides the order, leads and intervals.")] = 0,
    age: AgeOption = None,
) -> None:
    """Dry run: write what a session would play, and print its length, peak and dose."""
    from prepulse import dry_run

    plan = dry_run.render(protocol, rig, out=out, seed=seed, age=age)
    warn(plan.warnings)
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
