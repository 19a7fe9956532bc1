"""The table of a dataset's runs. It draws only the rows on show, so a large study opens at once."""

from collections.abc import Sequence
from typing import Any

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, Qt
from PyQt6.QtGui import QColor, QKeyEvent
from PyQt6.QtWidgets import QTableView

from prepulse.dataset.overview import RunStatus
from prepulse.dataset.wording import HEADINGS, cells, remarks
from prepulse.gui.qt import signal
from prepulse.gui.theme import BAD, CAUTION, GOOD, INK, QUIET, SIGNS

_HEADINGS = (*HEADINGS, "Remarks")
_VERDICT = HEADINGS.index("Verdict")
_COLOURS = {"good": GOOD, "caution": CAUTION, "poor": BAD, "outdated": CAUTION}
_PADDING, _WIDEST = 26, 190  # pixels


def _texts(run: RunStatus) -> list[str]:
    sign = f"{SIGNS['caution']} " if run.attention else ""
    return [*cells(run), sign + " ".join(remarks(run))]


class _Model(QAbstractTableModel):
    runs: Sequence[RunStatus] = ()
    texts: Sequence[Sequence[str]] = ()

    def fill(self, runs: Sequence[RunStatus]) -> None:
        self.beginResetModel()
        self.runs, self.texts = runs, [_texts(run) for run in runs]
        self.endResetModel()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.runs)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(_HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        is_heading = orientation == Qt.Orientation.Horizontal
        return _HEADINGS[section] if is_heading and role == Qt.ItemDataRole.DisplayRole else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        run, text = self.runs[index.row()], self.texts[index.row()][index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            return text
        if role != Qt.ItemDataRole.ForegroundRole:
            return None
        if run.why and not run.attention:
            return QColor(QUIET)
        return QColor(_COLOURS.get(text, INK) if index.column() == _VERDICT else INK)


class RunsTable(QTableView):
    """One run is chosen at a time, and stays so when the rows are replaced."""

    chosen = signal()
    opened = signal()  # by Enter or a double click
    deleted = signal()  # the key

    def __init__(self) -> None:
        super().__init__()
        self.rows = _Model(self)
        self.setModel(self.rows)
        top, side = self.horizontalHeader(), self.verticalHeader()
        assert top is not None
        assert side is not None
        side.hide()
        side.setMinimumSectionSize(22)
        side.setDefaultSectionSize(22)
        top.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        top.setHighlightSections(False)
        top.setStretchLastSection(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setAccessibleName("Runs")
        self.doubleClicked.connect(self.opened)

    @property
    def run(self) -> RunStatus | None:
        """The chosen one."""
        row = self.currentIndex().row()
        return self.rows.runs[row] if 0 <= row < len(self.rows.runs) else None

    def show_runs(self, runs: Sequence[RunStatus]) -> None:
        """Replace the rows. A column that is empty in all of them is hidden."""
        before = self.run and self.run.recording
        self.rows.fill(runs)
        for index, heading in enumerate(HEADINGS):
            texts = {row[index] for row in self.rows.texts}
            width = max(map(self.fontMetrics().horizontalAdvance, {heading, *texts}))
            self.setColumnHidden(index, texts == {""})
            self.setColumnWidth(index, min(width + _PADDING, _WIDEST))
        row = next((row for row, run in enumerate(runs) if run.recording == before), 0)
        self.setCurrentIndex(self.rows.index(row, 0))
        self.chosen.emit()

    def currentChanged(self, current: QModelIndex, previous: QModelIndex) -> None:
        super().currentChanged(current, previous)
        self.chosen.emit()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        key = event.key() if event else None
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.opened.emit()
        elif key in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.deleted.emit()
        else:
            super().keyPressEvent(event)
