"""Where the run is, with Pause and Continue."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QProgressBar

from prepulse.engine import messages
from prepulse.gui.panels.health import HealthStrip
from prepulse.gui.theme import Tone
from prepulse.gui.widgets import Card, Label, Line, button, clock, column, dose, row

_PHASES: dict[messages.Phase, tuple[str, Tone]] = {
    "running": ("▶ Running", "good"),
    "pausing": ("Pausing…", "caution"),
    "paused": ("❚❚ Paused", "caution"),
    "break": ("❚❚ Break", "caution"),
    "asking": ("? Asking", "busy"),
    "stalled": ("✕ No data", "bad"),
}
_SILENT = {"record": "● Recording", "replay": "▶ Replaying"}
_STEPS = 1000


class ControlsPanel(Card):
    """Two buttons, not one that toggles, so that a double click cannot undo a pause."""

    def __init__(self, send: Callable[[messages.Command], None]) -> None:
        super().__init__()
        self.phase, self.progress, self.dose = Label(role="chip"), Line(role="title"), Label()
        self.phase.setFixedWidth(112)
        self.phase.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.dose.setToolTip("Of the daily noise limit, with the participant's earlier runs today.")
        self.bar, self.health = QProgressBar(), HealthStrip()
        self.bar.setRange(0, _STEPS)
        self.bar.setTextVisible(False)
        self.pause = button("Pause", lambda: send(messages.Pause()))
        self.go_on = button("Continue", lambda: send(messages.Continue()), "primary")
        self.reopen = button("Reopen screen", lambda: send(messages.ReopenScreen()), "primary")
        self.reopen.setToolTip(
            "Opens the participant's screen again. Pause first, to lose no trial."
        )
        self.reopen.hide()
        for key, control in (("Alt+P", self.pause), ("Alt+C", self.go_on)):
            QShortcut(QKeySequence(key), control).activated.connect(control.click)
            control.setToolTip(key)
        self._command = "run"
        progress = column(row((self.progress, 1), self.dose), self.bar, gap=3)
        buttons = row(self.pause, self.go_on, self.reopen, gap=6)
        self.add(row(self.phase, buttons, (progress, 1), self.health, gap=16))

    def begin(self, command: str) -> None:
        """A session that plays nothing has no pause and no dose."""
        self._command = command
        for part in (self.pause, self.go_on, self.dose, self.health.chips["audio"]):
            part.setVisible(command == "run")
        self.rest("Starting…", "busy")
        opening = {"record": "Opening the amplifier", "replay": "Reading the file"}
        self.progress.setText(opening.get(command, "Opening the devices and checking the sounds"))
        self.dose.clear()
        self.bar.setValue(0)

    def rest(self, text: str, tone: Tone) -> None:
        """Before the first status, and after the last."""
        self.phase.say(text, tone)
        self.pause.setEnabled(False)
        self.go_on.setEnabled(False)
        self.reopen.hide()
        self.health.rest()

    def show_status(self, status: messages.Status, n_trials: int | None) -> None:
        """Show the latest status."""
        text, tone = _PHASES[status.phase]
        self.phase.say(_SILENT.get(self._command, text) if tone == "good" else text, tone)
        self.reopen.setVisible(bool(status.health.get("screen")))
        self.pause.setEnabled(status.phase in ("running", "stalled"))
        self.go_on.setEnabled(status.phase not in ("running", "stalled"))
        self.go_on.setText("Skip page" if status.phase == "asking" else "Continue")
        left_s = status.remaining_s or 0
        trials = status.progress(n_trials)
        self.progress.setText(
            f"{trials}  ·  {clock(status.elapsed_s)} gone  ·  {clock(left_s)} left"
        )
        self.bar.setValue(round(_STEPS * status.elapsed_s / max(status.elapsed_s + left_s, 1e-9)))
        self.dose.setText(f"Dose today {dose(status.dose_percent)}")
        self.health.show_health(status.health)
