"""The trials under review. While it is blind, it shows no trial's number or condition."""

from typing import TYPE_CHECKING

from PyQt6.QtWidgets import QCheckBox

from offline.corrections import Correction
from prepulse.dataset.review import Review
from prepulse.gui.qt import signal
from prepulse.gui.widgets import Card, Line, TableWidget, row

if TYPE_CHECKING:
    from offline.blinks import BlinkTrial

STATUS_WORDS = {"response": "Response", "none": "No blink", "rejected": "Rejected"}
_HEADINGS = ("Status", "Size (µV)", "Doubt", "Your mark")


class ReviewTrialsPanel(Card):
    """Each recording begins blind, with its doubtful trials first."""

    chosen = signal()

    def __init__(self) -> None:
        super().__init__()
        self._review: Review | None = None
        self._places: list[int] = []  # of each row, in the review's trials
        self.table, self.count = TableWidget(_HEADINGS, 0), Line(role="title")
        self.table.setSelectionMode(TableWidget.SelectionMode.SingleSelection)
        self.table.setSelectionBehavior(TableWidget.SelectionBehavior.SelectRows)
        self.unblind, self.played = QCheckBox("Show &conditions"), QCheckBox("In the or&der played")
        self.add(self.count, (self.table, 1), row(self.unblind, self.played, None, gap=14), gap=6)
        self.table.currentCellChanged.connect(self.chosen)
        for box in (self.unblind, self.played):
            box.clicked.connect(self.refill)

    @property
    def is_blind(self) -> bool:
        """Whether nothing may tell a trial's condition."""
        return not self.unblind.isChecked()

    @property
    def trial(self) -> "BlinkTrial | None":
        """The chosen one."""
        index = self.table.currentRow()
        if self._review is None or not 0 <= index < len(self._places):
            return None
        return self._review.trials[self._places[index]]

    def take(self, review: Review | None) -> None:
        """Turn to a review at its first unmarked trial, or to its next rater at the same trial."""
        if review is not self._review:
            self._review, self._places = review, []
        self.unblind.setChecked(False)
        self.refill()
        if review and self.trial is None:
            self.go_to(next((n for n, x in enumerate(review.trials) if not x.correction), 0))

    def go_to(self, index: int) -> None:
        """Choose a row, or the nearest to it."""
        self.table.setCurrentCell(min(max(index, 0), len(self._places) - 1), 0)

    def refill(self) -> None:
        """Show every row afresh. The same trial stays chosen."""
        before, trials = self.trial, self._review.trials if self._review else []
        self.played.setEnabled(not self.is_blind)
        self.played.setChecked(self.played.isChecked() and not self.is_blind)
        self.table.setRowCount(0)
        self._places = list(range(len(trials)))
        if self.played.isChecked():
            self._places.sort(key=lambda place: trials[place].number)
        headings = [*(["No."] if self.is_blind else ["Trial", "Condition"]), *_HEADINGS]
        self.table.set_headings(headings, headings.index("Doubt" if self.is_blind else "Condition"))
        self.table.set_rows([self._cells(place) for place in self._places])
        self._show_count()
        if before:
            self.go_to([trials[place].number for place in self._places].index(before.number))

    def show_change(self) -> None:
        """The chosen trial has been marked."""
        index = self.table.currentRow()
        self.table.set_row(index, self._cells(self._places[index]))
        self._show_count()

    def _show_count(self) -> None:
        review = self._review
        if review is None:
            self.count.setText("")
            return
        marked = {trial.number for trial in review.trials if trial.correction}
        self.count.setText(
            f"Marked: {len(marked)} of {len(review.trials)}. "
            f"Doubtful ones left: {len(review.doubts.keys() - marked)}."
        )

    def _cells(self, place: int) -> list[str]:
        assert self._review is not None
        trial = self._review.trials[place]
        score, mark = trial.score, trial.correction
        accepts = mark and mark == Correction(trial.number, note=mark.note, rater=mark.rater)
        return [
            *([str(place + 1)] if self.is_blind else [str(trial.number), score.condition]),
            STATUS_WORDS[score.status],
            "" if score.amplitude_uv is None else f"{score.amplitude_uv:.1f}",
            self._review.doubts.get(trial.number, ""),
            "✓ Accepted" if accepts else "✎ Corrected" if mark else "",
        ]
