"""What an engine is asked to do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from acq.bids import Participant
from acq.layout import RunPaths, bids_label, task_label
from prepulse.config.drift import warnings_before_run
from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig
from prepulse.errors import SettingsError
from stim.schedule import LONGEST_SESSION_H

Speed = float | Literal["max"]


@dataclass(frozen=True, kw_only=True)
class Job:
    """A `run`, a `record`, a `replay`, or a `monitor` that only shows the signals."""

    command: Literal["run", "record", "replay", "monitor"]
    protocol: Protocol | None = None
    rig: Rig | None = None
    file: Path | None = None  # to replay
    out: Path | None = None
    subject: str = ""
    session: str | None = None
    participant: Participant = field(default_factory=Participant)
    seed: int | None = None
    speed: float = 1.0  # infinite for as fast as possible
    duration_s: float | None = None  # to record
    resume: bool = False
    live_scores: bool = True
    bad_channels: tuple[str, ...] = ()
    checklist: Mapping[str, Any] = field(default_factory=dict)  # stored with the run
    watched: bool = False  # by a window, which gets the traces and must send heartbeats
    attended: bool = False  # by someone at a terminal, who can end a pause
    # In place of the protocol, a run plays its pulse once, or the tones of a hearing screening.
    pretest: Literal["pulse", "tones"] | None = None

    def __post_init__(self) -> None:
        if not self.speed > 0:
            raise SettingsError(f"The speed is {self.speed:g}. Give a number above 0, or max.")
        if self.rig and not self.rig.simulated and self.speed != 1:
            raise SettingsError(
                f"The rig {self.rig.name} is real, so it runs in real time. Leave out the speed."
            )
        if self.duration_s is not None and not 0 < self.duration_s <= LONGEST_SESSION_H * 3600:
            raise SettingsError(
                f"The duration is {self.duration_s:g} s. "
                f"Give more than 0, and at most {LONGEST_SESSION_H} hours."
            )
        if self.seed is not None and not 0 <= self.seed < 2**63:
            raise SettingsError(f"The seed is {self.seed}. Use a whole number from 0 up.")
        if self.pretest and (self.resume or self.command != "run"):
            raise SettingsError("A test pulse or a hearing screening is played, and never resumed.")
        if self.command != "monitor":
            self.paths()

    def paths(self) -> RunPaths:
        """Where the job's first run would lie."""
        if self.out is None:
            raise SettingsError("No folder is given for the dataset. Name one.")
        return RunPaths(
            self.out.absolute(),
            bids_label(self.subject, "subject"),
            task_label(self.protocol.name if self.protocol else "record"),
            session=bids_label(self.session, "session") if self.session else None,
        )


def parse_speed(speed: float | str | None) -> float:
    """How many times faster than real time; `max` is infinite."""
    if isinstance(speed, str) and speed.strip().casefold() == "max":
        return math.inf
    try:
        return 1.0 if speed is None else float(speed)
    except ValueError:
        raise SettingsError(f"The speed is {speed!r}. Give a number, such as 10, or max.") from None


def job_warnings(job: Job) -> list[str]:
    """What would set a job's recording apart from those that its dataset holds."""
    if job.rig and job.command in ("run", "record") and not (job.resume or job.pretest):
        return warnings_before_run(job.paths().dataset, job.protocol, job.rig)
    return []
