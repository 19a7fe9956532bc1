"""Blink correction by regression on the EOG."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from acq.errors import DataError
from offline.signals import (
    Array,
    Signal,
    channel_names,
    good_eeg,
    intact_samples,
    listed,
    require_channels,
)
from offline.steps.base import Done, Names, Step, Work

_FIT_BAND_HZ = (1, 10)  # where eye movements outweigh drift, muscle and hum
_TAPER_S = 5


def regress_eog(signal: Signal, channels: Sequence[str] | None = None) -> list[str]:
    """Subtract from each EEG channel its least-squares share of the EOG channels, and name them."""
    from scipy.signal import butter, sosfiltfilt, windows

    eog = require_channels(signal, channels or channel_names(signal, "eog"))
    if not eog:
        raise DataError("The recording has no good EOG channel.")
    eeg = [name for name in good_eeg(signal, 1) if name not in eog]
    eyes, rate_hz = intact_samples(signal, eog), signal.info["sfreq"]
    if eyes.shape[1] < rate_hz:
        raise DataError("It needs 1 s of data.")
    # A zero-phase filter can be moved from one factor of a covariance to the other, so filtering
    # the EOG twice does the work of filtering every channel once. That fails at the ends,
    # hence the taper.
    sections = butter(2, _FIT_BAND_HZ, "bandpass", output="sos", fs=rate_hz)
    taper = windows.tukey(eyes.shape[1], min(1, 2 * _TAPER_S * rate_hz / eyes.shape[1]))
    probe = sosfiltfilt(sections, taper * sosfiltfilt(sections, eyes))
    probe -= probe.mean(axis=1, keepdims=True)
    shared = np.array([intact_samples(signal, [name])[0] @ probe.T for name in eeg])
    weights = shared.reshape(len(eeg), len(eog)) @ np.linalg.pinv(eyes @ probe.T, rcond=1e-10)
    whole = signal.get_data(eog)

    def subtract(samples: Array) -> Array:
        samples -= weights @ whole
        return samples

    signal.apply_function(subtract, eeg, channel_wise=False, verbose="error")
    return eog


class EogRegression(Step):
    """Remove eye activity by regression, with weights from the whole recording."""

    kind: Literal["eog_regression"] = "eog_regression"
    channels: Names | None = None  # else every EOG channel

    def run(self, work: Work) -> Done:
        used = regress_eog(work.signal, self.channels)
        return Done(work, f"Eye activity was removed by regression on {listed(used)}.")
