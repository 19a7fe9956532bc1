"""Calibrating a rig with a sound level meter, through any terminal or window."""

import datetime
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from hardware.devices import build_sound
from hardware.faults import Faults
from hardware.interfaces import Output, OutputInfo
from hardware.simulated import SimulatedAudioSettings, SimulatedOutput
from prepulse.calibration.checks import further_checks
from prepulse.calibration.meter import Dialogue, Measured, Meter, require
from prepulse.calibration.player import SteadyPlayer
from prepulse.calibration.review import rated_full_scale_db, review
from prepulse.calibration.signals import CalibrationSignal, Weighting, signals_of
from prepulse.calibration.watch import Watch
from prepulse.config.calibration_doubts import note_path
from prepulse.config.calibration_file import own_calibration_path, read_earlier, save_calibration
from prepulse.config.calibration_fit import (
    is_made_for,
    output_facts,
    output_warnings,
    spare_channels,
)
from prepulse.config.files import validate
from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig
from prepulse.errors import SettingsError
from stim.calibration import Calibration, CalibrationPoint
from stim.limits import USUAL_MAX_LEVEL_DB
from stim.sounds import Noise, Tone
from stim.sounds.base import BaseSound

DEFAULT_LEVEL_DB = 90.0
_USUAL_TONES_HZ = (500, 1000, 2000, 4000)


def sounds_to_calibrate(
    protocols: Iterable[Protocol] = (),
    frequencies_hz: Iterable[float] = (),
    bands_hz: Iterable[tuple[float, float]] = (),
) -> list[BaseSound]:
    """These tones and noises, and the protocols' sounds. With none, four tones and white noise."""
    sounds = [sound for protocol in protocols for sound in protocol.audible_sounds]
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
    accept_change: bool = False,
    sensitivity_db: float | None = None,
    output_v: float | None = None,
) -> Path:
    """Measure each sound in each ear at up to `level_db`, and save the file that is returned.

    A surprising result is measured again, and then saved only with `accept_change`. The
    headphones' rated `sensitivity_db` at 1 V and the full-scale `output_v` give a further check.
    """
    path, output = _destination(rig, out), _output(rig)
    earlier = read_earlier(path)
    files = {path.resolve(): earlier}
    if (own := own_calibration_path(rig)) and own.resolve() not in files:
        files[own.resolve()] = _in_use(own, dialogue)
    if rig.simulated and earlier and not earlier.is_rehearsal:
        raise SettingsError(
            f"{path} is the calibration of a real rig, which a rehearsal does not replace. "
            "Give the simulated rig another calibration file."
        )
    alike = (each for each in files.values() if each and each.is_rehearsal == rig.simulated)
    last = next(alike, None)
    rated_db = rated_full_scale_db(sensitivity_db, output_v)
    highest_db = min(rig.max_level_db, USUAL_MAX_LEVEL_DB)
    level_db = min(DEFAULT_LEVEL_DB, highest_db) if level_db is None else level_db
    if not 50 <= level_db <= highest_db:
        raise SettingsError(f"A level of {level_db:g} dB is not played. Use 50 to {highest_db:g}.")
    with SteadyPlayer(output) as player:
        info = player.info
        signals = signals_of(sounds, info.sample_rate_hz, weighting)
        dialogue.say(
            f"Calibrating {rig.headphones} on {info.name} at {info.sample_rate_hz:g} Hz: "
            f"{len(signals)} measurements, each rising from quiet to about {level_db:g} dB SPL. "
            f"Set the meter to {weighting} weighting and slow, and every volume control to where "
            "it will stay."
        )
        for warning in output_warnings(rig, info):
            dialogue.say(f"Warning: {warning}")
        watches = [_watch(file, stored, rig, info, dialogue) for file, stored in files.items()]
        require(dialogue, "Are the headphones off everybody's head?")
        listener = Meter(rig, player, dialogue, weighting, watches)
        results = review(
            listener,
            listener.measure(signals, level_db),
            level_db,
            last=last,
            rated_db=rated_db,
            has_data_sheet=not rig.simulated,
            accept_change=accept_change,
        )
        results, silent_channels = further_checks(listener, rig, results)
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
        simulated=rig.simulated or None,
        lag_ms=earlier.lag_ms if earlier and is_same else None,
        silent_channels=silent_channels or None,
        points=tuple(_point(signal, result, weighting) for signal, result in results.items()),
        **output_facts(rig, info),
    )
    save_calibration(path, calibration, earlier.date if earlier else None)
    watches[0].replaced(may_leak=bool(spare_channels(rig)) and not silent_channels)
    for watch in watches:
        if watch.doubts:
            dialogue.say(f"Warning: {watch.path} is in doubt. Read {note_path(watch.path)}.")
    return path


def _watch(
    path: Path, stored: Calibration | None, rig: Rig, output: OutputInfo, dialogue: Dialogue
) -> Watch:
    holds = stored is not None and is_made_for(stored, rig, output)
    watch = Watch(path, stored if holds else None, dialogue.say)
    for doubt in watch.doubts:
        dialogue.say(f"Warning: {path.name} is in doubt since {doubt.text}")
    return watch


def _in_use(path: Path, dialogue: Dialogue) -> Calibration | None:
    """The rig's own calibration, to compare with one that is saved elsewhere."""
    try:
        return read_earlier(path)
    except SettingsError:
        dialogue.say(f"Warning: {path} cannot be read, so the result is not compared with it.")
        return None


def _point(signal: CalibrationSignal, result: Measured, weighting: Weighting) -> CalibrationPoint:
    name = signal.sound.calibrated_as
    point = {
        "ear": signal.ear,
        "sound" if isinstance(name, str) else "frequency_hz": name,
        "full_scale_db": round(result.full_scale_db + signal.weighting_db, 2),
        "weighting": weighting,
        "measured_db": round(result.highest_db, 1),
    }
    return validate(point, CalibrationPoint, f"The readings for the {signal}")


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
    return build_sound(rig.audio, rig.trigger)
