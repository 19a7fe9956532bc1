"""Steps to one continuous stream of left, right and trigger, a block at a time."""

from collections import deque
from collections.abc import Iterator
from itertools import takewhile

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
        self._cues: deque[tuple[int, Cue]] = deque()
        self._triggers: deque[tuple[int, int]] = deque()
        self._faders: dict[str | None, _Fader] = {}
        self._on: _Fader | None = None

    def queue(self, step: Step) -> int:
        """Add a step after those queued so far, and return its first frame."""
        start = self.n_queued
        if isinstance(step, Trial):
            self._cues.extend((start + cue.offset, cue) for cue in step.cues)
            self._triggers.extend((start + p.offset, p.code) for p in step.parts if p.code)
        has_background = isinstance(step, Trial) or step.background
        fader = self._fader(step.background_name) if has_background else None
        if fader is not self._on:
            if self._on:
                self._on.switch(start, turns_on=False)
            if fader:
                # Two backgrounds never sound together, so each is all that the limits must know.
                others = (each.settled for each in self._faders.values() if each is not fader)
                fader.switch(max([start, *others]), turns_on=True)
            self._on = fader
        self.n_queued += step.n_frames
        return start

    def render(self, n_frames: int) -> Chunk:
        """The next frames, as far as they are queued: (frames, 2) of audio, and trigger codes."""
        start = self.n_rendered
        end = self.n_rendered = min(start + n_frames, self.n_queued)
        cues = list(takewhile(lambda placed: placed[0] < end, self._cues))
        audio = np.zeros((end - start, 2), dtype=np.float32)
        for fader in self._faders.values():
            fader.add_to(audio, start)
        audio *= self._bank.gate(cues, start, end)
        for onset, cue in cues:
            first, last = max(onset, start), min(onset + cue.n_frames, end)
            if first < last:
                voice = self._bank.voice(cue)
                audio[first - start : last - start] += voice.audio[first - onset : last - onset]
        trigger = np.zeros(end - start, dtype=np.uint8)
        for onset, code in takewhile(lambda placed: placed[0] < end, self._triggers):
            trigger[max(0, onset - start) : max(0, onset + self._trigger_frames - start)] = code
        while self._cues and self._cues[0][0] + self._cues[0][1].n_frames <= end:
            self._cues.popleft()
        while self._triggers and self._triggers[0][0] + self._trigger_frames <= end:
            self._triggers.popleft()
        return audio, trigger

    def _fader(self, name: str | None) -> "_Fader | None":
        sound = self._bank.design.background_named(name)
        if sound and name not in self._faders and (voice := self._bank.loop(name)):
            self._faders[name] = _Fader(voice.audio, self._bank.fade_frames(name), sound.ramp_shape)
        return self._faders.get(name)


class _Fader:
    """One background, and the frames at which it comes and goes."""

    def __init__(self, loop: Audio, fade_frames: int, shape: str) -> None:
        self.settled = 0  # the frame at which its last fade ends
        self._loop, self._fade_frames, self._shape = loop, fade_frames, shape
        self._switches: deque[tuple[int, bool]] = deque()

    def switch(self, frame: int, *, turns_on: bool) -> None:
        frame = max(frame, self.settled - self._fade_frames)
        self._switches.append((frame, turns_on))
        self.settled = frame + self._fade_frames

    def add_to(self, audio: Audio, start: int) -> None:
        # Each switch adds or takes away one ramp. A pair that has finished cancels out.
        while len(self._switches) > 1 and self._switches[1][0] + self._fade_frames <= start:
            self._switches.popleft()
            self._switches.popleft()
        end = start + len(audio)
        if not self._switches or self._switches[0][0] >= end:
            return
        gain = np.zeros(len(audio))
        for frame, turns_on in self._switches:
            if frame >= end:
                break
            if frame + self._fade_frames <= start:
                gain += 1
            else:
                since = np.arange(start - frame, end - frame)
                ramp = onset_ramp(since, self._fade_frames, self._shape)
                gain += ramp if turns_on else -ramp
        audio += loop_frames(self._loop, start, len(audio)) * gain.astype(np.float32)[:, None]


def render_schedule(
    schedule: Schedule, bank: VoiceBank, trigger_ms: float, chunk_frames: int = 65_536
) -> Iterator[Chunk]:
    """A whole session, without pauses."""
    renderer = Renderer(bank, trigger_ms)
    for step in schedule.steps():
        renderer.queue(step)
    while renderer.n_rendered < renderer.n_queued:
        yield renderer.render(chunk_frames)
