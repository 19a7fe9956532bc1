"""The question before closing."""

from collections.abc import Callable

from PyQt6.QtWidgets import QFrame

from prepulse.gui.widgets import Label, button, row


class LeavingBar(QFrame):
    """A bar and not a dialog, which would cover the signals and block Stop."""

    def __init__(self, leave: Callable[[], None]) -> None:
        super().__init__()
        self.setProperty("tone", "caution")
        self.text = Label(role="title", wrap=True)
        self.leave, self.stay = (
            button("Stop and close", leave),
            button("Stay", self.hide, "primary"),
        )
        layout = row((self.text, 1), self.leave, self.stay)
        layout.setContentsMargins(16, 8, 8, 8)
        self.setLayout(layout)
        self.hide()

    def ask(self, question: str) -> None:
        """Show the question."""
        self.text.setText(question)
        self.show()
