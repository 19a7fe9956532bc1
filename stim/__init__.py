"""Sounds, calibration, hearing limits, the trial schedule and its rendering."""

from stim.calibration import Calibration, CalibrationPoint
from stim.design import Design
from stim.errors import StimulusError
from stim.limits import Exposure, Limits, check_limits, hearing_limits
from stim.render import Renderer, render_schedule
from stim.schedule import Schedule, Trial, make_schedule
from stim.voices import VoiceBank

__all__ = [
    "Calibration",
    "CalibrationPoint",
    "Design",
    "Exposure",
    "Limits",
    "Renderer",
    "Schedule",
    "StimulusError",
    "Trial",
    "VoiceBank",
    "check_limits",
    "hearing_limits",
    "make_schedule",
    "render_schedule",
]
