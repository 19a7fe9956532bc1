"""`screen-hearing` and `test-pulse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prepulse.cli.shared import AgeOption, ProtocolArgument, RigOption, warn

if TYPE_CHECKING:
    from stim.sounds import Tone

_Subject = Annotated[str, typer.Option(help="The participant's ID, as for their run.")]
_Out = Annotated[Path, typer.Option(help="The dataset that their run will go into.")]
_Session = Annotated[str | None, typer.Option(help="The visit, if there are several.")]
_Speed = Annotated[
    str | None, typer.Option(help="Times faster than real time. Not for a real rig.")
]


def _heard(tone: "Tone") -> bool:
    played = f"{tone.ear.capitalize()} ear, {tone.frequency_hz:g} Hz, {tone.level_db:g} dB SPL"
    return typer.confirm(f"{played}. Was it heard?", default=None)


def screen_hearing(
    rig: RigOption,
    subject: _Subject,
    out: _Out,
    age: AgeOption = None,
    session: _Session = None,
) -> None:
    """Play soft tones to each ear, and store which were heard. It is not audiometry."""
    from prepulse.session import pretests

    typer.echo("Ask the participant to raise a hand at each soft tone. Ctrl-C stops.")
    result = pretests.screen_hearing(
        rig, subject=subject, out=out, heard=_heard, age=age, session=session
    )
    typer.echo(f"{'SIMULATED. ' if result.simulated else ''}{result}")


def pulse(
    protocol: ProtocolArgument,
    rig: RigOption,
    subject: _Subject,
    out: _Out,
    age: AgeOption = None,
    session: _Session = None,
    speed: _Speed = None,
) -> None:
    """Play the protocol's pulse once, and score the blink. It counts in the dose."""
    from prepulse.config.rig import load_rig
    from prepulse.engine.job import parse_speed
    from prepulse.engine.pretests import PULSE_WAIT_S
    from prepulse.session.pretests import play_test_pulse

    loaded = load_rig(rig)
    simulated = "SIMULATED. " if loaded.simulated else ""
    typer.echo(
        f"{simulated}If the checks pass, one loud pulse comes after {PULSE_WAIT_S:g} s. "
        "Ctrl-C stops."
    )
    result = play_test_pulse(
        protocol,
        loaded,
        subject=subject,
        out=out,
        age=age,
        session=session,
        speed=parse_speed(speed),
    )
    warn(result.warnings)
    typer.echo(result)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(screen_hearing)
    app.command("test-pulse")(pulse)
