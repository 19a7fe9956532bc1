"""The usable trials of each condition. It is also the key to the plots' colours and symbols."""

from collections.abc import Mapping

from PyQt6.QtWidgets import QGridLayout

from online import Summary
from prepulse.gui.theme import Style
from prepulse.gui.widgets import Card, Label, Line, row

_PER_ROW = 4
_MOST_SHOWN = 16


def key_symbol(style: Style) -> Label:
    """A condition's symbol in its colour."""
    symbol = Label(style.glyph)
    symbol.setStyleSheet(f"color: {style.colour}")
    return symbol


class UsablePanel(Card):
    """A tick follows a condition that has the trials that the protocol wants."""

    def __init__(self, styles: Mapping[str, Style], minimum: int | None, *, resumed: bool) -> None:
        super().__init__()
        self.counts = {name: Line(name, "") for name in list(styles)[:_MOST_SHOWN]}
        grid = QGridLayout()
        for index in range(_PER_ROW):
            grid.setColumnStretch(index, 1)
        for index, (name, count) in enumerate(self.counts.items()):
            grid.addLayout(
                row(key_symbol(styles[name]), (count, 1), gap=5), *divmod(index, _PER_ROW)
            )
        notes = [f"{minimum} wanted"] if minimum else []
        notes += ["since resuming"] if resumed else []
        notes += [f"first {_MOST_SHOWN} conditions"] if len(styles) > _MOST_SHOWN else []
        self.add(
            row(
                Label("Usable trials", "title"), (grid, 1), Label(", ".join(notes), "quiet"), gap=18
            )
        )

    def show_summary(self, summary: Summary) -> None:
        """Show the counts."""
        for name, count in self.counts.items():
            enough = " ✓" if summary.minimum_trials and not summary.trials_short[name] else ""
            count.setText(
                f"{name}: {summary.usable_trials[name]} of {summary.n_trials[name]}{enough}"
            )
