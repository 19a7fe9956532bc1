"""How much of each signal fills its row."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from hardware.interfaces import Channel, Samples

# Without a floor, a dead electrode's noise would be blown up to look like a signal.
_LEAST_UV = {"eog": 200.0, "emg": 50.0, "ecg": 200.0}
_LEAST = 1e-9
# A scale grows at once, but shrinks only for a signal so much smaller, so that it seldom jumps.
_SHRINK_AT = 4


def round_up(size: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(size))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= size)


def in_words(size: float, unit: str) -> str:
    """Such as `200 µV`, `2 mV` or `0.5 µS`."""
    if unit == "uV" and size >= 1000:
        size, unit = size / 1000, "mV"
    unit = {"uV": "µV", "uS": "µS", "n/a": ""}.get(unit, unit)
    return f"{size:g} {unit}".strip()


class Scales:
    """The operator sets the EEG's. Any other kind, and each scored signal, follows its own size."""

    def __init__(self, channels: Sequence[Channel], n_scored: int) -> None:
        self._channels = channels
        self._sizes = np.zeros(len(channels))
        groups: dict[object, list[int]] = {}
        for index, channel in enumerate(channels):
            if index < n_scored or channel.kind == "misc":
                groups[index] = [index]
            elif channel.kind != "eeg":
                groups.setdefault((channel.kind, channel.unit), []).append(index)
        self._groups = list(groups.values())

    def fit(self, values: Samples, eeg_uv: float, bad: Collection[str]) -> tuple[float, ...]:
        """Each channel's scale, for these (channels, times). Bad channels have no say."""
        sizes = np.full(len(self._channels), eeg_uv, dtype=float)
        for group in self._groups:
            first, size = self._channels[group[0]], self._sizes[group[0]]
            good = [index for index in group if self._channels[index].name not in bad] or group
            reach = 2 * float(np.fmax.reduce(np.abs(values[good]), axis=None, initial=0))
            least = _LEAST_UV.get(first.kind, 1) if first.unit == "uV" else _LEAST
            if not size / _SHRINK_AT < max(reach, least) <= size:
                size = round_up(max(reach, least))
            sizes[group] = size
        self._sizes = sizes
        return tuple(sizes.tolist())
