"""All that the analysis of one recording found."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from acq.errors import DataError
from offline.blinks import BlinkTrial
from offline.measures.base import Basis, Found
from offline.measures.components import PREPULSE_SUFFIX
from offline.measures.oscillations import Oscillations
from offline.readers.conditions import Sorted
from offline.signals import Signal
from offline.steps.base import Work
from online.measures import Measure
from online.plugin import Plot
from online.plugin_scores import PluginResults

Progress = Callable[[float, str], None]


@dataclass
class Results(Found):
    """All that an analysis found. `warnings` also names whatever could not be done."""

    work: Work = field(kw_only=True)
    blinks: Sequence[BlinkTrial] = ()
    exclusions: Sequence[str] = ()  # why the protocol's rules would leave the person out
    uncleaned: Mapping[str, Signal] = field(default_factory=dict)
    # Before the steps and after each: every wave's peak in µV, by wave and condition.
    peaks_by_step: dict[str, Mapping[tuple[str, str], float]] = field(default_factory=dict)
    basis: Basis | None = None
    difference_waves: dict[str, Signal] = field(default_factory=dict)
    subtracted: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # what each wave is
    by_block: dict[str, list[Measure]] = field(default_factory=dict)  # by the block's name
    oscillations: Oscillations = field(default_factory=Oscillations)
    by_plugin: dict[str, PluginResults] = field(default_factory=dict)  # by the measure's name
    readings: Sequence[Sorted] = ()  # what each file's events were taken to be
    key_presses: Plot | None = None
    has_eeg_measures: bool = False
    n_skipped: int = 0  # steps and measurements that could not apply

    @property
    def evokeds(self) -> dict[str, Signal]:
        """Each condition's cleaned average, then any at the prepulse, then the difference waves."""
        if self.basis is None:
            return {}
        evokeds, erp = dict(self.basis.evokeds), self.basis.scoring.erp
        for name, evoked in (
            self.basis.prepulse_evokeds.items() if erp and erp.prepulse_averages else ()
        ):
            evokeds[name + PREPULSE_SUFFIX] = evoked.copy()
            evokeds[name + PREPULSE_SUFFIX].comment = name + PREPULSE_SUFFIX
        return evokeds | self.difference_waves

    def attempt(self, what: str, measure: Callable[[], Found]) -> None:
        """Take in a measurement, or the reason why it cannot be made."""
        try:
            self.add(measure())
        except DataError as error:
            self.skip(f"{what} was not measured. {error}")

    def skip(self, warning: str) -> None:
        """Note a part of the analysis that could not be done."""
        self.warnings.append(warning)
        self.n_skipped += 1
