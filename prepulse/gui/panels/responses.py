"""Each key press, under the running hits, false alarms and reaction times."""

import math
from collections.abc import Mapping

from online import Summary
from online.responses import PLOT
from prepulse.gui import plots
from prepulse.gui.theme import Style

_WORDS = {
    "hit_rate": "{:.0f}% hits",
    "rt_median": "median {:.0f} ms",
    "false_alarm_rate": "{:.0f}% false alarms",
}


class ResponsesPanel(plots.ScorePanel):
    """A dot for each press."""

    def __init__(self, styles: Mapping[str, Style]) -> None:
        super().__init__("Key presses", "Trial", "Reaction time (ms)")
        self.dots = {name: plots.dots(self.plot, style) for name, style in styles.items()}

    def draw(self, summary: Summary) -> None:
        found: dict[str, list[str]] = {}
        for row in summary.measures:
            if row.measure in _WORDS and math.isfinite(row.value):
                found.setdefault(row.condition, []).append(_WORDS[row.measure].format(row.value))
        texts = (f"{name}: {', '.join(words)}" for name, words in found.items())
        self.detail.setText("; ".join(texts) or "No key yet")
        series = summary.plots[PLOT].series if PLOT in summary.plots else {}
        for name, (trials, times_ms) in series.items():
            self.dots[name].setData(list(trials), list(times_ms))
        self.plot.setXRange(*plots.extent([list(x) for x, _ in series.values()], 10), padding=0.05)
        self.plot.setYRange(*plots.extent([list(y) for _, y in series.values()], 500), padding=0.08)
