"""The running ERPs, with error bands and the components' windows."""

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QGraphicsPathItem

from online import Erp, ErpSettings, Summary
from online.effects import describe_difference
from online.windows import Floats
from prepulse.gui import plots
from prepulse.gui.theme import INK, QUIET, Style, condition_styles, tint
from prepulse.gui.widgets import choice

_MOST_POINTS = 300


class ErpPanel(plots.ScorePanel):
    """A component's region or one channel. Averages at the prepulse are dashed."""

    share = 14

    def __init__(self, styles: Mapping[str, Style], settings: ErpSettings) -> None:
        self.site = choice(list(settings.components), "N100")
        self.site.setSizeAdjustPolicy(self.site.SizeAdjustPolicy.AdjustToContents)
        super().__init__("Running ERP", "Time from the sound (ms)", "Amplitude (µV)", self.site)
        self._settings = settings
        plots.rule(self.plot, 0)
        plots.rule(self.plot, 90)
        self._shades = {name: plots.shade(self.plot) for name in settings.components}
        self._name = plots.caption(self.plot, (0.5, 0))
        self.curves, self._bands = {}, {}
        for suffix in ("", "_prepulse") if settings.prepulse_averages else ("",):
            for name, style in styles.items():
                band = self._bands[name + suffix] = plots.add(self.plot, QGraphicsPathItem())
                band.setPen(pg.mkPen(None))
                band.setBrush(tint(style.colour, 0.17))
                self.curves[name + suffix] = plots.curve(
                    self.plot, style.colour, dashed=bool(suffix)
                )
        self.plot.setXRange(*settings.window_ms, padding=0)
        self._frame(-5, 5)
        self.site.currentIndexChanged.connect(self.redraw)

    def draw(self, summary: Summary) -> None:
        self._draw_erps(summary.erps)

    def _draw_erps(self, erps: Mapping[str, Erp]) -> None:
        if not erps:
            return
        self._offer_channels(next(iter(erps.values())))
        site, reaches, where = self.site.currentText(), [], ""
        for name, erp in erps.items():
            mean, error, where = _waveform(erp, site)
            step = -(-len(mean) // _MOST_POINTS)
            times, mean, error = erp.times_ms[::step], mean[::step], np.nan_to_num(error[::step])
            self.curves[name].setData(times, mean)
            edge = np.r_[mean + error, (mean - error)[::-1]]
            self._bands[name].setPath(
                pg.arrayToQPath(np.r_[times, times[::-1]], np.nan_to_num(edge))
            )
            reaches.append(edge)
        self._frame(*plots.extent(reaches))
        dashes = "; prepulse dashed" if self._settings.prepulse_averages else ""
        self.detail.setText(f"Mean ± SE at {where or 'no usable channel'}{dashes}")

    def _offer_channels(self, erp: Erp) -> None:
        if self.site.count() == len(self._settings.components):
            self.site.blockSignals(True)
            self.site.addItems([channel.name for channel in erp.channels])
            if not self._settings.components:
                self.site.setCurrentText("Cz")
            self.site.blockSignals(False)

    def _frame(self, low_uv: float, high_uv: float) -> None:
        reach_uv, site = high_uv - low_uv, self.site.currentText()
        high_uv += 0.14 * reach_uv
        self.plot.setYRange(low_uv - 0.04 * reach_uv, high_uv, padding=0)
        self._name.setVisible(site in self._shades)
        for name, component in self._settings.components.items():
            self._shades[name].setRegion(component.window_ms)
            self._shades[name].setBrush(tint(QUIET, 0.2 if name == site else 0.07))
            if name == site:
                self._name.setText(name)
                self._name.setPos(sum(component.window_ms) / 2, high_uv)


class DifferencePanel(ErpPanel):
    """The difference waves, with their components' peaks in words."""

    def __init__(
        self,
        styles: Mapping[str, Style],
        settings: ErpSettings,
        waves: Mapping[str, tuple[str, str]],
    ) -> None:
        every = condition_styles([*styles, *waves])
        own = {name: every[name] if len(waves) > 1 else Style(INK, "o") for name in waves}
        super().__init__(own, settings.model_copy(update={"prepulse_averages": False}))
        pairs = [f"{first} minus {second}" for first, second in waves.values()]
        self.title.setText(f"Difference: {pairs[0]}" if len(pairs) == 1 else "Difference waves")
        self.detail.setText("Needs a trial of both conditions")
        self._labels = {
            name: plots.caption(self.plot, (1, 1), style.colour) for name, style in own.items()
        }

    def draw(self, summary: Summary) -> None:
        self._draw_erps(summary.difference_waves)
        texts = []
        for name, wave in summary.difference_waves.items():
            if peaks := describe_difference(wave.measures, summary.scoring, name):
                texts.append(f"{name}: {peaks}")
            if len(self._labels) > 1:
                last_uv = _waveform(wave, self.site.currentText())[0][-1]
                self._labels[name].setText(name)
                self._labels[name].setPos(wave.times_ms[-1], np.nan_to_num(last_uv))
        if texts:
            self.detail.setText("; ".join(texts))


def _waveform(erp: Erp, site: str) -> tuple[Floats, Floats, str]:
    if region := erp.regions.get(site):
        return region.mean_uv, region.standard_error_uv, ", ".join(region.channels)
    row = [channel.name for channel in erp.channels].index(site)
    return erp.mean_uv[row], erp.standard_error_uv[row], site
