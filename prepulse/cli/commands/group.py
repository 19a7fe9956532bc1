"""`group`, `studies` and `simulate cohort`."""

from pathlib import Path
from typing import Annotated

import typer

from prepulse.cli.shared import (
    ProtocolOption,
    RigOption,
    ShippedName,
    counting,
    show_shipped,
    simulate,
    warn,
)

_Study = Annotated[str, typer.Option(help="A shipped study's name, or a file.")]
_Jobs = Annotated[int, typer.Option(min=1, help="How many recordings to work on at once.")]


def group(
    dataset: Annotated[Path, typer.Argument(help="A BIDS dataset, or a folder of recordings.")],
    study: _Study,
    scores: Annotated[
        Path | None, typer.Option(help="A table of scores: xlsx, CSV or TSV.")
    ] = None,
    protocol: ProtocolOption = None,
    out: Annotated[Path | None, typer.Option(help="The folder for the report and tables.")] = None,
    cache: Annotated[
        Path | None, typer.Option(help="Where each recording's results are kept.")
    ] = None,
    jobs: _Jobs = 1,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
) -> None:
    """Analyse every participant, run a study's statistics, and write tables and a report."""
    from prepulse.analysis.group import analyze_group

    with counting("Analysing") as progress:
        result = analyze_group(
            dataset,
            study,
            scores=scores,
            protocol=protocol,
            out=out,
            cache=cache,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    warn(result.warnings)
    typer.echo(
        f"Participants: {len(result.wide)} included. "
        f"Recordings: {result.n_analyzed} analysed, {result.n_cached} from the cache."
    )
    typer.echo(f"Report: {result.report}")


def studies(name: ShippedName = None) -> None:
    """List the shipped studies, or print one to copy and edit."""
    show_shipped("studies", name)


def cohort(
    study: _Study,
    out: Annotated[Path, typer.Option(help="A new folder for the dataset.")],
    n: Annotated[
        int | None, typer.Option(help="How many people, if not as the study says.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Another seed gives other people.")] = None,
    protocol: ProtocolOption = None,
    rig: RigOption = "sim",
    trial_share: Annotated[float, typer.Option(help="Plays only this share of the trials.")] = 1.0,
    longest_silence_s: Annotated[
        float | None, typer.Option(min=0.1, help="Cuts intervals and rests to this.")
    ] = None,
    jobs: _Jobs = 1,
) -> None:
    """Record a simulated cohort with the effects that the study file states."""
    from prepulse.config.study import load_study
    from prepulse.simulation.cohort import simulate_cohort

    loaded = load_study(study)
    with counting("Simulating") as progress:
        people = simulate_cohort(
            loaded,
            out,
            n=n,
            seed=seed,
            protocol=protocol,
            rig=rig,
            jobs=jobs,
            progress=progress,
            trial_share=trial_share,
            longest_silence_s=longest_silence_s,
        )
    typer.echo(f"Simulated {len(people)} participants in {out}. Next:")
    typer.echo(f'prepulse group "{out}" --study "{study}"')


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(group)
    app.command()(studies)
    if not any(command.callback is cohort for command in simulate.registered_commands):
        simulate.command()(cohort)
