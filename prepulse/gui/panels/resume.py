"""The offer to go on with an interrupted run."""

from collections.abc import Callable

from PyQt6.QtWidgets import QFrame, QRadioButton

from prepulse.engine.messages import trials_played
from prepulse.engine.resume import Interrupted
from prepulse.gui.widgets import Label, button, row


class ResumeOffer(QFrame):
    """A choice if the form names the run's participant, or else a button that fills the form in."""

    def __init__(self, fill_in: Callable[[], None]) -> None:
        super().__init__()
        self.setProperty("tone", "busy")
        self.text, self.fill_in = Label(wrap=True), button("Set up to resume it", fill_in)
        self.resume, self.afresh = QRadioButton("Resume it"), QRadioButton("Begin a new run")
        self.resume.setChecked(True)
        layout = row((self.text, 1), self.resume, self.afresh, self.fill_in, gap=16)
        layout.setContentsMargins(12, 8, 12, 8)
        self.setLayout(layout)
        self.hide()

    def offer(self, found: Interrupted | None, *, is_named: bool) -> None:
        """Offer this run, or hide."""
        self.setVisible(found is not None)
        self.fill_in.setVisible(not is_named)
        self.resume.setVisible(is_named)
        self.afresh.setVisible(is_named)
        if found:
            n_planned = found.record.n_trials
            n_made_up = sum(trial > (n_planned or trial) for trial in found.delivered)
            self.text.setText(
                f"{found.paths.stem}, begun on {found.record.started:%Y-%m-%d at %H:%M}, was "
                f"interrupted after {trials_played(len(found.delivered), n_made_up, n_planned)}."
            )
