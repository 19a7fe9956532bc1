"""`status`, `discard`, `note`, `export` and `agreement`."""

from pathlib import Path
from typing import Annotated

import typer

from prepulse.cli.shared import ProtocolOption, counting, warn

_Dataset = Annotated[Path, typer.Argument(help="A BIDS dataset, or a folder of recordings.")]


def status(dataset: _Dataset) -> None:
    """List each participant's runs, verdicts and usable trials, and what needs attention."""
    from prepulse.dataset import overview, wording

    found = overview.status(dataset)
    rows = [list(wording.HEADINGS), *map(wording.cells, found.runs)]
    widths = [max(map(len, cells)) if any(cells[1:]) else 0 for cells in zip(*rows, strict=True)]
    for cells, run in zip(rows, [None, *found.runs], strict=True):
        padded = (text.ljust(width) for text, width in zip(cells, widths, strict=True) if width)
        typer.echo("  ".join(padded).rstrip())
        for remark in wording.remarks(run) if run else ():
            typer.echo(f"  {'!' if run and run.attention else '-'} {remark}")
    typer.echo(f"\n{wording.totals(found)}")
    warn(found.warnings)


def discard(
    recording: Annotated[Path, typer.Argument(help="The run's .vhdr file.")],
    why: Annotated[str, typer.Option(help="The reason, which reports and exports show.")] = "",
    undo: Annotated[bool, typer.Option("--undo", help="Take a discarded run back.")] = False,
) -> None:
    """Leave a run out of every analysis. Nothing is deleted, and its dose still counts."""
    from prepulse.dataset import discarding

    discarding.discard(recording, why, undo=undo)
    if undo:
        typer.echo(f"{recording.name} is no longer discarded.")
    else:
        typer.echo(
            f"{recording.name} is discarded. Its files are kept, its dose still counts, and "
            "--undo takes it back."
        )


def note(
    recording: Annotated[Path, typer.Argument(help="The run's .vhdr file.")],
    text: Annotated[str, typer.Argument(help="The note, in quotes.")],
) -> None:
    """Add a note to the log of a run that has ended."""
    from prepulse.dataset.notes import add_note

    add_note(recording, text)
    typer.echo(f"The note is stored with {recording.name}. Analyse again to see it in the report.")


def export(
    dataset: _Dataset,
    out: Annotated[Path, typer.Option(help="The file to write: .xlsx, .csv or .sav.")],
    protocol: ProtocolOption = None,
    jobs: Annotated[int, typer.Option(min=1, help="How many recordings to analyse at once.")] = 1,
) -> None:
    """Write each participant's and each trial's final values, with a codebook."""
    from prepulse.dataset.exporting import export as exporting

    with counting("Analysing") as progress:
        result = exporting.export(dataset, out, protocol=protocol, jobs=jobs, progress=progress)
    warn(result.warnings)
    typer.echo(f"Participants: {result.n_participants}. Trials: {result.n_trials}.")
    for path in result.files:
        typer.echo(f"Written: {path}")


def agreement(
    path: Annotated[Path, typer.Argument(help="A recording, or a dataset.")],
    protocol: ProtocolOption = None,
) -> None:
    """Say how well two raters agree on the blinks that both scored."""
    from prepulse.analysis.inputs import recording_name
    from prepulse.dataset.agreement import rater_agreement

    with counting("Scoring") as progress:
        found = rater_agreement(path, protocol, progress=progress)
    for recording, own in found.recordings.items():
        typer.echo(f"{recording_name(recording)}. {own}")
    if len(found.recordings) != 1:
        typer.echo(f"All recordings. {found.overall}")
    warn(found.warnings)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(status)
    app.command()(discard)
    app.command()(note)
    app.command()(export)
    app.command()(agreement)
