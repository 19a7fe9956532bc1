"""The errors that a user can mend. Each carries one plain message."""

from acq.errors import DataError
from hardware.interfaces import DeviceError
from stim.errors import StimulusError


class SettingsError(ValueError):
    """A protocol, rig, calibration, study or option is wrong."""


class SessionError(Exception):
    """A session could not start, or ended early. What was recorded is kept."""


USER_ERRORS = (SettingsError, SessionError, StimulusError, DeviceError, DataError)
