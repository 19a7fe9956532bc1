"""The `prepulse` command."""

import importlib
import io
import pkgutil
import sys

import typer

from prepulse.cli import commands
from prepulse.cli.shared import simulate


def build_app() -> typer.Typer:
    """The command line, with every module of `prepulse.cli.commands` registered."""
    app = typer.Typer(
        help="Calibrated sounds, EEG recording and live startle scoring. Not a medical device.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    app.add_typer(simulate, name="simulate")
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error that the user can mend ends it with one message and status 1."""
    from acq.held import in_plain_words
    from prepulse.errors import USER_ERRORS

    for stream in (sys.stdout, sys.stderr):
        # A pipe on Windows has a code page that lacks, say, a Greek channel name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        build_app()(args=arguments, prog_name="prepulse")
    except (*USER_ERRORS, OSError) as error:
        typer.echo(f"Error: {in_plain_words(error)}", err=True)
        sys.exit(1)
    except MemoryError:
        typer.echo("Error: The memory is full. Close other programs, or use less data.", err=True)
        sys.exit(1)
