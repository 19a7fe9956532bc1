"""References, bipolar pairs, and leaving channels out."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from acq.errors import DataError
from hardware.electrodes import reference_doubts, site_keys
from offline.signals import (
    Signal,
    channel_names,
    good_eeg,
    in_words,
    is_continuous,
    match_channels,
    require_channels,
)
from offline.steps.base import Done, PipelineName, PipelineNames, Step, Work

PAIRS = {"earlobes": [("A1", "A2")], "mastoids": [("M1", "M2"), ("TP9", "TP10")]}
_ON_A_CAP = re.compile(r"a([3-9]|[1-3]\d)")  # BioSemi's A3 to A32


def set_reference(signal: Signal, to: str | Sequence[str] = "average") -> list[str]:
    """Refer the EEG to `average`, `earlobes`, `mastoids` or named channels, and name those used."""
    if to == "average":
        reference = good_eeg(signal, 2)
    elif isinstance(to, str) and to in PAIRS:
        if to == "earlobes" and any(map(_ON_A_CAP.fullmatch, site_keys(signal.ch_names).values())):
            raise DataError(
                "A1 and A2 are scalp electrodes of this cap, which counts on from them. "
                "Name the earlobes' electrodes with `channels`."
            )
        whole = (pair for pair in PAIRS[to] if not match_channels(signal, pair)[1])
        reference = require_channels(signal, next(whole, PAIRS[to][0]))
    else:
        reference = require_channels(signal, [to] if isinstance(to, str) else to)
    eeg = good_eeg(signal, 1)
    if is_continuous(signal) and not signal.info["projs"]:
        _subtract_mean(signal, reference, eeg)
    else:
        signal.set_eeg_reference(reference, ch_type="eeg", verbose="error")
    return reference


def _subtract_mean(raw: Signal, reference: list[str], eeg: list[str]) -> None:
    """MNE's `set_eeg_reference` a channel at a time, since that copies the whole recording."""
    import mne

    # Only MNE may note the new reference in the info, so it does that on one sample.
    noted = mne.io.RawArray(np.zeros((len(raw.ch_names), 1)), raw.info, verbose="error")
    noted.set_eeg_reference(reference, ch_type="eeg", verbose="error")
    mean = np.zeros(raw.n_times)
    for name in reference:
        mean += raw.get_data([raw.ch_names.index(name)])[0]
    mean /= len(reference)
    raw.apply_function(lambda row: row - mean, eeg, verbose="error")
    raw.info = noted.info


def add_bipolar(signal: Signal, name: str, plus: str, minus: str, kind: str = "eog") -> Signal:
    """Add the channel `name`, `plus` less `minus`, in place of those two leads."""
    from mne import set_bipolar_reference

    pair = require_channels(signal, [plus, minus])
    if len(pair) < 2:
        raise DataError(f"{plus} and {minus} are the same channel.")
    if taken := match_channels(signal, [name])[0]:
        raise DataError(f"The recording already has a channel {taken[0]}.")
    kinds = dict(zip(signal.ch_names, signal.get_channel_types(), strict=True))
    # MNE subtracts only channels of one type. EEG electrodes stay, since they serve twice.
    paired = signal.copy().pick(pair)
    paired.set_channel_types(dict.fromkeys(pair, "eeg"), verbose="error")
    derived = set_bipolar_reference(paired, *pair, ch_name=name, copy=False, verbose="error")
    derived.set_channel_types({name: kind}, verbose="error")
    signal.add_channels([derived], force_update_info=True)
    return signal.drop_channels([lead for lead in pair if kinds[lead] != "eeg"])


def drop_channels(signal: Signal, names: Sequence[str]) -> list[str]:
    """Remove those of the named channels that the signal has, and name them."""
    present, _ = match_channels(signal, names)
    if len(present) == len(signal.ch_names):
        raise DataError("It would leave no channel.")
    signal.drop_channels(present)
    return present


class Reference(Step):
    """A new reference for the EEG."""

    kind: Literal["reference"] = "reference"
    to: Literal["average", "earlobes", "mastoids", "channels"] = "average"
    """The new reference. The earlobes are A1 and A2, and the mastoids M1 and M2, or TP9 and
    TP10."""
    channels: PipelineNames | None = None
    """The channels whose mean becomes the reference, in place of `to`."""

    @model_validator(mode="before")
    @classmethod
    def _channels_imply_their_use(cls, table: object) -> object:
        return (
            {"to": "channels", **table}
            if isinstance(table, dict) and table.get("channels")
            else table
        )

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if (self.to == "channels") != bool(self.channels):
            raise ValueError("give either `to` (average, earlobes or mastoids) or `channels`")
        return self

    def run(self, work: Work) -> Done:
        used = set_reference(work.signal, self.channels or self.to)
        target = f"the mean of {in_words(used)}" if len(used) > 1 else used[0]
        if self.to == "average":
            target = f"the average of {len(used)} channels"
        doubts = reference_doubts(used) if self.to == "average" else []
        return Done(work, f"EEG was re-referenced to {target}.", warnings=tuple(doubts))


class Bipolar(Step):
    """One channel from two electrodes. For scoring blinks, use `minus` in `[blink]` instead."""

    kind: Literal["bipolar"] = "bipolar"
    name: PipelineName
    """The new channel's name."""
    plus: PipelineName
    """The first electrode, such as the one above the eye."""
    minus: PipelineName
    """The electrode that is subtracted from it."""
    type: Literal["eog", "emg"] = "eog"
    """The new channel's kind."""

    def run(self, work: Work) -> Done:
        ready_made = match_channels(work.signal, [self.name])[0]
        if ready_made and match_channels(work.signal, [self.plus, self.minus])[1]:
            return Done(work, f"{ready_made[0]} was recorded as a bipolar channel.")
        add_bipolar(work.signal, self.name, self.plus, self.minus, self.type)
        return Done(work, f"{self.name} was formed as {self.plus} minus {self.minus}.")


class DropChannels(Step):
    """Leaves channels out. Give `channels` or `keep`."""

    kind: Literal["drop_channels"] = "drop_channels"
    channels: PipelineNames | None = None
    """The channels to leave out."""
    keep: PipelineNames | None = None
    """The EEG channels to keep. All other EEG channels are left out."""

    @model_validator(mode="after")
    def _has_one_list(self) -> Self:
        if bool(self.channels) == bool(self.keep):
            raise ValueError("give either `channels` (to leave out) or `keep`")
        return self

    def run(self, work: Work) -> Done:
        present, missing = match_channels(work.signal, self.channels or self.keep or ())
        if not present:
            raise DataError(f"The recording has no {in_words(missing, 'or')}.")
        others = [
            name for name in channel_names(work.signal, "eeg", with_bad=True) if name not in present
        ]
        dropped = drop_channels(work.signal, others if self.keep else present)
        absent = f"drop_channels names {in_words(missing)}, which the recording lacks."
        return Done(
            replace(work, dropped=(*work.dropped, *dropped)),
            f"Channels were left out ({in_words(dropped)}).",
            (absent,) if missing else (),
        )
