"""A question about a step that would lose something."""

from collections.abc import Callable

from PyQt6.QtWidgets import QFrame

from prepulse.gui.widgets import Label, button, row


class QuestionBar(QFrame):
    """The keyboard goes to the harmless answer."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("tone", "caution")
        self._action: Callable[[], None] = lambda: None
        self.text = Label(wrap=True)
        self.yes, self.no = button("", self._agree), button("Keep editing", self.hide, "primary")
        layout = row((self.text, 1), self.yes, self.no)
        layout.setContentsMargins(12, 8, 8, 8)
        self.setLayout(layout)
        self.hide()

    def ask(self, question: str, answer: str, action: Callable[[], None]) -> None:
        """Do `action` if the button named `answer` is pressed."""
        self._action = action
        self.text.setText(question)
        self.yes.setText(answer)
        self.show()
        self.no.setFocus()

    def _agree(self) -> None:
        self.hide()
        self._action()
