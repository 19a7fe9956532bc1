"""Blink correction by regression on the EOG."""

from collections.abc import Sequence
from typing import Literal

from acq.errors import DataError
from offline.eyes import eye_weights
from offline.signals import (
    Array,
    Signal,
    channel_names,
    good_eeg,
    in_words,
    intact_samples,
    require_channels,
)
from offline.steps.base import Done, PipelineNames, Step, Work


def regress_eog(signal: Signal, channels: Sequence[str] | None = None) -> list[str]:
    """Subtract from each EEG channel its share of the EOG channels, and name them."""
    return _regress(Work("", signal, ()), channels)[0]


def _regress(work: Work, channels: Sequence[str] | None) -> tuple[list[str], Array]:
    signal = work.signal
    eog = require_channels(signal, channels or channel_names(signal, "eog"))
    if not eog:
        raise DataError("The recording has no good EOG channel.")
    eeg = [name for name in good_eeg(signal, 1) if name not in eog]
    if intact_samples(signal, eog[:1]).size < signal.info["sfreq"]:
        raise DataError("It needs 1 s of data.")
    weights = eye_weights(signal, eeg, eog, work.trials, work.window_ms)
    whole = signal.get_data(eog)

    def subtract(samples: Array) -> Array:
        samples -= weights @ whole
        return samples

    signal.apply_function(subtract, eeg, channel_wise=False, verbose="error")
    return eog, weights


class EogRegression(Step):
    """Removes eye activity by [regression](methods-live.md#erps) over the whole recording."""

    kind: Literal["eog_regression"] = "eog_regression"
    channels: PipelineNames | None = None
    """The channels that show the eyes. Without it, every EOG channel is used."""

    def run(self, work: Work) -> Done:
        used, weights = _regress(work, self.channels)
        idle = f"The regression removed nothing: no eye movement was found in {in_words(used)}."
        return Done(
            work,
            f"Eye activity was removed by regression on {in_words(used)}, with weights fitted "
            "while the eyes moved.",
            () if weights.any() else (idle,),
        )
