"""`calibrate`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from prepulse.cli.shared import RigOption

_READING = re.compile(r"\s*(\d+(?:[.,]\d*)?)\s*(?:db.*)?", re.IGNORECASE)
_BAND = re.compile(r"\s*(\d+\.?\d*)\s*[-–]\s*(\d+\.?\d*)\s*")


class _Terminal:
    def say(self, text: str) -> None:
        typer.echo(text)

    def confirm(self, question: str) -> bool:
        return typer.confirm(question, default=None)

    def ask_level(self, question: str) -> float:
        while not (reading := _READING.fullmatch(typer.prompt(question))):
            typer.echo("Type the number on the meter, such as 74.5, or press Ctrl-C to cancel.")
        return float(reading[1].replace(",", "."))


def _band_hz(text: str) -> tuple[float, float]:
    from prepulse.errors import SettingsError

    if not (band := _BAND.fullmatch(text)):
        raise SettingsError(f"--noise is {text!r}. Give its band in Hz, such as 20-20000.")
    return float(band[1]), float(band[2])


def calibrate(
    rig: RigOption,
    protocol: Annotated[
        list[str] | None, typer.Option(help="Measure this protocol's sounds. May be repeated.")
    ] = None,
    frequency_hz: Annotated[
        list[float] | None, typer.Option(help="Measure this tone. May be repeated.")
    ] = None,
    noise: Annotated[
        list[str] | None, typer.Option(help="Measure this band, as 20-20000. May be repeated.")
    ] = None,
    weighting: Annotated[str, typer.Option(help="The meter's: Z (flat) or A.")] = "Z",
    level_db: Annotated[
        float | None, typer.Option(help="The level to rise to. Default: 90 dB SPL.")
    ] = None,
    meter: Annotated[str, typer.Option(help="The meter's make and number, for the file.")] = "",
    out: Annotated[Path | None, typer.Option(help="Default: the file that the rig names.")] = None,
) -> None:
    """Measure the headphones with a sound level meter. Nobody may wear them."""
    from prepulse import calibration_guide as guide
    from prepulse.errors import SettingsError
    from prepulse.protocol import load_protocol
    from prepulse.rig import load_rig

    if weighting.upper() not in ("A", "Z"):
        raise SettingsError(
            f"--weighting is {weighting!r}. Set the meter to A or Z, and say which."
        )
    sounds = guide.sounds_to_calibrate(
        map(load_protocol, protocol or ()), frequency_hz or (), map(_band_hz, noise or ())
    )
    path = guide.calibrate(
        load_rig(rig),
        _Terminal(),
        sounds,
        weighting="A" if weighting.upper() == "A" else "Z",
        meter=meter,
        level_db=level_db,
        out=out,
    )
    typer.echo(f"Saved {path}. Leave every volume control as it is, and run `prepulse check`.")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(calibrate)
