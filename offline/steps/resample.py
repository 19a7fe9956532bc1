"""A lower sample rate."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np
from pydantic import Field

from acq.errors import DataError
from offline.signals import Signal, is_continuous
from offline.steps.base import Done, Step, Work
from offline.stretches import EDGE, is_edge, stretch_starts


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
    cuts = np.array(stretch_starts(signal), dtype=int)
    n_new = math.ceil(signal.n_times * ratio)
    new_cuts = [math.ceil(int(cut) * ratio) for cut in cuts]
    lengths = np.diff([0, *cuts, signal.n_times])
    new_lengths = np.diff([0, *new_cuts, n_new])
    for index in range(len(signal.ch_names)):
        row = signal.get_data([index])[0]
        # The step at each join is taken out and put back, so that the filter does not smear it.
        levels = np.cumsum([0, *(row[cuts] - row[cuts - 1])])
        row = row - np.repeat(levels, lengths)
        # The filter's phases differ a little in gain, which would turn an offset into a tone.
        offset = row.mean()
        row = resample_poly(row - offset, *ratio.as_integer_ratio(), padtype="edge") + offset
        rows.append(row + np.repeat(levels, new_lengths))
    info = mne.create_info(signal.ch_names, float(old_hz * ratio), signal.get_channel_types())
    info["bads"] = list(signal.info["bads"])
    resampled = mne.io.RawArray(np.array(rows), info, verbose="error")
    resampled.set_montage(signal.get_montage(), on_missing="ignore", verbose="error")
    marks = signal.annotations
    marks = marks[np.flatnonzero([not is_edge(text) for text in marks.description])]
    shifted = mne.Annotations(marks.onset - signal.first_time, marks.duration, marks.description)
    if new_cuts:
        shifted.append(np.array(new_cuts) / info["sfreq"], 0, EDGE)
    return resampled.set_annotations(shifted, verbose="error")


class Resample(Step):
    """Lowers the sampling rate, with a polyphase filter. Blinks keep the recorded rate."""

    kind: Literal["resample"] = "resample"
    rate_hz: float = Field(ge=50, le=100_000)
    """The new rate. If it is above the recording's, the step is skipped."""

    def run(self, work: Work) -> Done:
        signal = resample(work.signal, self.rate_hz)
        return Done(replace(work, signal=signal), f"Data were resampled to {self.rate_hz:g} Hz.")
