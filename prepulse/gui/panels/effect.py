"""One of the protocol's effects, such as %PPI by lead."""

from collections.abc import Mapping

import numpy as np

from online import Summary
from online.effects import Effect, effects_of
from prepulse.gui import plots
from prepulse.gui.theme import INK, Style, condition_styles


class EffectPanel(plots.ScorePanel):
    """Joined points, each with its standard error."""

    def __init__(self, styles: Mapping[str, Style], key: str, blank: Effect) -> None:
        super().__init__(blank.title, blank.x_label, blank.y_label)
        self._styles, self._key, self._y_label = styles, key, blank.y_label
        self.lines: dict[str, tuple[plots.Item, ...]] = {}
        plots.rule(self.plot, 0)
        self.plot.getAxis("bottom").setTicks([list(blank.ticks.items())])
        self.plot.setXRange(min(blank.ticks), max(blank.ticks), padding=0.25)
        self.plot.setYRange(0, 10)

    def draw(self, summary: Summary) -> None:
        effect = effects_of(summary.measures, summary.scoring)[self._key]
        self.detail.setText(effect.text or "Too few trials so far")
        if effect.y_label != self._y_label:
            self._y_label = effect.y_label
            plots.style_axis(self.plot.getAxis("left"), effect.y_label)
        for label in effect.lines:
            if label not in self.lines:
                self.lines[label] = self._new_line(label, is_alone=len(effect.lines) == 1)
        reaches = []
        for label, (curve, bars, dots, name) in self.lines.items():
            points = [(x, r.value, r.standard_error or 0) for x, r in effect.lines.get(label, ())]
            x, y, error = np.array(points).reshape(-1, 3).T
            curve.setData(x, y)
            dots.setData(x, y)
            bars.setData(
                np.repeat(x, 3), np.column_stack([y - error, y + error, y * np.nan]).ravel()
            )
            name.setVisible(bool(points) and len(effect.lines) > 1 and label not in self._styles)
            reaches += [y - error, y + error]
        low, high = plots.extent(reaches)
        n_named = sum(name.isVisible() for *_, name in self.lines.values())
        self.plot.setYRange(low, high + 0.08 * n_named * (high - low), padding=0.08)

    def _new_line(self, label: str, *, is_alone: bool) -> tuple[plots.Item, ...]:
        spare = Style(INK, "o") if is_alone else condition_styles([*self.lines, label])[label]
        style = self._styles.get(label, spare)
        name = plots.caption(self.plot, (0, -0.7 * len(self.lines)), style.colour, label)
        self.plot.removeItem(name)
        name.setParentItem(self.plot.getViewBox())  # which keeps it in the corner, as a key
        return (
            plots.curve(self.plot, style.colour),
            plots.curve(self.plot, style.colour, 1),
            plots.dots(self.plot, style),
            name,
        )
