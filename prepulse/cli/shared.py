"""Options and output that several commands share."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from prepulse.config.files import FileKind

simulate = typer.Typer(help="Simulate an amplifier or a whole study.", no_args_is_help=True)

ProtocolArgument = Annotated[
    str, typer.Argument(metavar="PROTOCOL", help="A shipped protocol's name, or a file.")
]
ProtocolOption = Annotated[str | None, typer.Option(help="A shipped protocol's name, or a file.")]
RigOption = Annotated[str, typer.Option(help="A shipped rig's name, or a file.")]
AgeOption = Annotated[
    float | None, typer.Option(help="In years. Without it, a child's hearing limits apply.")
]
ShippedName = Annotated[
    str | None, typer.Argument(help="The one to print. Without it, all are listed.")
]


def show_shipped(kind: "FileKind", name: str | None) -> None:
    """List the shipped files of a kind, or print one."""
    from prepulse.config.copies import text_to_copy
    from prepulse.config.files import find_file, read_toml, shipped_names

    if name is not None:
        # As bytes, so that a redirect gives UTF-8 whatever the console's code page.
        typer.echo(text_to_copy(name, kind).encode(), nl=False)
        return
    names = shipped_names(kind)
    for shipped in names:
        description = read_toml(find_file(shipped, kind)).get("description", "")
        typer.echo(f"{shipped:{max(map(len, names))}}  {description}")


def minutes(duration_s: float) -> str:
    """Such as `7 min 05 s`."""
    return "{} min {:02} s".format(*divmod(round(duration_s), 60))


@contextmanager
def counting(text: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar that is told how many are done, and how many there are."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(text, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def warn(warnings: Iterable[str]) -> None:
    """Print each warning to standard error."""
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
