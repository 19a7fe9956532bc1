"""The rig check from start to end, for a terminal or a window."""

import datetime
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hardware.interfaces import InputInfo, OutputInfo
from hardware.ni.abilities import reads_own_output
from hardware.ni.settings import NiAudioSettings, NiInputSettings
from prepulse.check import findings, light
from prepulse.check.capture import Bursts, Captured, capture
from prepulse.check.findings import Finding
from prepulse.check.report import write_report
from prepulse.check.timing import Timing, measure_timing
from prepulse.config.calibration_file import own_calibration_path, save_lag
from prepulse.config.calibration_fit import output_warnings, require_fit, spare_channels
from prepulse.config.rig import Rig, load_calibration
from prepulse.engine.devices import rig_devices
from prepulse.errors import SettingsError
from stim.errors import StimulusError
from stim.limits import USUAL_MAX_LEVEL_DB

DEFAULT_LEVEL_DB = 85.0
_DURATION_S = (10, 3600)
_LOUDEST_AMPLITUDE = 0.5


@dataclass(frozen=True)
class CheckResult:
    """What the check found."""

    findings: tuple[Finding, ...]
    report: Path
    lag_ms: float | None = None  # only if it can be trusted
    lag_saved_in: Path | None = None
    warnings: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether nothing failed. Some tests may have been skipped."""
        return all(finding.status != "fail" for finding in self.findings)


def check_rig(
    rig: Rig,
    *,
    report: Path,
    dataset: Path = Path(),
    duration_s: float = 30,
    level_db: float | None = None,
    max_code: int = 255,
    progress: Callable[[float], None] = lambda fraction: None,
) -> CheckResult:
    """Test the rig, write the report, and save the lag in the lab's calibration.

    Without a matching calibration only triggers are sent. `progress` may raise to cancel.
    """
    level_db = _require_sensible(rig, report, duration_s, level_db, max_code)
    wired = _with_loopback(rig)
    photodiode = rig.screen.photodiode if rig.screen else None
    source, output = rig_devices(wired, speed=1 if photodiode else math.inf)
    found: list[Finding] = []
    warnings: list[str] = []
    playing = flashes = None
    with ExitStack() as stack:
        stack.callback(source.close)
        if output:
            stack.callback(output.close)
            info = output.open()
            calibrated, amplitude, warnings = _calibration(rig, info, level_db)
            found.append(calibrated)
            rate_hz, max_code = info.sample_rate_hz, min(max_code, info.max_code)
            playing = output, Bursts.plan(duration_s, rate_hz, max_code, amplitude, rig.trigger_ms)
            if rig.screen and photodiode:
                flashes = light.Flashes.open(rig.screen, playing[1], stack)

        def step(fraction: float) -> None:
            if flashes and output:
                flashes.times.update(output.played())
            progress(fraction)

        captured = capture(
            source, source.open(), playing, duration_s, rig.mains_hz, step, photodiode
        )
    timing, lag_ms = None, None
    if playing:
        timing = measure_timing(playing[1], captured)
        timed, lag_ms = _judge_timing(timing, captured, is_audible=playing[1].amplitude > 0)
        found += timed
        if _hears_only_itself(wired, captured.info):
            found.append(findings.HEADPHONES_UNTESTED)
        if rig.screen and flashes:
            late_s, seen = flashes.late_s(playing[1].rate_hz), captured.column("light")
            rate_hz = captured.info.sample_rate_hz
            found.append(light.picture_timing(rig.screen, timing, late_s, seen, rate_hz))
        elif rig.screen:
            found.append(light.UNTESTED)
    else:
        found.append(Finding("Triggers and timing", "skipped", "The rig has no [audio] table."))
    found += [
        findings.lost_samples(captured),
        *findings.channels(captured.in_quiet, captured.at_end),
        findings.disk_space(dataset, captured.info),
    ]
    result = CheckResult(
        tuple(found), report, lag_ms, warnings=tuple(dict.fromkeys([*warnings, *captured.warnings]))
    )
    write_report(report, rig.name, result.findings, captured, timing)
    if lag_ms is None or found[0].status == "fail" or not (path := own_calibration_path(rig)):
        return result
    save_lag(path, lag_ms)
    return replace(result, lag_saved_in=path)


def _require_sensible(
    rig: Rig, report: Path, duration_s: float, level_db: float | None, max_code: int
) -> float:
    highest_db = min(rig.max_level_db, USUAL_MAX_LEVEL_DB)
    level_db = min(DEFAULT_LEVEL_DB, highest_db) if level_db is None else level_db
    limits = {
        "--duration-s": (duration_s, *_DURATION_S),
        "--level-db": (level_db, 0, highest_db),
        "--max-code": (max_code, 1, 255),
    }
    for option, (value, lowest, highest) in limits.items():
        if not lowest <= value <= highest:
            raise SettingsError(f"{option} is {value:g}. Use {lowest:g} to {highest:g}.")
    if report.suffix.lower() not in (".html", ".htm") or report.is_dir():
        raise SettingsError(f"The report cannot be written as {report}. Name an .html file.")
    return level_db


def _with_loopback(rig: Rig) -> Rig:
    """The simulated rig and an NI card can read their own sound without a cable."""
    source, audio = rig.input, rig.audio
    changes: dict[str, object] = {"sound_channel": True} if rig.simulated else {}
    if isinstance(source, NiInputSettings) and isinstance(audio, NiAudioSettings):
        is_internal = any(pin.startswith("_") for pin in source.channels.values())
        has_copy = is_internal or "audio" in source.types.values()
        pin = f"_{audio.channels[0]}_vs_aognd"
        if source.device == audio.device and not has_copy and reads_own_output(audio.device, pin):
            changes = {"channels": {**source.channels, "Loopback": pin}}
    return rig.model_copy(update={"input": source.model_copy(update=changes)})


def _hears_only_itself(rig: Rig, info: InputInfo) -> bool:
    """Whether the channel that timed the sounds lies inside an NI card."""
    pins = rig.input.channels if isinstance(rig.input, NiInputSettings) else {}
    timed = next((channel.name for channel in info.channels if channel.kind == "audio"), "")
    return pins.get(timed, "").startswith("_")


def _calibration(rig: Rig, output: OutputInfo, level_db: float) -> tuple[Finding, float, list[str]]:
    """The finding, the bursts' amplitude by the most sensitive point, and any warnings."""
    try:
        calibration = load_calibration(rig)
        warnings = require_fit(calibration, rig, output)
    except (SettingsError, StimulusError) as error:
        text = f"{error} The check sent its triggers without the test sounds."
        if channels := spare_channels(rig):
            text += f" The sound card played pulses on channel {' and '.join(map(str, channels))}."
        return Finding("Calibration", "fail", text), 0.0, output_warnings(rig, output)
    old = None if rig.simulated else calibration.age_warning(datetime.date.today())
    text = old or f"It fits this rig, and is dated {calibration.date}."
    gain_db = level_db - calibration.highest_full_scale_db()
    amplitude = min(10 ** (gain_db / 20), _LOUDEST_AMPLITUDE)
    return Finding("Calibration", "pass", text), amplitude, warnings


def _judge_timing(
    timing: Timing, captured: Captured, *, is_audible: bool
) -> tuple[list[Finding], float | None]:
    steady = [
        findings.lag(timing, is_audible),
        findings.jitter(timing, captured.info.sample_rate_hz),
        findings.drift(timing),
    ]
    lag_ms = None
    if timing.lag_ms is not None and all(finding.status == "pass" for finding in steady):
        lag_ms = float(np.nanmean(timing.lag_ms))
    return [findings.trigger_codes(timing), *steady], lag_ms
