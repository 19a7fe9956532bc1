"""A plug-in's cleaning step."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict

from acq.errors import DataError
from hardware.kinds import blaming
from offline.signals import UV_PER_V, Array, channel_names, in_words
from offline.steps.base import Done, Step, Work

# A slip of the unit is a factor of 1000 or more. No cleaning makes a channel this much larger.
_MOST_GAIN = 30
# Taking out a drift can shrink a signal as much, but it leaves more than an amplifier's noise.
_LEAST_GAIN, _LEAST_UV = 0.01, 0.1


class PluginStep(Step):
    """The table of a plug-in's step. It adds a `kind`, its own keys and `apply`."""

    plugin_name: ClassVar[str] = ""  # set when it is registered

    kind: str

    @abstractmethod
    def apply(self, signal: Any) -> str:
        """Change an MNE Raw or Epochs in place. Return a sentence for the methods."""

    def run(self, work: Work) -> Done:
        """Work on a copy, so that a step that fails half-way leaves the signal as it was."""
        before, after = work.signal, work.signal.copy()
        with blaming(self.plugin_name, DataError):
            methods = self.apply(after)
            if not isinstance(methods, str):
                raise DataError("its step must return a sentence for the methods")
            _check(before, after)
        marked = [name for name in after.info["bads"] if name not in before.info["bads"]]
        reasons = dict.fromkeys(marked, f"marked by the step {self.kind}")
        bad_channels = {**work.bad_channels, **reasons}
        return Done(replace(work, signal=after, bad_channels=bad_channels), methods)


class MissingStep(Step):
    """A stored run's step whose plug-in has gone."""

    model_config = ConfigDict(extra="allow")

    kind: str

    def run(self, work: Work) -> Done:
        raise DataError("Its plug-in is missing, or no longer takes these settings.")


def _check(before: Any, after: Any) -> None:
    """Refuse a change that the later steps and the measures would misread."""
    if _layout(after) != _layout(before):
        raise DataError("its step may change values, but not the channels, times or trials")
    if _n_unapplied(after) > _n_unapplied(before):
        raise DataError("its step added a projector without applying it; call apply_proj()")
    if np.iscomplexobj(after.get_data([0])):
        raise DataError("its step made complex samples")
    if _n_missing(after) > _n_missing(before):
        raise DataError("its step made samples that are not numbers")
    for kind in ("eeg", "eog", "emg"):
        if names := channel_names(after, kind):
            _check_scale(names, _sizes_uv(before, names), _sizes_uv(after, names))


def _check_scale(names: list[str], old_uv: Array, new_uv: Array) -> None:
    """A new reference may fill a flat channel or flatten one, so the others count too."""
    usual_uv = np.maximum(old_uv, np.median(old_uv) or old_uv.max())
    grown = (new_uv > _MOST_GAIN * usual_uv) & (usual_uv > 0)
    shrunk = (new_uv < _LEAST_GAIN * old_uv) & (new_uv < _LEAST_UV)
    if grown.any():
        raise DataError(
            f"its step made {_some(names, grown)} over {_MOST_GAIN} times as large; "
            "the signal must stay in volts"
        )
    if shrunk.mean() > 0.5:
        raise DataError(
            f"its step left almost nothing of {_some(names, shrunk)}; the signal must stay in volts"
        )


def _some(names: list[str], chosen: Any) -> str:
    found = np.array(names)[chosen]
    return in_words(found) if len(found) <= 5 else f"{len(found)} channels"


def _layout(signal: Any) -> tuple[object, ...]:
    trials = list(getattr(signal, "selection", ()))
    channels = signal.ch_names, signal.get_channel_types()
    return channels, signal.info["sfreq"], signal.times[0], len(signal.times), trials


def _n_unapplied(signal: Any) -> int:
    return sum(not projector["active"] for projector in signal.info["projs"])


def _n_missing(signal: Any) -> int:
    """A channel at a time, since a long recording fills much of the memory."""
    channels = range(len(signal.ch_names))
    return sum(int(np.count_nonzero(~np.isfinite(signal.get_data([i])))) for i in channels)


def _sizes_uv(signal: Any, names: list[str]) -> Array:
    """Each channel's standard deviation."""
    rows = (signal.get_data([signal.ch_names.index(name)]) for name in names)
    known = (row[np.isfinite(row)] for row in rows)
    return np.array([UV_PER_V * row.std() if row.size else 0.0 for row in known])
