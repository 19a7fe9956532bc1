"""`run`, `record`, `replay` and `recover`."""

from pathlib import Path
from typing import Annotated

import typer

from prepulse.cli.shared import AgeOption, ProtocolArgument, ProtocolOption, RigOption

_Subject = Annotated[str, typer.Option(help="The participant's ID, never a name.")]
_Out = Annotated[Path, typer.Option(help="The BIDS dataset to add to. Nothing is overwritten.")]
_Session = Annotated[str | None, typer.Option(help="The visit, if there are several.")]
_Speed = Annotated[
    str | None, typer.Option(help="Times faster than real time, or max. Not for a real rig.")
]
_Analyze = Annotated[bool, typer.Option(help="End with the offline analysis and its report.")]


def run(
    protocol: ProtocolArgument,
    rig: RigOption,
    subject: _Subject,
    out: _Out,
    age: AgeOption = None,
    sex: Annotated[str | None, typer.Option(help="F, M or O, for participants.tsv.")] = None,
    group: Annotated[str | None, typer.Option(help="For participants.tsv.")] = None,
    session: _Session = None,
    seed: Annotated[
        int | None, typer.Option(help="Default: the protocol's, or else one is drawn and stored.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an unfinished run.")] = False,
    speed: _Speed = None,
    analyze: _Analyze = True,
) -> None:
    """Play a protocol, record it and score it."""
    from acq.bids import Participant
    from prepulse.cli.terminal import run_in_terminal
    from prepulse.config.protocol import load_protocol
    from prepulse.config.rig import load_rig
    from prepulse.engine.job import Job, parse_speed

    job = Job(
        command="run",
        protocol=load_protocol(protocol),
        rig=load_rig(rig),
        out=out,
        subject=subject,
        session=session,
        participant=Participant(age, sex, group),
        seed=seed,
        speed=parse_speed(speed),
        resume=resume,
    )
    run_in_terminal(job, analyze=analyze)


def record(
    rig: RigOption,
    subject: _Subject,
    duration_s: Annotated[float, typer.Option(help="How long to record, in seconds.")],
    out: _Out,
    protocol: ProtocolOption = None,
    age: AgeOption = None,
    session: _Session = None,
    speed: _Speed = None,
) -> None:
    """Record without playing. With --protocol, score another program's triggers live."""
    from acq.bids import Participant
    from prepulse.cli.terminal import run_in_terminal
    from prepulse.config.protocol import load_protocol
    from prepulse.config.rig import load_rig
    from prepulse.engine.job import Job, parse_speed

    job = Job(
        command="record",
        protocol=None if protocol is None else load_protocol(protocol),
        rig=load_rig(rig),
        duration_s=duration_s,
        out=out,
        subject=subject,
        session=session,
        participant=Participant(age),
        speed=parse_speed(speed),
    )
    run_in_terminal(job, analyze=False)


def replay(
    file: Annotated[Path, typer.Argument(help="A recording in any format that Prepulse reads.")],
    protocol: Annotated[str, typer.Option(help="A shipped protocol's name, or a file.")],
    subject: _Subject,
    out: _Out,
    session: _Session = None,
    speed: _Speed = None,
    analyze: _Analyze = True,
) -> None:
    """Send a recorded file through the live path."""
    from prepulse.cli.terminal import run_in_terminal
    from prepulse.config.protocol import load_protocol
    from prepulse.engine.job import Job, parse_speed

    job = Job(
        command="replay",
        protocol=load_protocol(protocol),
        file=file,
        out=out,
        subject=subject,
        session=session,
        speed=parse_speed(speed),
    )
    run_in_terminal(job, analyze=analyze)


def recover(dataset: Annotated[Path, typer.Argument(help="The dataset's folder.")]) -> None:
    """Finish the recordings that a crash interrupted. Safe to repeat."""
    from acq.recovery import recover as recover_dataset

    recoveries = recover_dataset(dataset)
    for recovery in recoveries:
        typer.echo(f"{recovery.paths.stem}: {recovery.message}")
    if not recoveries:
        typer.echo("No recording was interrupted. No file there is waiting to be written.")


def register(app: typer.Typer) -> None:
    """Add the commands."""
    for command in (run, record, replay, recover):
        app.command()(command)
