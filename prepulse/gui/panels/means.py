"""Each condition's mean blink with its interval, and %PPI."""

import math
from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg

from online import BlinkSummary, Summary
from prepulse.gui import plots
from prepulse.gui.theme import INK, Style, tint

_MOST_NAMED = 6  # more rows leave no room for text, and the key above the plots names them


def describe_mean(name: str, blinks: BlinkSummary | None) -> str:
    """Such as `P60: 41.2 µV, PPI 55% (43 to 66)`."""
    if blinks is None or math.isnan(blinks.magnitude.value):
        return name
    text = f"{name}: {blinks.magnitude.value:.1f} µV"
    kind, change = ("PPF", blinks.ppf) if blinks.ppf else ("PPI", blinks.ppi)
    if change and math.isfinite(change.value):
        text += f", {kind} {change.value:.0f}%"
        if math.isfinite(change.high - change.low):
            text += f" ({change.low:.0f} to {change.high:.0f})"
    return text


class MeansPanel(plots.ScorePanel):
    """A bar for each condition."""

    share = 9

    def __init__(self, styles: Mapping[str, Style]) -> None:
        super().__init__("Mean blink", "Magnitude (µV)", None)
        self._names = list(styles)
        self._rows = np.arange(len(styles), dtype=float)
        self._thickness = min(0.36, 0.12 * len(styles))
        brushes = [tint(style.colour, 0.75) for style in styles.values()]
        bars = pg.BarGraphItem(
            x0=0, y=self._rows, width=0, height=self._thickness, brushes=brushes, pen=pg.mkPen(None)
        )
        self._bars = plots.add(self.plot, bars)
        self._intervals = plots.curve(self.plot, INK, 1.5)
        self.captions = [plots.caption(self.plot, (0, 0.95), INK, name) for name in styles]
        for row, caption in zip(self._rows, self.captions, strict=True):
            caption.setPos(0, row - self._thickness / 2)
            caption.setVisible(len(styles) <= _MOST_NAMED)
        self.plot.invertY()
        self.plot.setYRange(-0.65, len(styles) - 0.55, padding=0)
        self.plot.setXRange(0, 10, padding=0.03)

    def draw(self, summary: Summary) -> None:
        if not summary.blinks:
            return
        found = [summary.blink_summaries[name] for name in self._names]
        means, lows, highs = np.array(
            [(each.magnitude.value, each.magnitude.low, each.magnitude.high) for each in found]
        ).T
        self._bars.setOpts(width=np.nan_to_num(means))
        ends = np.column_stack([lows, highs, np.full(len(found), np.nan)])
        self._intervals.setData(ends.ravel(), np.repeat(self._rows, 3))
        # The interval of two or three trials is so wide that it would shrink the bars to nothing.
        self.plot.setXRange(*plots.extent([means, np.fmin(highs, 2 * means)]), padding=0.03)
        for name, each, caption in zip(self._names, found, self.captions, strict=True):
            caption.setText(describe_mean(name, each))
        if summary.non_responder:
            self.detail.setText("! Too few blinks: a non-responder so far")
        elif outside := summary.scoring.contrasts.outside_ppi:
            self.detail.setText(f"95% intervals; %PPI without {' and '.join(outside)}")
        elif any(each.ppi or each.potentiation for each in found):
            self.detail.setText("With 95% intervals")
        else:
            self.detail.setText("95% intervals; %PPI needs a pulse alone")
