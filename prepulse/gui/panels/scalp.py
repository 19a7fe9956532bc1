"""A component's mean amplitude over the scalp."""

from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtWidgets import QGraphicsPathItem
from scipy.interpolate import RBFInterpolator

from online import ErpSettings, Summary, within
from online.windows import Floats
from prepulse.gui import plots
from prepulse.gui.head import flat_positions, head_outline
from prepulse.gui.theme import INK, PAPER, QUIET, Style
from prepulse.gui.widgets import choice

_PIXELS = 96
_FEWEST_ELECTRODES = 4
_BLUE_TO_RED = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")  # ColorBrewer's RdBu


@lru_cache(maxsize=4)
def _spread(places: tuple[tuple[float, float], ...]) -> Floats:
    """(pixels, pixels, electrodes): each electrode's weight, and NaN outside the head."""
    axis = (np.arange(_PIXELS) + 0.5) * 2 / _PIXELS - 1
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    # This kernel also copes with electrodes in one line, or two names for one place.
    spline = RBFInterpolator(
        places, np.eye(len(places)), kernel="multiquadric", epsilon=3, smoothing=1e-3
    )
    weights = np.asarray(spline(grid.reshape(-1, 2))).reshape(_PIXELS, _PIXELS, -1)
    weights[np.hypot(grid[..., 0], grid[..., 1]) > 1] = np.nan
    return weights


class ScalpPanel(plots.ScorePanel):
    """Follows the component that the ERP panel shows."""

    share = 8

    def __init__(
        self, styles: Mapping[str, Style], settings: ErpSettings, waves: Collection[str] = ()
    ) -> None:
        """It begins with the first of the difference `waves`, if there are any."""
        self.condition = choice({**{x: x for x in waves}, "All": "", **{x: x for x in styles}})
        self.condition.setMaximumWidth(110)
        super().__init__("Scalp", None, None, self.condition)
        self._names, self._components = list(styles), settings.components
        self._component = next(iter(settings.components))
        self.image = plots.add(self.plot, pg.ImageItem())
        plots.add(self.plot, QGraphicsPathItem(head_outline())).setPen(plots.pen(QUIET, 1.8))
        dots = pg.ScatterPlotItem(size=3.5, brush=INK, pen=plots.pen(PAPER, 0.5), antialias=True)
        self._electrodes = plots.add(self.plot, dots)
        colours = pg.ColorMap(None, _BLUE_TO_RED)
        self._bar = plots.colour_bar(self.plot, self.image, colours, "Mean (µV)", "bottom")
        self._bar.setLevels((-5, 5))
        self.plot.setAntialiasing(True)
        self.plot.setAspectLocked()
        self.plot.setRange(xRange=(-1.13, 1.13), yRange=(-1.04, 1.14), padding=0)
        self.condition.currentIndexChanged.connect(self.redraw)

    def follow(self, site: str) -> None:
        """Show this component, if it is one."""
        if site in self._components:
            self._component = site
            self.redraw()

    def draw(self, summary: Summary) -> None:
        names = [self.condition.currentData()] if self.condition.currentData() else self._names
        known = summary.erps | summary.difference_waves
        erps = [known[name] for name in names if name in known]
        self.image.hide()
        if not erps:
            return
        window_ms = self._components[self._component].window_ms
        means = np.array([e.mean_uv[:, within(e.times_ms, window_ms)].mean(axis=1) for e in erps])
        values = np.average(means, axis=0, weights=[erp.n_trials for erp in erps])
        usable = {
            channel.name: value
            for channel, value in zip(erps[0].channels, values, strict=True)
            if channel.kind == "eeg" and np.isfinite(value)
            if channel.name not in summary.bad_channels
        }
        places = flat_positions(usable)
        self._electrodes.setData(pos=list(places.values()))
        if len(places) < _FEWEST_ELECTRODES:
            self.detail.setText(f"Needs {_FEWEST_ELECTRODES} known electrodes")
            return
        values = np.array([usable[name] for name in places])
        self.image.setImage(_spread(tuple(places.values())) @ values, autoLevels=False)
        self.image.setRect(QRectF(-1, -1, 2, 2))
        self.image.show()
        reach_uv = max(float(np.ceil(np.abs(values).max())), 1)
        self._bar.setLevels((-reach_uv, reach_uv))
        self.detail.setText(f"{self._component}, {window_ms[0]:g} to {window_ms[1]:g} ms")
