"""Steps to one continuous stream of left, right and trigger, a block at a time."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stim.acoustics import onset_ramp, to_frames
from stim.schedule import Cue, Schedule, Step, Trial
from stim.voices import Audio, VoiceBank, loop_frames

Chunk = tuple[Audio, NDArray[np.uint8]]


class Renderer:
    """Every frame depends on its number and the steps alone, so any chunking gives one stream."""

    def __init__(self, bank: VoiceBank, trigger_ms: float) -> None:
        self.n_queued = 0
        self.n_rendered = 0
        self._bank = bank
        self._trigger_frames = max(1, to_frames(trigger_ms, bank.sample_rate_hz))
        background = bank.design.background
        self._fade_frames = to_frames(background.ramp_ms, bank.sample_rate_hz) if background else 0
        self._fade_shape = background.ramp_shape if background else "cosine"
        self._cues: deque[tuple[int, Cue]] = deque()
        self._background_on = False
        self._switches: deque[tuple[int, bool]] = deque()

    def queue(self, step: Step) -> int:
        """Add a step after those queued so far, and return its first frame."""
        start = self.n_queued
        if isinstance(step, Trial):
            self._cues.extend((start + cue.offset, cue) for cue in step.cues)
        background_on = isinstance(step, Trial) or step.background
        if background_on != self._background_on and self._bank.background:
            self._switches.append((start, background_on))
            self._background_on = background_on
        self.n_queued += step.n_frames
        return start

    def render(self, n_frames: int) -> Chunk:
        """The next frames, as far as they are queued: (frames, 2) of audio, and trigger codes."""
        start = self.n_rendered
        end = self.n_rendered = min(start + n_frames, self.n_queued)
        audio = self._background(start, end)
        trigger = np.zeros(end - start, dtype=np.uint8)
        for onset, cue in self._cues:
            if onset >= end:
                break
            first, last = max(onset, start), min(onset + cue.n_frames, end)
            if first < last:
                voice = self._bank.voice(cue)
                audio[first - start : last - start] += voice.audio[first - onset : last - onset]
            trigger[first - start : max(0, onset + self._trigger_frames - start)] = cue.code
        while self._cues and self._has_ended(*self._cues[0]):
            self._cues.popleft()
        return audio, trigger

    def _has_ended(self, onset: int, cue: Cue) -> bool:
        return onset + max(cue.n_frames, self._trigger_frames) <= self.n_rendered

    def _background(self, start: int, end: int) -> Audio:
        if (voice := self._bank.background) is None:
            return np.zeros((end - start, 2), dtype=np.float32)
        # Each switch adds or takes away one ramp. A pair that has finished cancels out.
        while len(self._switches) > 1 and self._switches[1][0] + self._fade_frames <= start:
            self._switches.popleft()
            self._switches.popleft()
        gain = np.zeros(end - start)
        for frame, turns_on in self._switches:
            if frame + self._fade_frames <= start:
                gain += 1
            elif frame < end:
                since = np.arange(start - frame, end - frame)
                ramp = onset_ramp(since, self._fade_frames, self._fade_shape)
                gain += ramp if turns_on else -ramp
        return loop_frames(voice.audio, start, end - start) * gain.astype(np.float32)[:, None]


def render_schedule(
    schedule: Schedule, bank: VoiceBank, trigger_ms: float, chunk_frames: int = 65_536
) -> Iterator[Chunk]:
    """A whole session, without pauses."""
    renderer = Renderer(bank, trigger_ms)
    for step in schedule.steps():
        renderer.queue(step)
    while renderer.n_rendered < renderer.n_queued:
        yield renderer.render(chunk_frames)
