"""The simulated rig: headphones on a simulated participant, and an amplifier on the same clock."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hardware.electrodes import electrode_key, guess_kind
from hardware.faults import Electrodes, Faults, TriggerCable
from hardware.interfaces import (
    Block,
    Channel,
    DeviceError,
    InputInfo,
    OutputInfo,
    Samples,
    Underrun,
)
from hardware.pace import Pace
from hardware.participant.pressing import KeyPress
from hardware.participant.ranges import draw_settings
from hardware.participant.settings import ParticipantSettings
from hardware.settings import Settings

# Giannopoulos 2022.
_MONTAGE = (
    "Fp1 Fpz Fp2 AFz F7 F3 Fz F4 F8 FT7 FC3 FCz FC4 FT8 T7 Cz T8 "
    "TP7 CP3 CPz CP4 TP8 P7 P3 Pz P4 P8 O1 Oz O2 VEOG HEOG"
)
# That lab's ±1 V behind 47 dB of gain.
_RANGE_UV = 4467.0
_QUEUE_S = 0.5


class SimulatedInputSettings(Settings):
    """The simulated amplifier, with the simulated participant wired to it."""

    kind: Literal["sim"] = "sim"
    sample_rate_hz: float = Field(default=1000, ge=200, le=20_000)
    """The sampling rate."""
    channels: tuple[str, ...] = Field(default=tuple(_MONTAGE.split()), min_length=1, max_length=512)
    """The electrodes. If you leave this out, the protocol's `montage` replaces the default."""
    sound_channel: bool = False
    """Also records the sound's rectified peak, as the channel `Sound`."""
    participant: ParticipantSettings = ParticipantSettings()
    """[The simulated participant](simulation.md). A gain of 1 is the typical person, and 0 removes
    the response."""
    faults: Faults = Faults()
    """Faults to rehearse. Times count from the start of the recording."""


class SimulatedAudioSettings(Settings):
    """Simulated headphones, which only the simulated participant hears."""

    kind: Literal["sim"] = "sim"
    sample_rate_hz: float = Field(default=50_000, ge=20_000, le=192_000)
    """The rate at which the sound is played."""
    full_scale_db: float = Field(default=130, ge=40, le=180)
    """How loud a full-scale sine truly is."""


class SimulatedTriggerSettings(Settings):
    """Simulated trigger lines."""

    kind: Literal["sim"] = "sim"


class SimulatedOutput:
    """A queue of frames. Simulated time waits while it is empty, so speed changes no result."""

    def __init__(self, settings: SimulatedAudioSettings, faults: Faults) -> None:
        self._rate_hz = settings.sample_rate_hz
        self._queue = np.zeros((0, 3), dtype=np.float32)
        self._playing = self._aborted = False
        self._played = 0
        self._underruns: list[Underrun] = []
        at_s = faults.underrun_at_s
        self._dry_frame = None if at_s is None else round(at_s * self._rate_hz)
        self._dry_frames = round(faults.underrun_ms * self._rate_hz / 1000)

    def open(self) -> OutputInfo:
        return OutputInfo("sim", self._rate_hz, shares_input_clock=True, simulated=True)

    def writable(self) -> int:
        return 0 if self._aborted else max(0, round(_QUEUE_S * self._rate_hz) - len(self._queue))

    def write(self, audio: Samples, trigger: NDArray[np.uint8]) -> None:
        if not self._aborted:
            self._queue = np.concatenate([self._queue, np.column_stack([audio, trigger])])

    def start(self) -> None:
        self._playing = not self._aborted

    def played(self) -> int:
        return self._played

    def underruns(self) -> tuple[Underrun, ...]:
        underruns, self._underruns = self._underruns, []
        return tuple(underruns)

    def abort(self) -> None:
        self._playing, self._aborted, self._queue = False, True, self._queue[:0]

    def close(self) -> None:
        self.abort()

    def play(self, n_frames: int) -> Samples:
        """Up to this many frames of left, right and trigger, as the headphones get them."""
        if not self._playing:
            return np.zeros((n_frames, 3), dtype=np.float32)
        if self._dry_frame == self._played:
            self._dry_frame = None
            self._underruns.append(Underrun(self._played, self._played))
            return np.zeros((self._dry_frames, 3), dtype=np.float32)
        if self._dry_frame is not None:
            n_frames = min(n_frames, self._dry_frame - self._played)
        frames, self._queue = self._queue[:n_frames], self._queue[n_frames:]
        self._played += len(frames)
        return frames


