"""What the Study page does with a whole dataset: analyse it, run a study file, and export."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QProgressBar

from prepulse.config.protocol import Protocol
from prepulse.dataset.overview import DatasetStatus
from prepulse.gui import study_work
from prepulse.gui.checks import Check
from prepulse.gui.desktop import open_in_browser
from prepulse.gui.panels.checklist import check_line
from prepulse.gui.panels.form import FilePicker
from prepulse.gui.qt import signal
from prepulse.gui.tasks import ChildTask
from prepulse.gui.widgets import Card, Line, Slot, button, column, holder, row

_FORMATS = {"Excel workbook (*.xlsx)": ".xlsx", "CSV (*.csv)": ".csv", "SPSS (*.sav)": ".sav"}
_MOST_LINES = 60


class StudyWorkPanel(Card):
    """One piece of work at a time, in a process of its own."""

    began = signal()
    ended = signal()
    reported = signal(Path)

    def __init__(self, fallback: Callable[[], Protocol | None]) -> None:
        super().__init__("All runs")
        self.found: DatasetStatus | None = None
        self.report: Path | None = None
        self.findings: list[Check] = []
        self._fallback, self._outcome = fallback, list[Check]()
        self.analyse = button("&Analyse", self._analyse)
        self.agreement = button("Raters' a&greement", self._compare_raters)
        self.export = button("&Export…", self._ask_where, "primary")
        self.study, self.run = FilePicker("studies"), button("Run the &study", self._run_study)
        self.study.insertItem(0, "Choose a study file", None)
        self.study.setCurrentIndex(0)
        self.open = button("S&tudy report", lambda: open_in_browser(self.report))
        self.step, self.bar, self._lines = Line(role=""), QProgressBar(), Slot()
        self.bar.setTextVisible(False)
        self.cancel = button("&Cancel", self._cancel)
        self._progress = holder(row((self.step, 1), (self.bar, 1), self.cancel))
        self.add(
            (self._lines, 1),
            self._progress,
            row((self.study, 1), self.study.browse, self.run, self.open, gap=6),
            row(self.analyse, self.agreement, None, self.export),
            gap=6,
        )
        self.task = ChildTask(self, self._show_outcome, self._show_failure)
        self.study.currentIndexChanged.connect(self._show_state)
        self._show_state()

    def show_dataset(self, found: DatasetStatus | None) -> None:
        """What was said of another dataset is forgotten."""
        if (found and found.dataset) != (self.found and self.found.dataset):
            self._outcome, self.report = [], None
        self.found = found
        self._show_state()

    def forget_outcome(self) -> None:
        """A run or a blink has changed, so the last report and export no longer hold."""
        self._outcome, self.report = [], None
        self._show_state()

    def export_to(self, out: Path) -> None:
        """Begin an export. Recordings made elsewhere are scored by the protocol under Set up."""
        assert self.found is not None
        dataset = self.found.dataset
        self._start("Exporting", "export", dataset=dataset, out=out, protocol=self._protocol)

    @property
    def _protocol(self) -> Protocol | None:
        is_foreign = self.found and all(run.ending == "made elsewhere" for run in self.found.runs)
        return self._fallback() if is_foreign else None

    def _compare_raters(self) -> None:
        assert self.found is not None
        self._start("Comparing", "agreement", dataset=self.found.dataset, protocol=self._protocol)

    @property
    def _stale(self) -> Sequence[Path]:
        return [x.recording for x in self.found.runs if x.needs_analysis] if self.found else []

    def _analyse(self) -> None:
        self._start("Analysing", "analyse", recordings=self._stale)

    def _run_study(self) -> None:
        assert self.found is not None
        self.report, study = None, self.study.currentData()
        self._start("Running the study", "run_study", dataset=self.found.dataset, study=study)

    def _ask_where(self) -> None:
        assert self.found is not None
        beside = f"{self.found.dataset.absolute()}.xlsx"
        name, kind = QFileDialog.getSaveFileName(self, "Export", beside, ";;".join(_FORMATS))
        if name:
            has_ending = Path(name).suffix.lower() in _FORMATS.values()
            self.export_to(Path(name if has_ending else name + _FORMATS.get(kind, ".xlsx")))

    def _start(self, doing: str, function: str, **arguments: object) -> None:
        def show_progress(done: int, total: int) -> None:
            self.bar.setRange(0, total if done < total else 0)
            self.bar.setValue(done)
            self.step.setText(f"{doing}: {done} of {total} runs are analysed")

        self.task.start_in_child(study_work.__name__, function, show_progress, **arguments)
        self.bar.setRange(0, 0)
        self.step.setText(f"{doing}…")
        self._outcome = []
        self._show_state()
        self.began.emit()

    def _cancel(self) -> None:
        self.task.cancel()
        self._end([Check("plain", "Cancelled. The runs that were analysed by then are kept.")])

    def _show_failure(self, text: str) -> None:
        self._end([Check("bad", text)])

    def _show_outcome(self, outcome: study_work.Outcome) -> None:
        self.report = outcome.report or self.report
        self._end(
            [Check(outcome.tone, outcome.text), *(Check("caution", x) for x in outcome.warnings)]
        )
        if outcome.report:
            self.reported.emit(outcome.report)

    def _end(self, outcome: list[Check]) -> None:
        self._outcome = outcome
        self._show_state()
        self.ended.emit()

    def _show_state(self) -> None:
        is_free, n_stale = self.found is not None and not self.task.busy, len(self._stale)
        self.analyse.setText(f"&Analyse what is missing or outdated ({n_stale})")
        self.analyse.setEnabled(is_free and n_stale > 0)
        self.export.setEnabled(is_free)
        self.agreement.setEnabled(is_free)
        self.run.setEnabled(is_free and self.study.currentData() is not None)
        self.open.setEnabled(self.report is not None)
        self._progress.setVisible(self.task.busy)
        told = {check.text for check in self._outcome}
        warnings = [x for x in self.found.warnings if x not in told] if self.found else []
        self.findings = [*self._outcome, *(Check("caution", text) for text in warnings)]
        shown = self.findings[:_MOST_LINES]
        if n_more := len(self.findings) - len(shown):
            shown.append(Check("caution", f"And {n_more} more. The report or export names each."))
        self._lines.fill(column(*map(check_line, shown), None, gap=4))
