"""Calibrating a rig with a sound level meter, through any terminal or window."""

import datetime
import math
import os
import typing
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hardware.devices import build_sound
from hardware.faults import Faults
from hardware.interfaces import Output
from hardware.simulated import SimulatedAudioSettings, SimulatedOutput
from prepulse.calibration_file import own_calibration_path, read_earlier, save_calibration
from prepulse.calibration_player import SteadyPlayer
from prepulse.calibration_steps import HIGHEST_GAIN_DB, Ladder, ReadingError
from prepulse.errors import SessionError, SettingsError
from prepulse.files import validate
from prepulse.protocol import Protocol
from prepulse.rig import Rig
from stim.acoustics import Waveform, a_weighting, rms
from stim.calibration import EARS, Calibration, CalibrationPoint, Ear
from stim.limits import USUAL_MAX_LEVEL_DB
from stim.sounds import Noise, Tone
from stim.sounds.base import BaseSound

Weighting = Literal["A", "Z"]
DEFAULT_LEVEL_DB = 90.0
_USUAL_TONES_HZ = (500, 1000, 2000, 4000)
_METER_RANGE_DB = (10, 140)
_HIGHEST_PEAK = 0.9


class Dialogue(typing.Protocol):
    """The operator. Any method may raise to cancel, which silences the output and saves nothing."""

    def say(self, text: str) -> None:
        """Show a message."""

    def confirm(self, question: str) -> bool:
        """Wait for yes or no."""

    def ask_level(self, question: str) -> float:
        """Wait for the meter's reading in dB. The sound plays meanwhile."""


@dataclass(frozen=True)
class _Signal:
    sound: BaseSound
    ear: Ear
    loop: Waveform  # (frames,), with the RMS of a full-scale sine
    weighting_db: float  # what the meter shows, less the level in dB SPL

    def __str__(self) -> str:
        name = self.sound.calibrated_as
        return f"{self.ear} ear, {name if isinstance(name, str) else f'{name:g} Hz'}"


def sounds_to_calibrate(
    protocols: Iterable[Protocol] = (),
    frequencies_hz: Iterable[float] = (),
    bands_hz: Iterable[tuple[float, float]] = (),
) -> list[BaseSound]:
    """These tones and noises, and the protocols' sounds. With none, four tones and white noise."""
    sounds: list[BaseSound] = [
        sound for p in protocols for sound in (*p.sounds.values(), p.background) if sound
    ]
    frequencies_hz, bands_hz = list(frequencies_hz), list(bands_hz)
    if not (sounds or frequencies_hz or bands_hz):
        frequencies_hz, bands_hz = [*_USUAL_TONES_HZ], [(20, 20_000)]
    steady = {"duration_ms": 1000, "level_db": 0}
    sounds += [validate({**steady, "frequency_hz": f}, Tone, "The tone") for f in frequencies_hz]
    return sounds + [validate({**steady, "band_hz": b}, Noise, "The noise") for b in bands_hz]


def calibrate(
    rig: Rig,
    dialogue: Dialogue,
    sounds: Sequence[BaseSound],
    *,
    weighting: Weighting,
    meter: str = "",
    level_db: float | None = None,
    out: Path | None = None,
) -> Path:
    """Measure each sound in each ear at up to `level_db`, and save the file that is returned."""
    path, output = _destination(rig, out), _output(rig)
    earlier = read_earlier(path)
    highest_db = min(rig.max_level_db, USUAL_MAX_LEVEL_DB)
    level_db = min(DEFAULT_LEVEL_DB, highest_db) if level_db is None else level_db
    if not 50 <= level_db <= highest_db:
        raise SettingsError(f"A level of {level_db:g} dB is not played. Use 50 to {highest_db:g}.")
    with SteadyPlayer(output) as player:
        info = player.info
        signals = _signals(sounds, info.sample_rate_hz, weighting)
        dialogue.say(
            f"Calibrating {rig.headphones} on {info.name} at {info.sample_rate_hz:g} Hz: "
            f"{len(signals)} measurements, each rising from quiet to about {level_db:g} dB SPL. "
            f"Set the meter to {weighting} weighting and slow, and every volume control to where "
            "it will stay."
        )
        _require(dialogue, "Are the headphones off everybody's head?")
        points = _Measurements(rig, player, dialogue, weighting, level_db).take(signals)
    is_same = earlier and (earlier.device, earlier.sample_rate_hz) == (
        info.name,
        info.sample_rate_hz,
    )
    calibration = Calibration(
        date=datetime.date.today(),
        device=info.name,
        sample_rate_hz=info.sample_rate_hz,
        headphones=rig.headphones,
        meter=meter,
        lag_ms=earlier.lag_ms if earlier and is_same else None,
        points=points,
    )
    save_calibration(path, calibration, earlier.date if earlier else None)
    return path


def _destination(rig: Rig, out: Path | None) -> Path:
    if (path := out or own_calibration_path(rig)) is None:
        raise SettingsError(
            f"The rig {rig.name} names no calibration file of your own. Work on a copy of the rig "
            'file (`prepulse rigs NAME > lab.toml`) with calibration = "lab-calibration.toml", '
            "or give --out."
        )
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise SettingsError(f"{path} could not be saved. Use a folder that exists and is writable.")
    return path


