"""The error for a sound that cannot or must not be played."""


class StimulusError(ValueError):
    """A sound is uncalibrated, impossible or over a limit. The message says what to do."""
