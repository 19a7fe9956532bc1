"""Ordered peaks on the cleaned averages, and their neural %PPI."""

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Self

from pydantic import model_validator

from offline.epochs import waveform_uv
from offline.measures.base import Basis, Found, Measurement, Windows, region
from offline.signals import in_words, span
from online.contrasts import PeakRule
from online.peaks import ordered_peaks as ordered_peaks
from online.peaks import wave_sign
from online.settings import ChannelNames

if TYPE_CHECKING:
    from online import Measure


class Peaks(Measurement):
    """`[offline.peaks]`: ordered peaks at each channel, peak to peak, and neural %PPI."""

    channels: ChannelNames
    """The channels, which are measured one by one."""
    waves: Windows
    """Each wave's window in ms, in order of time, as in `{ N1 = [60, 165], P2 = [165, 275] }`. Each
    name starts with P for a positive wave or N for a negative one, and the two must alternate."""
    local: bool = True
    """A peak must be a turning point of the curve, and so may be missing."""

    @model_validator(mode="after")
    def _waves_alternate(self) -> Self:
        if unsigned := [name for name in self.waves if name[0] not in "PNpn"]:
            raise ValueError(f"the wave {unsigned[0]} must start with P or N, for its polarity")
        for earlier, later in pairwise(self.waves):
            if (
                wave_sign(earlier) == wave_sign(later)
                or self.waves[later][1] <= self.waves[earlier][0]
            ):
                raise ValueError(
                    f"the wave {later} cannot follow {earlier}; list P and N waves in turn, by time"
                )
        return self

    @property
    def rule(self) -> PeakRule:
        """What live scoring needs to pick the same peaks."""
        return PeakRule(self.channels, self.waves, self.local)

    def measure(self, basis: Basis) -> Found:
        from online.components import peak_measures

        times_ms = basis.cut.times_ms
        for window_ms in self.waves.values():
            basis.require_window(window_ms)
        channels, warnings = region(basis.work.signal, self.channels, "[offline.peaks]")
        rows = [
            row
            for name, evoked in basis.evokeds.items()
            for channel in channels
            for row in peak_measures(
                name, channel, waveform_uv(evoked, [channel]), times_ms, evoked.nave, self.rule
            )
        ]
        inhibition = _neural_inhibition(rows, basis)
        windows = in_words(f"{name} ({span(window)})" for name, window in self.waves.items())
        methods = (
            f"{windows} were taken, in that order, as the largest "
            f"{'turning points' if self.local else 'values'} at {in_words(channels)}; peak-to-peak "
            "amplitude is the positive less the negative of a wave and the one before it."
        )
        formula = "Neural %PPI is 100 (P − PP) / P of those amplitudes."
        return Found(
            rows + inhibition, methods=[methods, formula if inhibition else ""], warnings=warnings
        )


def _neural_inhibition(rows: list["Measure"], basis: Basis) -> list["Measure"]:
    from online import percent_inhibition

    controls = {condition.name: condition.control for condition in basis.scoring.conditions}
    swings = {(r.condition, r.measure, r.channel): r for r in rows if r.measure.endswith("_p2p")}
    return [
        replace(
            row,
            measure=f"{row.measure}_ppi",
            value=percent_inhibition([alone.value], [row.value]).value,
            unit="%",
            note=row.note or alone.note,
        )
        for row in swings.values()
        if (alone := swings.get((controls.get(row.condition) or "", row.measure, row.channel)))
    ]