def _output(rig: Rig) -> Output:
    if rig.audio is None:
        raise SettingsError(f"The rig {rig.name} has no [audio] table to calibrate. Add one.")
    if not rig.headphones:
        raise SettingsError(
            f"The rig {rig.name} does not name its headphones, and a calibration holds for one "
            'pair alone. Add a line such as headphones = "HDA 300, serial 1234".'
        )
    if isinstance(rig.audio, SimulatedAudioSettings):
        return SimulatedOutput(rig.audio, Faults())
    return build_sound(rig.audio)


def _signals(sounds: Sequence[BaseSound], rate_hz: float, weighting: Weighting) -> list[_Signal]:
    signals: dict[tuple[Ear, float | str], _Signal] = {}
    for column, ear in enumerate(EARS):
        for sound in (sound for sound in sounds if sound.ear in (ear, "both")):
            name = sound.calibrated_as
            if sound.highest_hz >= rate_hz / 2:
                raise SettingsError(
                    f"A sound reaches {sound.highest_hz:g} Hz, but the output runs at "
                    f"{rate_hz:g} Hz. Lower its frequency, or raise audio.sample_rate_hz."
                )
            if isinstance(name, str):
                shape = sound.steady(rate_hz)
            else:
                sound = Tone(frequency_hz=name, duration_ms=1000, level_db=0)
                n_frames = round(math.ceil(name) / name * rate_hz)  # whole cycles loop cleanly
                shape = sound.shape(n_frames, rate_hz, np.random.default_rng(0))
            shape = shape[:, [column % shape.shape[1]]]
            if shape.any():
                frequencies_hz, shares = sound.spectrum(shape, rate_hz)
                gain = np.sum(shares * a_weighting(frequencies_hz)) if weighting == "A" else 1
                loop = shape[:, 0] / (math.sqrt(2) * rms(shape))
                signals.setdefault((ear, name), _Signal(sound, ear, loop, 10 * math.log10(gain)))
    return list(signals.values())


def _require(dialogue: Dialogue, question: str) -> None:
    if not dialogue.confirm(question):
        raise SessionError("The calibration was cancelled, and nothing was saved.")


class _Measurements:
    def __init__(
        self,
        rig: Rig,
        player: SteadyPlayer,
        dialogue: Dialogue,
        weighting: Weighting,
        level_db: float,
    ) -> None:
        self._audio, self._player, self._dialogue = rig.audio, player, dialogue
        self._weighting, self._level_db = weighting, level_db
        self._full_scales_db: list[float] = []  # unweighted

    def take(self, signals: Sequence[_Signal]) -> tuple[CalibrationPoint, ...]:
        points = []
        for ear in dict.fromkeys(signal.ear for signal in signals):
            _require(self._dialogue, f"Is the meter's coupler on the {ear} earphone?")
            room_db = self._ask("In silence", simulated_db=30)
            points += [self._measure(signal, room_db) for signal in signals if signal.ear == ear]
        return tuple(points)

    def _measure(self, signal: _Signal, room_db: float) -> CalibrationPoint:
        known_db = self._full_scales_db
        ladder = Ladder(
            target_db=self._level_db + min(signal.weighting_db, 0),
            room_db=room_db,
            highest_gain_db=min(
                HIGHEST_GAIN_DB, 20 * math.log10(_HIGHEST_PEAK / max(abs(signal.loop)))
            ),
            expected_full_scale_db=max(known_db) + signal.weighting_db if known_db else None,
        )
        while True:
            try:
                full_scale_db = ladder.climb(lambda gain_db: self._read(signal, gain_db))
                break
            except ReadingError as error:
                self._player.play(None)
                self._dialogue.say(str(error))
                _require(self._dialogue, "Measure this sound again?")
        self._player.play(None)
        known_db.append(full_scale_db - signal.weighting_db)
        name = signal.sound.calibrated_as
        point = {
            "ear": signal.ear,
            "sound" if isinstance(name, str) else "frequency_hz": name,
            "full_scale_db": round(full_scale_db, 2),
            "weighting": self._weighting,
        }
        return validate(point, CalibrationPoint, f"The readings for the {signal}")

    def _read(self, signal: _Signal, gain_db: float) -> float:
        audio = np.zeros((len(signal.loop), 2), dtype=np.float32)
        audio[:, EARS.index(signal.ear)] = signal.loop * 10 ** (gain_db / 20)
        self._player.play(audio)
        full_scale_db = getattr(self._audio, "full_scale_db", 0)
        simulated_db = max(30, full_scale_db + gain_db + signal.weighting_db)
        return self._ask(f"In the {signal}", simulated_db)

    def _ask(self, what: str, simulated_db: float) -> float:
        if isinstance(self._audio, SimulatedAudioSettings):
            what += f" (the simulated meter shows {simulated_db:.1f})"
        low_db, high_db = _METER_RANGE_DB
        question = f"{what}, the meter reads, in dB({self._weighting})"
        while not low_db <= (reading_db := self._dialogue.ask_level(question)) <= high_db:
            self._dialogue.say(f"{reading_db:g} dB is no reading. Give {low_db} to {high_db}.")
        self._player.require_alive()
        return reading_db
