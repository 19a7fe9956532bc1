"""The errors that a user can mend, all in one place. Each carries one plain message.

| Raise           | When                                       | Below `prepulse`, import it from |
| `DataError`     | a file, table or stream cannot be used     | `acq.errors`                     |
| `HeldError`     | another program keeps a file open          | `acq.held`                       |
| `DeviceError`   | a device is missing or fails               | `hardware.interfaces`            |
| `StimulusError` | a sound cannot or must not be played       | `stim.errors`                    |
| `SettingsError` | a protocol, rig, study or option is wrong  |                                  |
| `SessionError`  | a session could not start, or ended early  |                                  |
"""

from acq.errors import DataError
from acq.held import HeldError
from hardware.interfaces import DeviceError
from stim.errors import StimulusError

__all__ = [
    "USER_ERRORS",
    "DataError",
    "DeviceError",
    "SessionError",
    "SettingsError",
    "StimulusError",
]


class SettingsError(ValueError):
    """A protocol, rig, calibration, study or option is wrong."""


class SessionError(Exception):
    """A session could not start, or ended early. What was recorded is kept."""


USER_ERRORS = (SettingsError, SessionError, StimulusError, DeviceError, DataError, HeldError)
