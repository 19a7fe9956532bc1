"""The sessions that play nothing: `record` and `replay`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from offline.readers.registry import format_of
from prepulse.errors import SettingsError
from prepulse.gui.checks import Check, parse_number
from stim.schedule import LONGEST_SESSION_H


@dataclass(frozen=True)
class Mode:
    """What kind of session it is, as typed."""

    command: Literal["run", "record", "replay"] = "run"
    minutes: str = ""  # to record
    scores: bool = False  # whether the protocol scores the triggers of a recording
    file: str = ""  # to replay
    speed: float = 1  # of a replay

    @property
    def plays(self) -> bool:
        """Whether it makes sounds."""
        return self.command == "run"

    def job_arguments(self) -> tuple[dict[str, Any] | None, Check]:
        """The arguments of `Job` that it decides, or None while one is lacking, and a check."""
        if self.command == "record":
            minutes = parse_number(self.minutes, "The length", "minutes", 60 * LONGEST_SESSION_H)
            if minutes is None:
                return None, Check("plain", "Enter how many minutes to record.")
            text = f"Prepulse records for {minutes:g} min, or until Stop, and plays nothing."
            return {"duration_s": 60 * minutes}, Check("good", text)
        if not self.file.strip():
            return None, Check("plain", "Choose the recording to replay.")
        path = Path(self.file.strip().strip('"')).absolute()
        if not path.exists():
            raise SettingsError(f"{path} does not exist. Choose a recording.")
        format_of(path)
        text = f"{path.name} is scored as if it were live, and stored as a new run. No sound plays."
        return {"file": path, "speed": self.speed}, Check("good", text)
