"""Leaving trials out of the EEG measures, by amplitude or from a list."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from acq.errors import DataError
from offline.epochs import Cut, cut_epochs
from offline.signals import channel_names, count, in_words, span
from offline.steps.base import Done, NumbersByRecording, Step, Work
from online.settings import WindowMs


def large_trials(cut: Cut, channels: Sequence[str], limit_uv: float) -> dict[int, str]:
    """The trials in which one of these channels leaves ±`limit_uv`, each with the reason."""
    rows = [cut.channels.index(name) for name in channels]
    found = {}
    for trial, epoch in zip(cut.trials, cut.data_uv, strict=True):
        peaks = np.abs(epoch[rows]).max(axis=1)
        if peaks.max() > limit_uv:
            worst = channels[int(peaks.argmax())]
            found[trial.number] = f"{worst} reached {peaks.max():.0f} µV, beyond ±{limit_uv:g}"
    return found


class RejectAmplitude(Step):
    """Leaves out epochs that exceed a voltage, as the signal stands at this step."""

    kind: Literal["reject_amplitude"] = "reject_amplitude"
    limit_uv: float = Field(ge=1, le=1_000_000)
    """An epoch is left out if a channel goes beyond ± this."""
    types: tuple[Literal["eeg", "eog", "emg"], ...] = Field(default=("eeg",), min_length=1)
    """The kinds of channel that are judged."""
    window_ms: WindowMs | None = None
    """The time that is judged. Without it, the whole epoch is."""
    after_baseline: bool = True
    """Subtracts the baseline before judging."""

    def run(self, work: Work) -> Done:
        if not (channels := channel_names(work.signal, *self.types)):
            raise DataError(f"The recording has no good {in_words(self.types, 'or')} channel.")
        baseline_ms = work.baseline_ms if self.after_baseline else None
        cut = cut_epochs(work.signal, work.trials, self.window_ms or work.window_ms, baseline_ms)
        found = large_trials(cut, channels, self.limit_uv)
        where = in_words((kind.upper() for kind in self.types), "or")
        when = f" from {span(self.window_ms)}" if self.window_ms else ""
        order = "after" if baseline_ms else "without"
        return Done(
            work.excluding(found),
            f"Epochs beyond ±{self.limit_uv:g} µV on any {where} channel{when}, {order} baseline "
            f"correction, were rejected ({len(found)} of {len(cut.trials)}).",
        )


class RejectTrials(Step):
    """Leaves out trials that you picked by eye."""

    kind: Literal["reject_trials"] = "reject_trials"
    trials: NumbersByRecording
    """Their numbers in the `trial` column of the tables. Give one list, or [one for each
    recording](analysis.md#steps)."""

    def run(self, work: Work) -> Done:
        wanted = work.own(self.trials)
        found = wanted & {trial.number for trial in work.trials}
        absent = f"reject_trials lists {in_words(sorted(wanted - found))}: no such scored trial."
        return Done(
            work.excluding(dict.fromkeys(found, "listed in the protocol")),
            f"{count(len(found), 'trial')} listed in the protocol "
            f"{'was' if len(found) == 1 else 'were'} rejected.",
            (absent,) if wanted - found else (),
        )
