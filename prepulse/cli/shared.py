"""Options and output that several commands share."""

from collections.abc import Iterable
from typing import Annotated

import typer

simulate = typer.Typer(help="Simulate an amplifier or a whole study.", no_args_is_help=True)

ProtocolArgument = Annotated[
    str, typer.Argument(metavar="PROTOCOL", help="A shipped protocol's name, or a file.")
]
ProtocolOption = Annotated[str | None, typer.Option(help="A shipped protocol's name, or a file.")]
RigOption = Annotated[str, typer.Option(help="A shipped rig's name, or a file.")]
AgeOption = Annotated[
    float | None, typer.Option(help="In years. Without it, a child's hearing limits apply.")
]


def minutes(duration_s: float) -> str:
    """Such as `7 min 05 s`."""
    return "{} min {:02} s".format(*divmod(round(duration_s), 60))


def warn(warnings: Iterable[str]) -> None:
    """Print each warning to standard error."""
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
