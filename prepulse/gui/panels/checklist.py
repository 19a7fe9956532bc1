"""Why Start is disabled, with the hearing screening and the impedances."""

from collections.abc import Callable, Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QLayout

from prepulse.gui.checks import HEARING, Check
from prepulse.gui.panels.form import fields, text_field
from prepulse.gui.qt import signal
from prepulse.gui.theme import SIGNS
from prepulse.gui.widgets import Card, Label, Slot, button, choice, column, row


def check_line(check: Check) -> QLayout:
    """A sign and its sentence."""
    sign, text = Label(), Label(check.text, wrap=True)
    sign.setFixedSize(20, 20)
    sign.setAlignment(Qt.AlignmentFlag.AlignCenter)
    text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    line = row(sign, (text, 1))
    line.setAlignment(sign, Qt.AlignmentFlag.AlignTop)
    sign.setText(SIGNS[check.tone])
    sign.setProperty("tone", check.tone)
    return line


class ChecklistPanel(Card):
    """What is entered here is stored with the run."""

    changed = signal()

    def __init__(self, play_tones: Callable[[], None], play_pulse: Callable[[], None]) -> None:
        super().__init__("Checklist")
        self.hearing, self.impedance = choice(HEARING), text_field("Such as 4.5")
        self.tones, self.pulse = (
            button("Soft tones…", play_tones),
            button("Test pulse…", play_pulse),
        )
        self.waiver = QCheckBox("Go on despite hearing or electrodes")
        self.checks: Sequence[Check] = ()
        self._lines = Slot()
        entries = {"Hearing screening": self.hearing, "Highest impedance (kΩ)": self.impedance}
        self.add(
            row(self.tones, self.pulse, gap=6),
            fields(entries),
            self.waiver,
            (self._lines, 1),
            gap=12,
        )
        self.hearing.currentIndexChanged.connect(self.entered)
        self.impedance.textChanged.connect(self.entered)
        self.waiver.toggled.connect(self.changed)

    def forget(self) -> None:
        """For another participant."""
        self.hearing.setCurrentIndex(0)
        self.impedance.clear()
        self.waiver.setChecked(False)

    def show_checks(self, checks: Sequence[Check]) -> None:
        """Show these lines."""
        if checks != self.checks:
            self.checks = checks
            self._lines.fill(column(*map(check_line, checks), None))
            self.waiver.setVisible(any(check.waivable for check in checks))

    def entered(self) -> None:
        """A waiver is for what was on show when it was given, so a change ends it."""
        self.waiver.setChecked(False)
        self.changed.emit()
