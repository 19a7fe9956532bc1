"""The usable trials of each condition. It is also the key to the plots' colours and symbols."""

import math
from collections.abc import Mapping

from PyQt6.QtWidgets import QGridLayout

from online import Summary
from online.requirements import wanted
from prepulse.gui.theme import CAUTION, Style
from prepulse.gui.widgets import Card, Label, Line, row

_PER_ROW = 4
_MOST_SHOWN = 16


def key_symbol(style: Style) -> Label:
    """A condition's symbol in its colour."""
    symbol = Label(style.glyph)
    symbol.setStyleSheet(f"color: {style.colour}")
    return symbol


class UsablePanel(Card):
    """A tick follows a condition that has all that the protocol wants. Problems show below."""

    def __init__(
        self,
        styles: Mapping[str, Style],
        minimum: int | None,
        *,
        resumed: bool,
        minimum_responses: int | None = None,
    ) -> None:
        super().__init__()
        self.counts = {name: Line(name, "") for name in list(styles)[:_MOST_SHOWN]}
        grid = QGridLayout()
        for index in range(min(max(len(styles), 2), _PER_ROW)):
            grid.setColumnStretch(index, 1)
        for index, (name, count) in enumerate(self.counts.items()):
            grid.addLayout(
                row(key_symbol(styles[name]), (count, 1), gap=5), *divmod(index, _PER_ROW)
            )
        notes = [f"{minimum} wanted"] if minimum else []
        notes += [f"{minimum_responses} blinks wanted"] if minimum_responses else []
        notes += ["with the earlier runs"] if resumed else []
        notes += [f"first {_MOST_SHOWN} conditions"] if len(styles) > _MOST_SHOWN else []
        self.problems = Line()
        self.problems.setStyleSheet(f"color: {CAUTION}")
        self.add(
            row(
                Label("Usable trials", "title"), (grid, 1), Label(", ".join(notes), "quiet"), gap=18
            ),
            self.problems,
        )
        self.problems.hide()

    def show_summary(self, summary: Summary) -> None:
        """Show the counts, and what would lower the verdict."""
        lacking = summary.shortfalls
        for condition in summary.scoring.conditions[:_MOST_SHOWN]:
            name, minimums = condition.name, wanted(summary.scoring, condition)
            text = f"{name}: {summary.usable_trials[name]} of {summary.n_trials[name]}"
            counts, details = summary.counts.get(name, {}), []
            if any(minimums.get(tally) for tally in counts) and not lacking[name]:
                text += " ✓"
            if minimums.get("blink response") and "blink response" in counts:
                details.append(f"blinks {counts['blink response']}")
            if counts.get("usable EEG trial", math.inf) < counts.get("usable blink trial", 0):
                details.append(f"EEG {counts['usable EEG trial']}")
            self.counts[name].setText(f"{text} ({', '.join(details)})" if details else text)
        texts = [f"! {problem.text}" for problem in summary.problems if problem.level != "good"]
        self.problems.setText("\n".join(texts))
        self.problems.setVisible(bool(texts))
