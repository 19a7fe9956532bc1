"""A whole dataset: who was recorded, what needs attention, and the way to its numbers."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QCheckBox, QFileDialog, QWidget

from prepulse.config.protocol import Protocol
from prepulse.dataset.overview import DatasetStatus, status
from prepulse.dataset.wording import totals
from prepulse.gui.panels.chosen_run import ChosenRunPanel
from prepulse.gui.panels.form import text_field
from prepulse.gui.panels.runs import RunsTable
from prepulse.gui.panels.study_work import StudyWorkPanel
from prepulse.gui.qt import signal
from prepulse.gui.tasks import Task
from prepulse.gui.widgets import Card, Label, Line, button, column, row

_NO_RUNS = "Nothing is recorded in this dataset yet. Start a run under Set up, or open another."
_PANEL_HEIGHT = 236


class StudyPage(QWidget):
    """It shows the dataset under Set up. Opening another here leaves that choice as it is."""

    changed = signal()

    def __init__(
        self, review: Callable[[Path], None], fallback: Callable[[], Protocol | None]
    ) -> None:
        super().__init__()
        self.dataset: Path | None = None
        self.found: DatasetStatus | None = None
        self._followed: Path | None = None
        self.where, self.totals = Line(role="title"), Line(role="")
        self.problem = Label(role="message", wrap=True)
        self.search, self.only = text_field("Find a participant"), QCheckBox("&Needs attention")
        self.search.setFixedWidth(150)
        self.browse = button("&Open a dataset…", self._browse)
        self.again = button("&Refresh", self.refresh)
        self.table, self.chosen = RunsTable(), ChosenRunPanel(review)
        self.work = StudyWorkPanel(fallback)
        top = Card()
        names = column(self.where, self.totals, gap=0)
        tools = row((names, 1), self.search, self.only, self.again, self.browse, gap=10)
        top.add(tools, self.problem, (self.table, 1), gap=6)
        for panel in (self.chosen, self.work):
            panel.setFixedHeight(_PANEL_HEIGHT)
        self.setLayout(column((top, 1), row((self.chosen, 1), (self.work, 1))))
        self.problem.hide()
        self.task = Task(self, self._show_status, self._show_failure)
        self.search.textChanged.connect(self._show_runs)
        self.search.returnPressed.connect(self._take_keyboard)
        self.only.toggled.connect(self._show_runs)
        self.table.chosen.connect(self._show_chosen)
        self.table.opened.connect(self.chosen.review.click)
        self.table.deleted.connect(self.chosen.why.setFocus)
        self.chosen.changed.connect(self.work.forget_outcome)
        self.work.began.connect(self._show_chosen)
        for event in (self.chosen.changed, self.work.ended):
            event.connect(self.refresh)
            event.connect(self._take_keyboard)

    @property
    def simulated(self) -> bool:
        """Whether every run on show is."""
        return self.found is not None and all(run.simulated for run in self.found.runs)

    def follow(self, dataset: Path) -> None:
        """The page is shown, and this is the dataset under Set up."""
        self._take_keyboard()
        if dataset != self._followed and not self.work.task.busy:
            self._followed = dataset
            self.open(dataset)
        else:
            self.refresh()

    def open(self, dataset: Path) -> None:
        """Turn to a dataset."""
        self.dataset = dataset
        self.where.setText(str(dataset))
        self._show_status(None)
        self.refresh()

    def refresh(self) -> None:
        """Read the dataset again."""
        if self.dataset:
            self.totals.setText("Reading…")
            self.task.start(partial(_status_if_any, self.dataset))

    def close_tasks(self) -> None:
        """The window is closing."""
        self.task.cancel()
        self.work.task.cancel()
        self.chosen.task.cancel()

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Open a dataset", self.where.text()):
            self.open(Path(folder))

    def _take_keyboard(self) -> None:
        if self.isVisible():
            self.table.setFocus()

    def _show_failure(self, text: str) -> None:
        self._show_status(None)
        self.totals.setText("")
        self.problem.say(text, "caution")

    def _show_status(self, found: DatasetStatus | None) -> None:
        self.found = found
        self.problem.hide()
        self.totals.setText(totals(found) if found else _NO_RUNS)
        self.work.show_dataset(found)
        self._show_runs()
        self.changed.emit()

    def _show_runs(self) -> None:
        wanted = self.search.text().strip().casefold()
        self.table.show_runs(
            [
                run
                for run in (self.found.runs if self.found else ())
                if wanted in run.participant.casefold()
                if run.attention or not self.only.isChecked()
            ]
        )

    def _show_chosen(self) -> None:
        self.browse.setEnabled(not self.work.task.busy)
        self.chosen.show_run(self.table.run, is_busy=self.work.task.busy)


def _status_if_any(dataset: Path) -> DatasetStatus | None:
    """The folder of a study that has yet to begin is no mistake."""
    is_new = not dataset.exists() or (dataset.is_dir() and not any(dataset.iterdir()))
    return None if is_new else status(dataset)
