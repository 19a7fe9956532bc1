"""What live scoring has found so far, and its files."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acq.events import Event
from acq.problems import Problem
from online.blink_methods import BlinkTrace
from online.blink_summary import BlinkSummary
from online.blinks import BlinkScore, write_blinks
from online.chirp import PhaseLocking
from online.erp import Erp
from online.evoked import to_evoked, write_evokeds
from online.measures import Measure, write_measures
from online.plugin import Plot
from online.requirements import Tally, shortfalls
from online.settings import Scoring
from online.stage import StageResults
from online.steady_state import SteadyState

# The fields with curves and maps.
_DRAWN = ("erps", "difference_waves", "phase_locking", "steady_states", "plots")


@dataclass(frozen=True)
class TrialResult:
    """The verdict on one scored trial: the blink's if blinks are scored, else its epochs'."""

    event: Event
    usable: bool
    reason: str = ""  # why it is not usable
    blink: BlinkScore | None = None
    trace: BlinkTrace | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False)
class Summary:
    """Everything that a window, terminal or table shows. Mappings are by condition."""

    scoring: Scoring
    n_trials: dict[str, int]
    usable_trials: dict[str, int]
    blinks: tuple[BlinkScore, ...]
    blink_summaries: dict[str, BlinkSummary]
    blink_reliability: dict[str, float]  # split-half, of the mean blink curve
    non_responder: bool
    erps: dict[str, Erp]  # these three hold a condition from its first usable trial on
    phase_locking: dict[str, PhaseLocking]
    steady_states: dict[str, SteadyState]
    bad_channels: tuple[str, ...]
    measures: tuple[Measure, ...]
    warnings: tuple[str, ...]  # each problem as it was first worded
    problems: tuple[Problem, ...] = ()
    counts: dict[str, dict[Tally, int]] = field(default_factory=dict)  # that decide inclusion
    plots: dict[str, Plot] = field(default_factory=dict)  # of plug-ins, by the measure's name
    difference_waves: dict[str, Erp] = field(default_factory=dict)

    @property
    def minimum_trials(self) -> int | None:
        """The usable trials that the protocol wants in each condition."""
        return self.scoring.minimum_trials

    @property
    def shortfalls(self) -> dict[str, dict[Tally, int]]:
        """What each condition still lacks, by the rules that will decide inclusion."""
        return {
            condition.name: shortfalls(
                self.counts.get(condition.name)
                or {"usable blink trial": self.usable_trials[condition.name]},
                self.scoring,
                condition,
            )
            for condition in self.scoring.conditions
        }

    @property
    def trials_short(self) -> dict[str, int]:
        """How many more good trials each condition needs, at the least."""
        return {name: max(own.values(), default=0) for name, own in self.shortfalls.items()}


def measure_fields(found: Iterable[StageResults]) -> dict[str, Any]:
    """The fields of a summary that the measures fill. Those of a measure not taken are empty."""
    fields: dict[str, Any] = {
        "blinks": (),
        "blink_summaries": {},
        "blink_reliability": {},
        "non_responder": False,
        **{name: {} for name in _DRAWN},
    }
    for results in found:
        for name, value in results.fields.items():
            fields[name] = fields[name] | value if isinstance(value, dict) else value
    return fields


def without_curves(summary: Summary) -> Summary:
    """A summary that is small to send, for a reader who draws nothing."""
    emptied: dict[str, Any] = {name: {} for name in _DRAWN}
    return replace(summary, **emptied)


def write_results(summary: Summary, prefix: Path) -> list[Path]:
    """Write `PREFIX_measures.tsv`, and `_blinks.tsv` and `_ave.fif` if there are such results."""
    measures, blinks, averages = (
        prefix.with_name(f"{prefix.name}_{suffix}")
        for suffix in ("measures.tsv", "blinks.tsv", "ave.fif")
    )
    write_measures(measures, summary.measures)
    written = [measures]
    if summary.scoring.blink:
        write_blinks(blinks, summary.blinks)
        written.append(blinks)
    if summary.erps:
        _write_averages(averages, summary.erps | summary.difference_waves)
        written.append(averages)
    return written


def _write_averages(path: Path, erps: dict[str, Erp]) -> None:
    evokeds = [
        to_evoked(
            erp.mean_uv, erp.channels, erp.sample_rate_hz, erp.times_ms[0], name, erp.n_trials
        )
        for name, erp in erps.items()
    ]
    write_evokeds(path, evokeds)
