"""A sound from a WAV file."""

import hashlib
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationInfo, model_validator

from stim.acoustics import Waveform, to_frames
from stim.errors import StimulusError
from stim.settings import RelativePath
from stim.sounds.base import BaseSound


def _read(path: Path, duration_ms: float | None) -> tuple[Waveform, int, float]:
    """The file's first `duration_ms` (or nothing), its rate, and its whole length in ms."""
    import soundfile

    try:
        with path.open("rb") as stream, soundfile.SoundFile(stream) as sound:
            if sound.channels > 2:
                raise StimulusError(f"{path} has {sound.channels} channels. Use mono or stereo.")
            frames = sound.read(to_frames(duration_ms or 0, sound.samplerate), always_2d=True)
            return frames, sound.samplerate, 1000 * sound.frames / sound.samplerate
    except OSError as error:
        raise StimulusError(f"{path} cannot be opened: {error.strerror}. Check path.") from error
    except soundfile.SoundFileError as error:
        raise StimulusError(f"{path} is not a sound file. Save it as WAV.") from error


class SoundFile(BaseSound):
    """A sound file, resampled to the output's rate and scaled to `level_db`.

    Without `duration_ms`, the whole file is played. A stereo file keeps its balance, and its louder
    ear has the level.
    """

    kind: Literal["file"] = "file"
    path: RelativePath
    """A mono or stereo WAV file, relative to the protocol."""

    @model_validator(mode="before")
    @classmethod
    def _whole_file(cls, values: Any, info: ValidationInfo) -> Any:
        if not isinstance(values, dict) or "duration_ms" in values:
            return values
        if not isinstance(values.get("path"), str | Path):
            return values
        path = Path((info.context or {}).get("folder", "."), str(values["path"]).strip())
        return {**values, "duration_ms": _read(path, None)[2]}

    def shape(self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator) -> Waveform:
        return self._resampled(n_frames, sample_rate_hz, "constant")

    def loop_shape(
        self, n_frames: int, sample_rate_hz: float, rng: np.random.Generator
    ) -> Waveform:
        return self._resampled(n_frames, sample_rate_hz, "wrap")

    def _resampled(
        self, n_frames: int, sample_rate_hz: float, beyond: Literal["constant", "wrap"]
    ) -> Waveform:
        from scipy.signal import resample_poly

        frames, file_rate_hz, length_ms = _read(self.path, self.duration_ms)
        if self.duration_ms > length_ms + 1:
            raise StimulusError(
                f"{self.path} lasts {length_ms:g} ms, less than duration_ms = "
                f"{self.duration_ms:g}. Leave duration_ms out to play the whole file."
            )
        if not np.isfinite(frames).all():
            raise StimulusError(f"{self.path} holds samples that are not numbers. Export it again.")
        ratio = Fraction(sample_rate_hz / file_rate_hz).limit_denominator(2000)
        up, down = ratio.as_integer_ratio()
        frames = resample_poly(frames, up, down, axis=0, padtype=beyond)[:n_frames]
        return np.pad(frames, [(0, n_frames - len(frames)), (0, 0)])

    @property
    def calibrated_as(self) -> str:
        digest = hashlib.sha256(_read(self.path, self.duration_ms)[0].tobytes()).hexdigest()
        return f"file {digest[:12]}"

    def steady(self, sample_rate_hz: float) -> Waveform:
        n_frames = to_frames(self.duration_ms, sample_rate_hz)
        return self.shape(n_frames, sample_rate_hz, np.random.default_rng(0))
