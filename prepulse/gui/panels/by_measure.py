"""The panels of each measure."""

from collections.abc import Callable, Mapping
from typing import Any

from online import (
    BlinkSettings,
    ErpSettings,
    PhaseLockingSettings,
    Scoring,
    SteadyStateSettings,
)
from online.effects import effects_of
from online.plugin import PluginMeasure
from online.settings import ResponseSettings
from prepulse.gui.panels.amplitudes import AmplitudesPanel
from prepulse.gui.panels.blink import BlinkPanel
from prepulse.gui.panels.effect import EffectPanel
from prepulse.gui.panels.erp import DifferencePanel, ErpPanel
from prepulse.gui.panels.means import MeansPanel
from prepulse.gui.panels.plugin import PluginPanel
from prepulse.gui.panels.responses import ResponsesPanel
from prepulse.gui.panels.ridge import RidgePanel
from prepulse.gui.panels.scalp import ScalpPanel
from prepulse.gui.panels.spectrum import SpectrumPanel
from prepulse.gui.panels.time_frequency import TimeFrequencyPanel
from prepulse.gui.plots import ScorePanel
from prepulse.gui.theme import Style

Panels = dict[str, ScorePanel]
Styles = Mapping[str, Style]


def _blinks(_: BlinkSettings, scoring: Scoring, styles: Styles) -> Panels:
    panels: Panels = {"blink": BlinkPanel("Last blink"), "trials": AmplitudesPanel(styles, "trial")}
    # With fixed leads, the panel of %PPI by lead takes this one's place.
    if any(c.has_prepulse for c in scoring.conditions) and not scoring.contrasts.by_lead:
        panels["leads"] = AmplitudesPanel(styles, "lead")
    return {**panels, "means": MeansPanel(styles)}


def _phase_locking(settings: PhaseLockingSettings, _: Scoring, styles: Styles) -> Panels:
    return {"map": TimeFrequencyPanel(styles, settings), "ridge": RidgePanel(styles, settings)}


def _steady_state(_: SteadyStateSettings, __: Scoring, styles: Styles) -> Panels:
    return {"spectrum": SpectrumPanel(styles)}


def _erp(settings: ErpSettings, scoring: Scoring, styles: Styles) -> Panels:
    erp = ErpPanel(styles, settings)
    panels: Panels = {"erp": erp}
    if waves := scoring.contrasts.difference_waves:
        panels["difference"] = DifferencePanel(styles, settings, waves)
    if not settings.components:
        return panels
    scalp = ScalpPanel(styles, settings, waves)
    scalp.follow(erp.site.currentText())
    erp.site.currentTextChanged.connect(scalp.follow)
    return {**panels, "scalp": scalp}


def _responses(_: ResponseSettings, __: Scoring, styles: Styles) -> Panels:
    return {"responses": ResponsesPanel(styles)}


def _plugin(settings: PluginMeasure, _: Scoring, styles: Styles) -> Panels:
    return {f"measures.{settings.name}": PluginPanel(styles, settings.name)}


# In their order on the screen.
_BUILDERS: dict[type, Callable[[Any, Scoring, Styles], Panels]] = {
    BlinkSettings: _blinks,
    PhaseLockingSettings: _phase_locking,
    SteadyStateSettings: _steady_state,
    ErpSettings: _erp,
    ResponseSettings: _responses,
    PluginMeasure: _plugin,
}


def panels_for(scoring: Scoring, styles: Styles) -> Panels:
    """The panels of all the measures that are taken."""
    panels: Panels = {}
    for kind, build in _BUILDERS.items():
        for settings in scoring.measures:
            if isinstance(settings, kind):
                panels |= build(settings, scoring, styles)
    for key, blank in effects_of((), scoring).items():
        panels[key] = EffectPanel(styles, key, blank)
    return panels
