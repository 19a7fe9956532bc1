"""What a participant's tests before a run leave behind. They lie apart from the runs."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from acq.errors import DataError
from acq.files import read_json, write_json
from acq.layout import RunPaths, task_label
from acq.runs import run_dose_percent, runs_on_day
from stim.calibration import Ear

PULSE, TONES = "test pulse", "hearing tones"
# Ours. The blink habituates most over the first few pulses, so more would change the session.
MOST_PULSES = 5
# The frequencies of ASHA's (1997) screening. Its 20 dB HL is near 30 dB SPL on usual headphones.
FREQUENCIES_HZ = (1000.0, 2000.0, 4000.0)
WANTED_DB = 30.0
# NIOSH's dose is for a day of eight hours, and so counts on sixteen quiet ones.
REST = datetime.timedelta(hours=16)
_ANSWERS = "answers.json"


class ToneAnswer(BaseModel, frozen=True):
    """One tone of a screening."""

    ear: Ear
    frequency_hz: float
    level_db: float  # SPL
    heard: bool


class HearingResult(BaseModel, frozen=True):
    """A screening in which every tone was played and answered. It is not audiometry."""

    time: datetime.datetime
    simulated: bool
    wanted_db: float = WANTED_DB
    tones: tuple[ToneAnswer, ...] = Field(min_length=1)

    @property
    def passed(self) -> bool:
        """Whether every tone was heard."""
        return all(tone.heard for tone in self.tones)

    @property
    def caveats(self) -> list[str]:
        """A sentence for each way in which the rig fell short of the screening that is wanted."""
        caveats = []
        if (level_db := max(tone.level_db for tone in self.tones)) > self.wanted_db:
            caveats.append(
                f"This output cannot play {self.wanted_db:g} dB SPL cleanly, so the tones had up "
                f"to {level_db:g} dB, and a milder loss would be missed."
            )
        played = {tone.frequency_hz for tone in self.tones}
        if lacking := [f"{hz:g} Hz" for hz in FREQUENCIES_HZ if hz not in played]:
            caveats.append(f"Not calibrated, and so not played: {', '.join(lacking)}.")
        return caveats

    def __str__(self) -> str:
        missed = [
            f"{tone.frequency_hz:g} Hz at {tone.level_db:g} dB SPL in the {tone.ear} ear"
            for tone in self.tones
            if not tone.heard
        ]
        level = "" if self.caveats else f" at {self.wanted_db:g} dB SPL"
        heard = f"All {len(self.tones)} soft tones were heard{level}."
        return " ".join([f"Not heard: {'; '.join(missed)}." if missed else heard, *self.caveats])


def pretest_folder(dataset: Path) -> Path:
    """It is laid out as a dataset, where nothing that looks for runs looks."""
    return dataset / "sourcedata" / "prepulse" / "pretests"


def pretest_paths(paths: RunPaths) -> RunPaths:
    """Where a pretest with these names lies."""
    return replace(paths, dataset=pretest_folder(paths.dataset))


def count_pulses(paths: RunPaths) -> int:
    """The test pulses that count towards this participant's dose today."""
    return sum(run_dose_percent(run) > 0 for run in _today(paths, PULSE))


def save_hearing(pretest: RunPaths, result: HearingResult) -> None:
    """Keep the answers with the tones' own record."""
    write_json(pretest.source(_ANSWERS), result.model_dump(mode="json"), new=True)


def latest_hearing(paths: RunPaths, *, simulated: bool) -> HearingResult | None:
    """This participant's last whole screening today. A rehearsal never stands for a real one."""
    results = []
    for file in (
        run.source(_ANSWERS) for run in _today(paths, TONES) if run.subject == paths.subject
    ):
        try:
            results += [HearingResult.model_validate(read_json(file))] if file.exists() else []
        except ValidationError as error:
            raise DataError(f"{file} is damaged. Remove it, and screen again.") from error
    alike = [result for result in results if result.simulated == simulated]
    return max(alike, key=lambda result: result.time, default=None)


def stored_with_run(paths: RunPaths, hearing: HearingResult | None) -> dict[str, Any]:
    """Today's pretests, for the `checklist` of a run's record."""
    stored: dict[str, Any] = {}
    if hearing:
        stored["hearing_screening"] = "passed" if hearing.passed else "failed"
        stored["hearing_tones"] = hearing.model_dump(mode="json")
    if n_pulses := count_pulses(paths):
        stored["test_pulses"] = n_pulses
    return stored


def _today(paths: RunPaths, name: str) -> list[RunPaths]:
    now = datetime.datetime.now().astimezone()
    runs = runs_on_day(pretest_folder(paths.dataset), paths.subject, now.date(), now - REST)
    return [run for run in runs if run.task == task_label(name)]
