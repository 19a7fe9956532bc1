"""What a protocol compares across its conditions and blocks."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# The factors that are numbers, in words and with their units.
FACTORS = {
    "lead_ms": ("Lead", "ms"),
    "level_db": ("Level", "dB"),
    "prepulse_db": ("Prepulse level", "dB"),
}


@dataclass(frozen=True)
class FactorSeries:
    """Conditions that differ in one factor alone."""

    name: str
    factor: str
    values: Mapping[str, float]  # by condition


@dataclass(frozen=True)
class PeakRule:
    """Which peaks to pick, and where."""

    channels: tuple[str, ...]
    waves: Mapping[str, tuple[float, float]]  # each one's window in ms, in their order in time
    local: bool = True


@dataclass(frozen=True)
class Habituation:
    """The names of the two blocks to compare, and the conditions that both play."""

    first: str
    last: str
    conditions: tuple[str, ...]


@dataclass(frozen=True)
class Contrasts:
    """Empty, it compares nothing."""

    blocks: tuple[str, ...] = ()  # their names in the protocol's order; a number if it has none
    only_rest: bool = False  # no block has a trial
    habituation: Habituation | None = None
    outside_ppi: tuple[str, ...] = ()  # the blocks that %PPI leaves out
    unmatched_blocks: tuple[str, ...] = ()  # of pulses alone at both ends, which %PPI takes in
    potentiation: Mapping[str, str] = field(default_factory=dict)  # each condition's control
    difference_waves: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    slopes: Mapping[str, tuple[FactorSeries, ...]] = field(default_factory=dict)  # by measure
    by_lead: tuple[FactorSeries, ...] = ()  # the conditions that have a %PPI and a fixed lead
    live_peaks: PeakRule | None = None

    def block_name(self, number: int | None) -> str:
        """The name of a block, counted from 1. A trial of another program's file has none."""
        if number is None:
            return ""
        return self.blocks[number - 1] if 0 < number <= len(self.blocks) else str(number)
