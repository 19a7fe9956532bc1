"""One blink with its window, onset, peak and verdict."""

import numpy as np
import pyqtgraph as pg

from online import BlinkScore, BlinkTrace, TrialResult
from prepulse.gui import plots
from prepulse.gui.qt import signal
from prepulse.gui.theme import INK, PAPER, QUIET, Style, Tone
from prepulse.gui.widgets import Label

_VERDICTS: dict[str, tuple[str, Tone]] = {
    "response": ("✓ Response", "good"),
    "none": ("– No blink", "plain"),
    "rejected": ("✕ Rejected", "caution"),
}
_BEFORE_MS, _AFTER_MS = 50, 120


def describe_blink(score: BlinkScore) -> str:
    """Its size and latencies, or why it has none."""
    if score.status != "response":
        return score.reason[:1].upper() + score.reason[1:]
    latencies = {"onset": score.onset_ms, "peak": score.peak_ms}
    timed = (f"{name} {ms:.0f} ms" for name, ms in latencies.items() if ms is not None)
    return ", ".join([f"{score.amplitude_uv:.1f} µV", *timed, *filter(None, [score.reason])])


class BlinkPanel(plots.ScorePanel):
    """With `editable`, the onset and peak lines can be dragged, and a click moves the peak."""

    moved = signal(str, float)  # "onset_ms" or "peak_ms", and where to

    def __init__(self, title: str, *, editable: bool = False) -> None:
        self.verdict = Label(role="chip")
        super().__init__(title, "Time from the sound (ms)", "Blink (µV)", self.verdict)
        plot = self.plot
        self._window, self._threshold = plots.shade(plot), plots.rule(plot, 0, dashed=True)
        self._window_name = plots.caption(plot, (1, 1), text="window")
        self._threshold_name = plots.caption(plot, (1, 0), text="- - threshold")
        plots.rule(plot, 90)
        self._curve = plots.curve(plot, INK, 1.5)
        self._dots = plots.add(plot, pg.ScatterPlotItem(size=8, pen=plots.pen(INK, 1.3)))
        self.lines = {
            "onset_ms": self._line("onset", (1, 0), editable),
            "peak_ms": self._line("peak", (0, 0), editable),
        }
        if editable:
            plot.scene().sigMouseClicked.connect(self._clicked)
        plot.setRange(xRange=(-100, 300), yRange=(0, 10))
        self._first_title = title
        self.clear()

    def clear(self) -> None:
        """Show no trial."""
        self.title.setText(self._first_title)
        self.detail.setText("No scored trial yet")
        self._show_parts(None, None)
        self.verdict.hide()

    def show_trial(self, result: TrialResult, style: Style | None) -> None:
        if result.blink:
            self.show_blink(result.blink, result.trace, style)
            if not result.event.scored:
                self.title.setText(f"Practice: {result.blink.condition}")

    def show_blink(self, score: BlinkScore, trace: BlinkTrace | None, style: Style | None) -> None:
        """Show a trial. Without a trace, it had no signal to measure."""
        self.title.setText(f"Trial {score.trial}: {score.condition}")
        self.verdict.say(*_VERDICTS[score.status])
        self.detail.setText(describe_blink(score))
        self._show_parts(score, trace)
        if trace is None:
            return
        first_ms = max(trace.baseline_ms[0] - _BEFORE_MS, trace.times_ms[0])
        last_ms = min(trace.window_ms[1] + _AFTER_MS, trace.times_ms[-1])
        shown = (trace.times_ms >= first_ms) & (trace.times_ms <= last_ms)
        self._curve.setPen(plots.pen(style.colour if style else INK, 1.5))
        self._curve.setData(trace.times_ms[shown], trace.values_uv[shown])
        low, high = plots.extent([trace.values_uv[shown], [trace.threshold_uv]])
        low, high = low - 0.13 * (high - low), high + 0.15 * (high - low)
        self.plot.setRange(xRange=(first_ms, last_ms), yRange=(low, high), padding=0)
        self._window.setRegion(trace.window_ms)
        self._window_name.setPos(trace.window_ms[1], low)
        self._threshold.setPos(trace.threshold_uv)
        self._threshold_name.setPos(last_ms, high)
        marked = [ms for ms in (score.onset_ms, score.peak_ms) if ms is not None]
        self._dots.setData(marked, np.interp(marked, trace.times_ms, trace.values_uv), brush=PAPER)

    def _show_parts(self, score: BlinkScore | None, trace: BlinkTrace | None) -> None:
        names = (self._window_name, self._threshold_name)
        for item in (self._window, self._threshold, self._curve, self._dots, *names):
            item.setVisible(trace is not None)
        for key, line in self.lines.items():
            position_ms = getattr(score, key) if trace else None
            line.setVisible(position_ms is not None)
            line.setPos(position_ms or 0)

    def _line(self, name: str, anchor: tuple[int, int], editable: bool) -> plots.Item:
        line = pg.InfiniteLine(
            pen=plots.pen(QUIET, 2 if editable else 1),
            hoverPen=plots.pen(INK, 4),
            movable=editable,
            label=name,
            labelOpts={"position": 1, "color": INK, "anchors": [anchor, anchor]},
        )
        line.label.setFont(self._window_name.textItem.font())
        line.sigPositionChangeFinished.connect(lambda: self.moved.emit(f"{name}_ms", line.value()))
        return plots.add(self.plot, line)

    def _clicked(self, event: plots.Item) -> None:
        view = self.plot.getViewBox()
        if view.sceneBoundingRect().contains(event.scenePos()):
            key = "onset_ms" if event.modifiers() else "peak_ms"
            self.moved.emit(key, view.mapSceneToView(event.scenePos()).x())