class SimulatedRig:
    """The input of the simulated rig. Its `output` leads to the `participant`'s ears."""

    def __init__(
        self,
        settings: SimulatedInputSettings,
        audio: SimulatedAudioSettings,
        *,
        seed: int,
        age: float | None = None,
        mains_hz: float = 50,
        speed: float = 1,
    ) -> None:
        from hardware.participant import SimulatedParticipant

        self._settings, self._faults = settings, settings.faults
        self._rate_hz, self._audio_rate_hz = settings.sample_rate_hz, audio.sample_rate_hz
        self._pascals_per_unit = math.sqrt(2) * 20e-6 * 10 ** (audio.full_scale_db / 20)
        person = draw_settings(settings.participant, seed)
        self._electrodes = tuple(_electrode(name, person) for name in settings.channels)
        self.output = SimulatedOutput(audio, self._faults)
        self.participant = SimulatedParticipant(
            person,
            self._electrodes,
            self._rate_hz,
            self._audio_rate_hz,
            seed=seed,
            age=age,
            mains_hz=mains_hz,
        )
        self._cable = TriggerCable(self._faults, self._rate_hz, seed)
        self._contacts = Electrodes(self._faults, self._electrodes, self._rate_hz, seed)
        self._pace = Pace(speed)
        lag = round(self._faults.sound_lag_ms * self._audio_rate_hz / 1000)
        self._lagging = np.zeros((lag, 2), dtype=np.float32)
        self._unsampled = np.zeros((0, 3), dtype=np.float32)
        self._peak = 0.0
        # What the participant is shown or told at an output frame. It takes that frame's time.
        self._coming: list[tuple[int, Callable[[float], None]]] = []
        self._n_frames = self._n_samples = self._n_lost = 0

    def open(self) -> InputInfo:
        sound = [Channel("Sound", "audio", "V")] if self._settings.sound_channel else []
        channels = (*self._electrodes, *sound, Channel("Trigger", "trigger", "n/a"))
        return InputInfo("sim", self._rate_hz, channels, simulated=True)

    def start(self) -> None:
        self._pace.start()

    def read(self, timeout_s: float) -> Block:
        now_s, unplug_s = self._n_frames / self._audio_rate_hz, self._faults.unplug_at_s
        if unplug_s is not None and now_s >= unplug_s:
            raise DeviceError("The simulated amplifier was unplugged (input.faults.unplug_at_s).")
        until = round(self._pace.advance(now_s, timeout_s) * self._audio_rate_hz)
        first_sample = self._n_samples
        played = self.output.played()
        frames = self.output.play(max(0, until - self._n_frames))
        self._present(played, self.output.played())
        samples = self._acquire(frames)
        if (stall_s := self._faults.stall_at_s) is not None:
            # Whole blocks are lost, as a network loses them.
            start, end = stall_s * self._rate_hz, (stall_s + self._faults.stall_s) * self._rate_hz
            if first_sample < end and self._n_samples > start:
                self._n_lost += len(samples)
                return Block(samples[:0])
        lost, self._n_lost = self._n_lost, 0
        return Block(samples, lost_before=lost)

    def close(self) -> None:
        self.output.close()

    def show(self, pixels: NDArray[np.uint8], first_frame: int, n_frames: int) -> None:
        """Show (height, width, 3) pixels from an output frame that has not been played yet."""
        duration_s = n_frames / self._audio_rate_hz
        self._coming.append((first_frame, lambda s: self.participant.see(pixels, s, duration_s)))

    def instruct(
        self, first_frame: int, rare_key: str | None, usual_key: str | None = None
    ) -> None:
        """Tell the participant which key follows a rare sound and which the rest. None is none."""
        self._coming.append(
            (first_frame, lambda s: self.participant.instruct(s, rare_key, usual_key))
        )

    def key_presses(self) -> list[KeyPress]:
        """The keys pressed since the last call, up to the last sample read."""
        return self.participant.key_presses()

    def _present(self, first: int, stop: int) -> None:
        """Pass on what is due in these output frames, which are the next to be heard."""
        due = [item for item in self._coming if item[0] < stop]
        self._coming = [item for item in self._coming if item[0] >= stop]
        for frame, give in sorted(due, key=lambda item: item[0]):
            give((self._n_frames + max(frame - first, 0)) / self._audio_rate_hz)

    def _acquire(self, frames: Samples) -> Samples:
        """Play frames to the participant, and return the samples that they complete."""
        if len(self._lagging):
            delayed = np.concatenate([self._lagging, frames[:, :2]])
            self._lagging = delayed[len(frames) :]
            frames = np.column_stack([delayed[: len(frames)], frames[:, 2]])
        self._unsampled = np.concatenate([self._unsampled, frames])
        self._n_frames += len(frames)
        voltages = self.participant.hear(frames[:, :2] * self._pascals_per_unit)
        voltages = np.clip(voltages, -_RANGE_UV, _RANGE_UV, dtype=np.float32)
        self._contacts.spoil(voltages, self._n_samples)
        # Sample k is taken during the frame that is playing at its instant.
        instants = self._n_samples + np.arange(len(voltages) + 1)
        edges = (instants * self._audio_rate_hz // self._rate_hz).astype(np.int64)
        edges -= self._n_frames - len(self._unsampled)
        sampled, self._unsampled = self._unsampled[: edges[-1]], self._unsampled[edges[-1] :]
        self._n_samples += len(voltages)
        columns = [voltages, self._cable.carry(sampled[edges[:-1], 2].astype(np.uint8))]
        if self._settings.sound_channel:
            columns.insert(1, self._sound_peaks(sampled[:, :2], edges[:-1]))
        return np.column_stack(columns).astype(np.float32)

    def _sound_peaks(self, audio: Samples, instants: NDArray[np.int64]) -> Samples:
        """The sound's peak since the sample before, up to and including each instant."""
        if not len(instants):
            return np.zeros(0, dtype=np.float32)
        sizes = np.r_[np.float32(self._peak), np.abs(audio).max(axis=1), np.float32(0)]
        peaks = np.maximum.reduceat(sizes, np.r_[0, instants + 2])
        self._peak = float(peaks[-1])
        return np.asarray(peaks[:-1])


def with_emg_leads(
    channels: Sequence[str], eyes: Sequence[tuple[str, str | None]]
) -> tuple[str, ...]:
    """The channels, and after them the EMG leads of each eye that they lack."""
    names = list(channels)
    taken = {electrode_key(name) for name in itertools.chain(channels, *eyes) if name}
    spare = next(f"EMG{n}" for n in itertools.count(2) if f"emg{n}" not in taken)
    for index, eye in enumerate(eyes):
        fitted = {electrode_key(name) for name in names}
        new = [n for n in eye if n and guess_kind(n) == "emg" and electrode_key(n) not in fitted]
        # Leads pair off in order, so a first eye with one lead must not take the other's.
        if index and eye[0] in new and sum(guess_kind(name) == "emg" for name in names) % 2:
            names.append(spare)
        names += new
    return tuple(names)


def _electrode(name: str, person: ParticipantSettings) -> Channel:
    kind = guess_kind(name) or "eeg"
    own_uv = person.eye_range_uv if kind in ("eog", "emg") else None
    return Channel(name, kind, range_uv=own_uv or _RANGE_UV)
