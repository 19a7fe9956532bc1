"""Every planned trial, with the session's length, peak and dose."""

from collections import defaultdict

from PyQt6.QtCore import Qt

from prepulse.engine.plan import Plan
from prepulse.gui import plots
from prepulse.gui.theme import PAPER, condition_styles
from prepulse.gui.widgets import Card, Label, Line, clock, column, dose, row

_NAMES = ("Length", "Trials", "Peak", "Dose today")


class SchedulePanel(Card):
    """The very schedule that Start would play. Practice trials are hollow."""

    def __init__(self) -> None:
        super().__init__("Schedule")
        self.figures = {name: Line(role="figure") for name in _NAMES}
        self._notes = {name: Line() for name in _NAMES}
        self._plot = plots.make_plot("Time (min)", "")
        self._plot.invertY()
        self._plot.getAxis("left").setWidth(None)
        self._refused = Label("Nothing can be played yet. The checklist says why.", "quiet")
        self._refused.setAlignment(Qt.AlignmentFlag.AlignCenter)
        tiles = ((column(self.figures[name], self._notes[name], gap=0), 1) for name in _NAMES)
        self.add(row(*tiles), (self._plot, 1), (self._refused, 1), gap=8)

    def show_plan(self, plan: Plan | None) -> None:
        """Show a plan, or that there is none."""
        self._plot.setVisible(plan is not None)
        self._refused.setVisible(plan is None)
        texts = _figures(plan) if plan else [("–", name.lower()) for name in _NAMES]
        for name, (figure, note) in zip(_NAMES, texts, strict=True):
            self.figures[name].setText(figure)
            self._notes[name].setText(note)
        if plan:
            self._draw(plan)

    def _draw(self, plan: Plan) -> None:
        styles, schedule = condition_styles(plan.protocol.conditions), plan.schedule
        minutes = defaultdict(list)
        for trial, frame in schedule.placed_trials():
            minutes[trial.condition, trial.scored].append(frame / schedule.sample_rate_hz / 60)
        rows = {name: index for index, name in enumerate(styles)}
        self._plot.clear()
        for (name, scored), times in minutes.items():
            dots = plots.dots(self._plot, styles[name], 7 if len(schedule.trials) < 100 else 5)
            if not scored:
                dots.setBrush(PAPER)
            dots.setPen(plots.pen(styles[name].colour))
            dots.setData(times, [rows[name]] * len(times))
        self._plot.getAxis("left").setTicks([[(index, name[:18]) for name, index in rows.items()]])
        self._plot.setXRange(0, schedule.duration_s / 60, padding=0.01)
        self._plot.setYRange(-0.7, max(len(rows), 1) - 0.3, padding=0)


def _figures(plan: Plan) -> list[tuple[str, str]]:
    trials, earlier = plan.schedule.trials, plan.limits.earlier_dose_percent
    n_practice = sum(not trial.scored for trial in trials)
    return [
        (f"{clock(plan.schedule.duration_s)} min", "without pauses"),
        (
            f"{len(trials)} trials",
            f"{n_practice} unscored (hollow)" if n_practice else "all scored",
        ),
        (f"{plan.exposure.peak_db:.0f} dB", f"peak SPL; limit {plan.limits.peak_db:g}"),
        (
            dose(earlier + plan.exposure.dose_percent),
            f"dose; {dose(earlier)} earlier" if earlier else "of the daily dose",
        ),
    ]
