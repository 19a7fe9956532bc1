"""Whether a calibration still holds for a rig as it is now, and for the levels of a protocol."""

from collections.abc import Iterator
from typing import Any

from hardware.interfaces import OutputInfo
from hardware.sound.settings import CardSettings
from hardware.sound.volume import Volume
from prepulse.config.calibration_doubts import require_undisputed
from prepulse.config.calibration_file import own_calibration_path
from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig
from stim.calibration import EARS, Calibration
from stim.errors import StimulusError

BETWEEN_EARS_DB = 6.0
# The usual calibration at 90 dB vouches for a pulse of 100, and not for one of 105.
_FAR_ABOVE_DB = 12.0
_AGAIN = "Run `prepulse calibrate` on this rig."


def spare_channels(rig: Rig) -> tuple[int, ...]:
    """The sound card's channels that carry sync or trigger pulses."""
    return rig.audio.spare_channels(rig.trigger) if isinstance(rig.audio, CardSettings) else ()


def output_facts(rig: Rig, output: OutputInfo) -> dict[str, Any]:
    """The keys that tie a new calibration to a sound card. Its name holds the host API."""
    facts: dict[str, Any] = {}
    if isinstance(rig.audio, CardSettings):
        facts["sharing"] = rig.audio.sharing
    if volume := _volume(output):
        facts |= {"system_output": volume.output, "volume_db": volume.gains_db}
    return facts


def require_fit(calibration: Calibration, rig: Rig, output: OutputInfo) -> list[str]:
    """Refuse a calibration that is disproved or made otherwise, and return any warnings."""
    warnings = _require_same_output(calibration, rig, output)
    path = own_calibration_path(rig)
    return [*require_undisputed(path), *warnings] if path else warnings


def is_made_for(calibration: Calibration, rig: Rig, output: OutputInfo) -> bool:
    """Whether it was made with this equipment, set as it is now."""
    try:
        _require_same_output(calibration, rig, output)
    except StimulusError:
        return False
    return True


def _require_same_output(calibration: Calibration, rig: Rig, output: OutputInfo) -> list[str]:
    if calibration.is_rehearsal and not rig.simulated:
        raise StimulusError(
            "The calibration was made for device 'sim', the simulated rig, but the rig "
            f"{rig.name} is real. {_AGAIN}"
        )
    calibration.require_match(output.name, output.sample_rate_hz, rig.headphones)
    warnings = [*_unlike_ears(calibration), *output_warnings(rig, output)]
    if not isinstance(rig.audio, CardSettings):
        return warnings
    if calibration.sharing not in (None, rig.audio.sharing):
        raise StimulusError(
            f"The calibration was made in {calibration.sharing} mode, but this rig asks for "
            f"{rig.audio.sharing} mode, and exclusive mode can bypass the system's volume. Set "
            "audio.exclusive or audio.latency_class back, or run `prepulse calibrate`."
        )
    now, then = _volume(output), None
    if calibration.volume_db:
        then = Volume(calibration.system_output or "", calibration.volume_db)
    if now and then and not now.matches(then):
        raise StimulusError(
            f"The system's volume is {now}, but the calibration was made at {then}. "
            "Set it back, or run `prepulse calibrate`."
        )
    if then and not now and output.details:  # a plan without a device has no details
        warnings.append(f"The system's volume cannot be read now. Check that it is still {then}.")
    if calibration.sharing is None or (now and not then):
        lacks = "the sharing mode or " if calibration.sharing is None else ""
        warnings.append(
            f"The calibration does not record {lacks}the system's volume, so a change since then "
            f"cannot be seen. {_AGAIN}"
        )
    if unheard := sorted({*spare_channels(rig)} - {*(calibration.silent_channels or ())}):
        warnings.append(
            f"No meter has shown that the pulses on channel {' and '.join(map(str, unheard))} "
            f"stay out of the headphones. {_AGAIN}"
        )
    return warnings


def output_warnings(rig: Rig, output: OutputInfo) -> list[str]:
    """How an open sound card falls short of what the rig file asked for."""
    audio, host_api = rig.audio, output.details.get("host_api")
    if not isinstance(audio, CardSettings) or host_api is None:
        return []
    warnings = sharing_notes(rig, output)
    if output.details.get("mixes_channels") and max(audio.channels) > 2:
        warnings.append(
            f"{output.name} can mix its channels, so each ear may also get the other's sound, "
            "which no calibration has measured. Use channels 1 and 2, or name the card itself."
        )
    if host_api == "MME" and audio.host_api is None:
        warnings.append(
            "The name in audio.device picked the host API MME, which cuts names to 31 letters and "
            'plays through Windows\' mixer. Give host_api = "WASAPI", or "MME" if you mean it.'
        )
    return warnings


def sharing_notes(rig: Rig, output: OutputInfo) -> list[str]:
    """A note if exclusive mode was not obtained. The calibration lacked it too, so it holds."""
    details = output.details
    asked = isinstance(rig.audio, CardSettings) and rig.audio.sharing == "exclusive"
    if not asked or "host_api" not in details or details.get("exclusive"):
        return []
    return [
        f"Exclusive mode was asked for, but {output.name} does not give it. Other programs "
        "can play into the headphones, so close them and switch off the system's sounds."
    ]


def level_warnings(calibration: Calibration, protocol: Protocol) -> Iterator[str]:
    """A warning if a sound is far louder than anything that the meter confirmed in its ear."""
    beyond = [
        (sound.level_db, max(measured_db))
        for sound in protocol.audible_sounds
        for ear in EARS
        if sound.ear in (ear, "both")
        and (measured_db := calibration.measured_levels_db(ear))
        and sound.level_db > max(measured_db) + _FAR_ABOVE_DB
    ]
    if beyond:
        level_db, highest_db = max(beyond)
        yield (
            f"A sound of {level_db:g} dB is far above the {highest_db:.0f} dB that the calibration "
            "measured, and headphones may not follow that far. Run `prepulse calibrate` with this "
            "protocol, and measure its loudest sound."
        )


def _unlike_ears(calibration: Calibration) -> Iterator[str]:
    """For points that `calibrate` has not compared, which are those without `measured_db`."""
    left, right = (
        {
            (point.sound or point.frequency_hz, point.weighting): point.full_scale_db
            for point in calibration.points
            if point.ear == ear and point.measured_db is None
        }
        for ear in EARS
    )
    apart_db = max((abs(left[key] - right[key]) for key in left.keys() & right.keys()), default=0)
    if apart_db > BETWEEN_EARS_DB:
        yield (
            f"The calibration's ears differ by {apart_db:.1f} dB. If the coupler sat badly, one "
            f"ear gets that much more than planned. {_AGAIN}"
        )


def _volume(output: OutputInfo) -> Volume | None:
    details = output.details
    if "system_output" not in details:
        return None
    gains_db = float(details["volume_left_db"]), float(details["volume_right_db"])
    return Volume(str(details["system_output"]), gains_db)
