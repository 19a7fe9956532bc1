"""Each key press, under the running hits, false alarms and reaction times."""

from collections.abc import Mapping

import numpy as np

from online import Summary
from online.responses import PLOT, describe_responses
from prepulse.gui import plots
from prepulse.gui.theme import Style


class ResponsesPanel(plots.ScorePanel):
    """A dot for each press."""

    def __init__(self, styles: Mapping[str, Style]) -> None:
        super().__init__("Key presses", "Trial", "Reaction time (ms)")
        self.dots = {name: plots.dots(self.plot, style) for name, style in styles.items()}

    def draw(self, summary: Summary) -> None:
        self.detail.setText(describe_responses(summary.measures))
        series = summary.plots[PLOT].series if PLOT in summary.plots else {}
        points = {name: np.array(both, dtype=float) for name, both in series.items()}
        for name, (trials, times_ms) in points.items():
            self.dots[name].setData(trials, times_ms)
        self.plot.setXRange(*plots.extent([x for x, _ in points.values()], 10), padding=0.05)
        self.plot.setYRange(*plots.extent([y for _, y in points.values()], 500), padding=0.08)
