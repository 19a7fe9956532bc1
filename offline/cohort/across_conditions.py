"""Grand averages that need all of a participant's conditions at once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from acq.text.words import listed, name_key
from hardware.electrodes import electrode_key, site_keys
from offline.cohort.averages import GrandAverages, Key, scalp_maps
from offline.report.page import Image
from offline.stats.design import Floats
from online.settings import Span
from online.windows import within

_EVERYONE, _ALL_CONDITIONS = "everyone", "all conditions"


@dataclass
class StudyAverages(GrandAverages):
    """Adds the collapsed localizer, maps of one condition less another, and the FDP map.

    `end_session` must follow the averages of each participant's session.
    """

    collapsed: bool = False
    differences: Sequence[tuple[str, str]] = ()
    fdp_ms: Span | None = None
    _own_erps: list[tuple[Floats, Sequence[str], Floats]] = field(default_factory=list)
    _own_maps: dict[str, dict[str, tuple[Floats, Floats, Floats]]] = field(default_factory=dict)
    _slopes: list[pd.Series] = field(default_factory=list)
    _subtracted: set[tuple[str, str]] = field(default_factory=set)

    def __post_init__(self) -> None:
        groups = [*self.groups, _EVERYONE]
        self._localizer = GrandAverages(self.components, groups, self.window_ms, self.channels)
        self._contrasts = GrandAverages({}, groups, self.window_ms, signed=True)

    def add_erp(self, key: Key, times_ms: Floats, names: Sequence[str], data_uv: Floats) -> None:
        super().add_erp(key, times_ms, names, data_uv)
        self._own_erps.append((times_ms, names, data_uv))

    def add_map(self, key: Key, name: str, hz: Floats, ms: Floats, values: Floats) -> bool:
        self._own_maps.setdefault(name, {})[name_key(key[1])] = hz, ms, values
        return super().add_map(key, name, hz, ms, values)

    def end_session(self, group: str, session: str) -> None:
        """Combine the conditions that were added since the last call."""
        if self._own_erps:
            times_ms, names, _ = self._own_erps[0]
            erps = np.array([x for _, own, x in self._own_erps if own == names])
            if self.collapsed:
                key = _EVERYONE, f"{_ALL_CONDITIONS} {session}".strip()
                self._localizer.add_erp(key, times_ms, names, erps.mean(axis=0))
            if self.fdp_ms and (inside := within(times_ms[:-1], self.fdp_ms)).any():
                slopes = np.abs(np.diff(erps) / np.diff(times_ms))[..., inside]
                sites = site_keys(names)
                self._slopes.append(pd.Series(slopes.mean(axis=(0, 2)), [sites[x] for x in names]))
        for name, maps in self._own_maps.items():
            for pair in self.differences:
                first, second = (maps.get(name_key(f"{x} {session}".strip())) for x in pair)
                if first and second and all(map(np.array_equal, first[:2], second[:2])):
                    self._subtracted.add(pair)
                    label, change = f"{' − '.join(pair)} {session}".strip(), first[2] - second[2]
                    for members in {group, _EVERYONE} if len(self.groups) > 1 else {group}:
                        self._contrasts.add_map((members, label), name, *first[:2], change)
        self._own_erps, self._own_maps = [], {}

    def warnings(self) -> list[str]:
        """What the study asked to see, and no recording has."""
        found = [
            f"No participant has a time-frequency map of both {first} and {second}, so their "
            "difference is not shown. Check differences under [figures]."
            for first, second in self.differences
            if (first, second) not in self._subtracted
        ]
        if absent := [x for x in self.channels if electrode_key(x) not in self._electrodes]:
            found.append(f"No ERP has {listed(absent)}. Check channels under [figures].")
        return found

    def figures(self, colours: Mapping[str, str]) -> Iterator[Image]:
        """The collapsed localizer comes first, since it hides the effects."""
        yield from self._localizer.figures(colours)
        yield from super().figures(colours)
        yield from self._contrasts.figures(colours)
        if self.fdp_ms and self._slopes:
            low, high = self.fdp_ms
            yield from scalp_maps(
                {(_EVERYONE, _ALL_CONDITIONS): pd.DataFrame(self._slopes).mean()},
                "Rate of change (µV/ms)",
                f"First-derivative potential: its absolute value from {low:g} to {high:g} ms, "
                "with no baseline taken off, nose up.",
            )


def collapsed_groups(curves: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Each participant's curves averaged over conditions, and one group that holds everyone."""
    keys = [name for name in curves if name not in ("condition", "value")]
    means = curves.groupby(keys, sort=False)["value"].mean().reset_index()
    everyone = pd.Series(_EVERYONE, curves["participant"].unique(), dtype="category")
    return means.assign(condition=_ALL_CONDITIONS), everyone
