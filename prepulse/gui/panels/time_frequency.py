"""Phase locking over time and frequency."""

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from online import PhaseLockingSettings, Summary
from prepulse.gui import plots
from prepulse.gui.theme import PAPER, Style
from prepulse.gui.widgets import choice

_QUIET_TRIALS = 10


class TimeFrequencyPanel(plots.ScorePanel):
    """One condition's map, with the ridge that is read from it between dashed lines."""

    def __init__(self, styles: Mapping[str, Style], settings: PhaseLockingSettings) -> None:
        self.condition = choice(list(styles))
        super().__init__(
            "Phase locking", "Time from the sound (ms)", "Frequency (Hz)", self.condition
        )
        self.condition.setVisible(len(styles) > 1)
        self.image = plots.add(self.plot, pg.ImageItem(axisOrder="row-major"))
        self._edges = [plots.curve(self.plot, PAPER, 1, dashed=True) for _ in range(2)]
        colours = pg.colormap.get("viridis")
        self._bar = plots.colour_bar(self.plot, self.image, colours, "Index (0 to 1)")
        self.plot.setRange(xRange=settings.window_ms, yRange=settings.frequencies_hz, padding=0)
        self._is_chosen = False
        self._counts: dict[str, int] = {}
        self.condition.activated.connect(self._chosen)

    def _chosen(self) -> None:
        self._is_chosen = True
        self.redraw()

    def _follow(self, counts: dict[str, int]) -> None:
        """Turn to the condition that is being played, once the one on show has fallen quiet."""
        shown = self.condition.currentText()
        gains = {name: count - self._counts.get(name, 0) for name, count in counts.items()}
        if gains.get(shown):
            self._counts = counts
        elif gains and (shown not in counts or sum(gains.values()) >= _QUIET_TRIALS):
            self.condition.setCurrentText(max(gains, key=gains.__getitem__))
            self._counts = counts

    def draw(self, summary: Summary) -> None:
        if not self._is_chosen:
            self._follow({name: found.n_trials for name, found in summary.phase_locking.items()})
        found = summary.phase_locking.get(self.condition.currentText())
        self.image.setVisible(found is not None)
        if found is None:
            self.detail.setText("No usable trial yet")
            return
        times_ms, hz, half_hz = found.times_ms, found.frequencies_hz, found.settings.step_hz / 2
        self.image.setImage(found.pli, autoLevels=False)
        self.image.setRect(
            QRectF(times_ms[0], hz[0] - half_hz, np.ptp(times_ms), np.ptp(hz) + 2 * half_hz)
        )
        highest = np.nan_to_num(found.pli).max()
        self._bar.setLevels((0, min(1, max(0.1, np.ceil(10 * highest) / 10))))
        for edge, edge_ms in zip(self._edges, found.ridge_ms.T, strict=True):
            edge.setData(edge_ms, hz)
        self.detail.setText(
            f"{found.n_trials} trials at {', '.join(found.channels)}; dashes mark the ridge"
        )
