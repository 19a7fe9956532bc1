"""One trial in frames: its sounds, its pictures and their triggers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from stim.acoustics import to_frames
from stim.blocks import ListedTrial
from stim.conditions import Response
from stim.design import Design
from stim.errors import StimulusError

CueRole = Literal["prepulse", "stimulus", "event"]


@dataclass(frozen=True, slots=True)
class Cue:
    """One sound of a trial, with its trigger."""

    sound: str
    role: CueRole
    code: int  # 0 for an event that has no trigger
    offset: int  # frames from the trial's start
    n_frames: int
    seed: int
    level_db: float | None = None  # in place of the sound's own

    @property
    def end(self) -> int:
        """The first frame after it."""
        return self.offset + self.n_frames


@dataclass(frozen=True, slots=True)
class Picture:
    """One picture of a trial."""

    file: Path
    offset: int  # frames from the trial's start
    n_frames: int
    code: int = 0  # 0 if it has no trigger


@dataclass(frozen=True, slots=True)
class Trial:
    """A stimulus, perhaps with a prepulse and other events, and the silence that follows."""

    number: int
    block: int  # as numbered in the protocol, from 1
    condition: str
    scored: bool
    lead_ms: float | None
    cues: tuple[Cue, ...]  # by onset
    n_frames: int
    pictures: tuple[Picture, ...] = ()  # by onset
    response: Response | None = None
    labels: tuple[tuple[str, str], ...] = ()  # from a trial list's other columns
    background_name: str | None = None  # None for the design's own

    @property
    def stimulus(self) -> Cue:
        """The sound that is scored. Its onset is the trial's time 0."""
        return next(cue for cue in self.cues if cue.role == "stimulus")

    @property
    def parts(self) -> list[Cue | Picture]:
        """Its sounds and pictures, by onset."""
        parts: list[Cue | Picture] = [*self.cues, *self.pictures]
        return sorted(parts, key=lambda part: part.offset)

    @property
    def sounding_frames(self) -> int:
        """From the start of the first sound or picture to the end of the last."""
        return max(part.offset + part.n_frames for part in self.parts)


def make_trial(
    design: Design,
    block_index: int,
    listed: ListedTrial,
    number: int,
    rate_hz: float,
    rng: np.random.Generator,
) -> Trial:
    """With `soa_s` it lasts until the next stimulus. A picture may still be a folder."""
    block, condition = design.blocks[block_index], design.as_listed(listed)
    interval_s = listed.interval_s or block.interval_s
    span_s = interval_s or block.soa_s
    assert condition.sound is not None
    assert span_s is not None
    ats = [to_frames(_draw_ms(*event.at_ms, rng), rate_hz) for event in condition.events]
    lead = to_frames(_draw_ms(*condition.lead_ms, rng), rate_hz) if condition.lead_ms else 0
    zero = max([lead, *(-at for at in ats)])

    def cue(name: str, role: CueRole, code: int, at: int, level_db: float | None = None) -> Cue:
        length = to_frames(design.sounds[name].duration_ms, rate_hz)
        length = min(lead, length) if role == "prepulse" else length
        return Cue(name, role, code, zero + at, length, int(rng.integers(2**32)), level_db)

    cues, pictures = [], []
    if condition.prepulse:
        code = _sendable(design.prepulse_code, "prepulse_code")
        cues.append(cue(condition.prepulse, "prepulse", code, -lead, condition.prepulse_db))
    code = _sendable(condition.code, f"conditions.{condition.cell_of or listed.condition}.code")
    cues.append(cue(condition.sound, "stimulus", code, 0, condition.level_db))
    for event, at in zip(condition.events, ats, strict=True):
        if event.sound:
            cues.append(cue(event.sound, "event", event.code or 0, at))
        elif event.picture and event.duration_ms:
            length = to_frames(event.duration_ms, rate_hz)
            pictures.append(Picture(event.picture, zero + at, length, event.code or 0))
    end = max([*(each.end for each in cues), *(each.offset + each.n_frames for each in pictures)])
    span = to_frames(_draw_ms(1000 * span_s[0], 1000 * span_s[1], rng), rate_hz)
    return Trial(
        number,
        block_index + 1,
        listed.condition,
        block.scored,
        round(1000 * lead / rate_hz, 6) if condition.prepulse else None,
        tuple(sorted(cues, key=lambda each: each.offset)),
        (end if interval_s else zero) + span,
        tuple(sorted(pictures, key=lambda each: each.offset)),
        condition.response,
        tuple((listed.labels or {}).items()),
        block.background,
    )


def _draw_ms(low_ms: float, high_ms: float, rng: np.random.Generator) -> float:
    # Whole milliseconds put every onset exactly on a sample of a 1,000 Hz recording.
    return low_ms + int(rng.integers(int(high_ms - low_ms + 1e-6), endpoint=True))


def _sendable(code: int | str | tuple[int | str, ...], key: str) -> int:
    if isinstance(code, tuple):
        raise StimulusError(f"{key} is a list, which only a recorded file can have. Give one code.")
    if not isinstance(code, int) or not 1 <= code <= 255:
        raise StimulusError(f"{key} is {code!r}. A trigger that is played is a number, 1 to 255.")
    return code
