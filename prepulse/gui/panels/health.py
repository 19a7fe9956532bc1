"""Stream, triggers, audio, disk and electrodes at a glance."""

from collections.abc import Mapping, Sequence

from PyQt6.QtWidgets import QWidget

from prepulse.gui.theme import SIGNS, Tone
from prepulse.gui.widgets import Label, row, tooltip

_PARTS = ("stream", "triggers", "audio", "disk", "electrodes")


class HealthStrip(QWidget):
    """A part's tooltip says what is wrong with it."""

    def __init__(self) -> None:
        super().__init__()
        self.chips = {part: Label(role="chip") for part in _PARTS}
        self.setLayout(row(*self.chips.values(), gap=4))
        self.rest()

    def rest(self) -> None:
        """Nothing is being watched."""
        for part in _PARTS:
            self._show(part, "plain", "")

    def show_health(self, health: Mapping[str, str | None]) -> None:
        """Show what the engine says of each part."""
        for part in health.keys() & self.chips.keys():
            self._show(part, "bad" if health[part] else "good", health[part] or "")

    def show_electrodes(self, doubtful: Sequence[str]) -> None:
        """Show whether any electrode wants attention."""
        advice = f"Check {', '.join(doubtful)} on the Signals page." if doubtful else ""
        self._show("electrodes", "caution" if doubtful else "good", advice)

    def _show(self, part: str, tone: Tone, problem: str) -> None:
        self.chips[part].say(f"{SIGNS[tone]} {part.capitalize()}", tone)
        self.chips[part].setToolTip(tooltip(problem))
