"""A lower sample rate."""

from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np
from pydantic import Field

from acq.errors import DataError
from offline.signals import Signal, is_continuous
from offline.steps.base import Done, Step, Work


def resample(signal: Signal, rate_hz: float) -> Signal:
    """A new signal at `rate_hz`, through an anti-aliasing polyphase filter.

    MNE's own method rounds the length, which stretches time by up to half a sample at the end.
    This one keeps the exact ratio, and so the time of every sample.
    """
    import mne
    from scipy.signal import resample_poly

    old_hz = signal.info["sfreq"]
    if rate_hz > old_hz * 1.001:
        raise DataError(f"The data have {old_hz:g} Hz, already below rate_hz = {rate_hz:g}.")
    if not is_continuous(signal):
        return signal.resample(rate_hz, method="polyphase", verbose="error")
    ratio = Fraction(rate_hz / old_hz).limit_denominator(1000)
    if ratio == 1:
        return signal
    rows = []
    for index in range(len(signal.ch_names)):
        row = signal.get_data([index])[0]
        # The filter's phases differ a little in gain, which would turn an offset into a tone.
        offset = row.mean()
        rows.append(resample_poly(row - offset, *ratio.as_integer_ratio(), padtype="edge") + offset)
    info = mne.create_info(signal.ch_names, float(old_hz * ratio), signal.get_channel_types())
    info["bads"] = list(signal.info["bads"])
    resampled = mne.io.RawArray(np.array(rows), info, verbose="error")
    resampled.set_montage(signal.get_montage(), on_missing="ignore", verbose="error")
    marks = signal.annotations
    shifted = mne.Annotations(marks.onset - signal.first_time, marks.duration, marks.description)
    return resampled.set_annotations(shifted, verbose="error")


class Resample(Step):
    """Lower the sample rate. Blinks are still scored at the recorded rate."""

    kind: Literal["resample"] = "resample"
    rate_hz: float = Field(ge=50, le=100_000)

    def run(self, work: Work) -> Done:
        signal = resample(work.signal, self.rate_hz)
        return Done(replace(work, signal=signal), f"Data were resampled to {self.rate_hz:g} Hz.")
