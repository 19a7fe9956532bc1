"""Phase locking along the sweep, and the individual gamma frequency."""

import math
from collections.abc import Mapping

from online import PhaseLocking, PhaseLockingSettings, Summary
from prepulse.gui import plots
from prepulse.gui.theme import Style


class RidgePanel(plots.ScorePanel):
    """Each condition's curve, with the level that chance passes once in a hundred times."""

    def __init__(self, styles: Mapping[str, Style], settings: PhaseLockingSettings) -> None:
        super().__init__("Along the ridge", "Frequency (Hz)", "Phase-locking index (0 to 1)")
        plot, (lowest_hz, self._highest_hz) = self.plot, settings.frequencies_hz
        for name, band in (("low", settings.low_gamma_hz), ("high", settings.high_gamma_hz)):
            if lowest_hz <= band[0] and band[1] <= self._highest_hz:
                plots.shade(plot, 0.07).setRegion(band)
                label = plots.caption(plot, (0.5, 1), text=f"{name} gamma")
                label.setPos(sum(band) / 2, 0)
        self._threshold = plots.rule(plot, 0, -1, dashed=True)
        self._threshold_name = plots.caption(plot, (1, 1))
        self.curves = {name: plots.curve(plot, style.colour, 2) for name, style in styles.items()}
        self._peaks = {name: plots.dots(plot, style, 12) for name, style in styles.items()}
        plot.setRange(xRange=settings.frequencies_hz, yRange=(0, 1), padding=0)

    def draw(self, summary: Summary) -> None:
        if not summary.phase_locking:
            return
        ridges, verdicts = [], []
        for name, found in summary.phase_locking.items():
            ridges.append(ridge := found.ridge)
            self.curves[name].setData(found.frequencies_hz, ridge)
            at_peak = abs(found.frequencies_hz - found.igf_hz) < found.settings.step_hz / 2
            self._peaks[name].setData(found.frequencies_hz[at_peak], ridge[at_peak])
            verdict = "locked" if found.locked else "not above chance"
            verdict = _frequency_text(found) if at_peak.any() else verdict
            verdicts.append(f"{name} {verdict}" if len(self.curves) > 1 else verdict)
        # The condition with the fewest trials sets the level that holds for all.
        levels = [f.threshold for f in summary.phase_locking.values() if math.isfinite(f.threshold)]
        level = max(levels, default=-1)
        self._threshold.setPos(level)
        self._threshold_name.setText("chance, p = 0.01")
        self._threshold_name.setPos(self._highest_hz, level)
        self.plot.setYRange(0, min(1.02, 1.15 * plots.extent([*ridges, levels], 0.1)[1]), padding=0)
        sweeps = any(math.isfinite(found.igf_hz) for found in summary.phase_locking.values())
        self.detail.setText(f"{'Gamma frequency' if sweeps else 'So far'}: {', '.join(verdicts)}")


def _frequency_text(found: PhaseLocking) -> str:
    row = next((row for row in found.measures if row.measure == "IGF"), None)
    if row is None or row.ci_low is None:
        return f"{found.igf_hz:g} Hz"
    return f"{found.igf_hz:g} Hz (95% interval {row.ci_low:g} to {row.ci_high:g})"
