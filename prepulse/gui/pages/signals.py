"""The signals and their quality, before the first sound and during a run."""

from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from prepulse.gui.panels.quality import QualityPanel
from prepulse.gui.panels.start import StartBar
from prepulse.gui.widgets import Label, button, column, holder, row


class SignalsPage(QWidget):
    """The traces, and during a run its controls, move into the slots."""

    def __init__(self, start: Callable[[], None], reconnect: Callable[[], None]) -> None:
        super().__init__()
        self.quality, self.bar = QualityPanel(), StartBar(start)
        self.traces_slot, self.controls_slot = column(), column()
        self.problem, self.retry = Label(role="message", wrap=True), button("Try again", reconnect)
        self._failure = holder(row((self.problem, 1), self.retry))
        self.quality.setMinimumWidth(440)
        body = row((self.traces_slot, 2), (self.quality, 1))
        self.setLayout(column(self._failure, (body, 1), self.bar, self.controls_slot))
        self.show_problem("")

    def show_problem(self, text: str) -> None:
        """Say why there are no signals, or with no text, stop saying so."""
        self.problem.say(text, "caution")
        self._failure.setVisible(bool(text))
