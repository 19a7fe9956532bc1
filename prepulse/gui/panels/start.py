"""Start, and why it is disabled."""

from collections.abc import Callable, Sequence

from PyQt6.QtWidgets import QWidget

from prepulse.gui.checks import Check
from prepulse.gui.widgets import Card, Line, button, row


class StartBar(Card):
    """The foot of the pages that come before a run."""

    def __init__(self, start: Callable[[], None], *others: QWidget) -> None:
        super().__init__()
        self.reason, self.start = Line(role=""), button("Start", start, "primary")
        self.add(row((self.reason, 1), *others, self.start))

    def show_checks(self, checks: Sequence[Check], *, resumes: bool, plays: bool) -> None:
        """Enable Start if nothing blocks it, or else name the first thing that does."""
        blocking = [check.text for check in checks if check.blocks]
        n_cautions = sum(check.tone == "caution" for check in checks)
        self.start.setEnabled(not blocking)
        self.start.setText("Resume" if resumes else "Start")
        if blocking:
            more = f"  ({len(blocking) - 1} more in the checklist)" if len(blocking) > 1 else ""
            self.reason.setText(f"Not ready. {blocking[0]}{more}")
        else:
            marked = f" Mind the {n_cautions} marked ! in the checklist." if n_cautions else ""
            sounds = "Sounds begin a few seconds after the click." if plays else "No sound plays."
            self.reason.setText(f"Ready.{marked} {sounds}")
