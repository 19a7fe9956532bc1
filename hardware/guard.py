"""The last check on every sample before it reaches a device."""

import numpy as np
from numpy.typing import NDArray

from hardware.interfaces import DeviceError, Output, Samples

_ROUNDING = 1e-6


def write_guarded(
    output: Output, audio: Samples, trigger: NDArray[np.uint8], ceiling: float
) -> None:
    """Write audio that stays within ±`ceiling` and full scale. Otherwise, silence the output."""
    peak = float(np.abs(audio).max(initial=0))
    if not peak <= min(ceiling * (1 + _ROUNDING), 1):
        output.abort()
        raise DeviceError(
            f"A sample of {peak:.4g} was about to be played, over the {ceiling:.4g} that the "
            "hearing limits approved. It was not played, and the sound has been stopped. "
            "Check that no sound file changed during the session."
        )
    output.write(audio, trigger)
