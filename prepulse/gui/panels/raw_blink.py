"""The unfiltered signal of the trial under review."""

from online import BlinkScore, BlinkTrace
from prepulse.dataset.review import RawSignal
from prepulse.gui import plots
from prepulse.gui.theme import INK, QUIET
from prepulse.gui.widgets import Card


class RawBlinkPanel(Card):
    """It shows a clipped or broken trial too, which has no scored curve."""

    def __init__(self) -> None:
        super().__init__("Raw signal")
        self.plot = plots.make_plot("Time from the sound (ms)", "Raw (µV)")
        self._window = plots.shade(self.plot)
        plots.rule(self.plot, 90)
        self._lines = [plots.rule(self.plot, 90) for _ in ("onset", "peak")]
        for line in self._lines:
            line.setPen(plots.pen(QUIET))
        self.curve = plots.curve(self.plot, INK, 1)
        self.add((self.plot, 1))
        self.clear()

    def clear(self) -> None:
        """Show no trial."""
        self.title.setText("Raw signal")
        self.curve.setData([], [])
        for item in (self._window, *self._lines):
            item.hide()

    def show_signal(
        self,
        raw: RawSignal,
        score: BlinkScore,
        trace: BlinkTrace | None,
        span_ms: tuple[float, float] | None,
    ) -> None:
        """`span_ms` is that of the scored curve, so that the two line up."""
        first_ms, last_ms = span_ms or (raw.times_ms[0], raw.times_ms[-1])
        shown = (raw.times_ms >= first_ms) & (raw.times_ms <= last_ms)
        self.curve.setData(raw.times_ms[shown], raw.values_uv[shown])
        low, high = plots.extent([raw.values_uv[shown]])
        margin = 0.05 * (high - low)
        self.plot.setRange(
            xRange=(first_ms, last_ms), yRange=(low - margin, high + margin), padding=0
        )
        self._window.setVisible(trace is not None)
        if trace:
            self._window.setRegion(trace.window_ms)
        for line, time_ms in zip(self._lines, (score.onset_ms, score.peak_ms), strict=True):
            line.setVisible(time_ms is not None)
            line.setPos(time_ms or 0)
