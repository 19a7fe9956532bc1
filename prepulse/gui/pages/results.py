"""How the run ended, and its analysis."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtWidgets import QProgressBar, QWidget

from online import Measure
from online.wording import capitalized, measure_words, with_unit
from prepulse.analysis.freshness import corrections_of, freshness
from prepulse.analysis.outdated_reports import mark_report
from prepulse.config.protocol import Protocol
from prepulse.engine.messages import Finished, Status
from prepulse.errors import USER_ERRORS
from prepulse.gui.checks import Check
from prepulse.gui.desktop import open_in_browser
from prepulse.gui.panels.checklist import check_line
from prepulse.gui.panels.notes import NoteBar
from prepulse.gui.qt import signal
from prepulse.gui.review import is_simulated
from prepulse.gui.tasks import ChildTask
from prepulse.gui.theme import Tone
from prepulse.gui.widgets import Card, Label, Line, Slot, TableWidget, button, clock, column, row

if TYPE_CHECKING:
    from prepulse.analysis.recordings import Analysis

_ENDINGS = {"complete": "The run is complete", "stopped": "The run was stopped"}
_VERDICTS: dict[str, Tone] = {"good": "good", "caution": "caution", "poor": "bad"}
_MOST_MEASURES = 200


def measure_rows(measures: Sequence[Measure]) -> tuple[list[str], list[list[str]]]:
    """Headings and rows, with a column for each condition."""
    conditions = list(dict.fromkeys(measure.condition for measure in measures))
    n_channels = Counter((each.condition, each.measure) for each in measures)
    rows: dict[str, dict[str, str]] = {}
    for each in measures:
        where = f" at {each.channel}" if n_channels[each.condition, each.measure] > 1 else ""
        name = with_unit(capitalized(measure_words(each.measure)) + where, each.unit)
        error = "" if each.standard_error is None else f" ± {_rounded(each.standard_error, 2)}"
        rows.setdefault(name, {})[each.condition] = _rounded(each.value, 3) + error
    cells = [[name, *(texts.get(c, "") for c in conditions)] for name, texts in rows.items()]
    return ["Measure (± SE)", *conditions], cells[:_MOST_MEASURES]


def _rounded(value: float, digits: int) -> str:
    return "n/a" if math.isnan(value) else f"{float(f'{value:.{digits}g}'):g}"


class ResultsPage(QWidget):
    """The analysis has a process of its own, so the next participant can be set up meanwhile."""

    analysed = signal(Path)  # the report
    failed = signal(str)

    def __init__(
        self, review: Callable[[], None], resume: Callable[[], None], go_on: Callable[[], None]
    ) -> None:
        super().__init__()
        self.recording: Path | None = None
        self.simulated = False
        self.protocol: Protocol | None = None  # for a recording that stores none
        self.report: Path | None = None
        self._corrections: list[int | None] = []  # those that the numbers on show hold
        self.heading, self.ending = Line(role="figure"), Label(wrap=True)
        self.problem, self._where = Label(role="message", wrap=True), Line()
        self.step, self.bar, self._findings = Line(role=""), QProgressBar(), Slot()
        self.bar.setTextVisible(False)
        self.table = TableWidget(["Measure (± SE)"], 0)
        self.open = button("Open the report", lambda: open_in_browser(self.report), "primary")
        self.again, self.review = button("Analyse", self.analyse), button("Review blinks", review)
        self.resume = button("Resume this run…", resume, "primary")
        self.next = button("Next participant", go_on)
        top, analysis, self._measures, foot = Card(), Card("Analysis"), Card("Measures"), Card()
        self._notes_slot = column()
        top.add(self.heading, self.ending, self._where, self.problem, self._notes_slot)
        analysis.add(self.step, self.bar, (self._findings, 1), gap=10)
        self._measures.add(self.table)
        # Resume is not where Start is on the next page, so a double click plays nothing.
        foot.add(row(self.open, self.review, self.again, None, self.resume, self.next))
        self.setLayout(column(top, (row((analysis, 2), (self._measures, 3)), 1), foot))
        self.task = ChildTask(self, self._show_analysis, self._show_failure)

    def show_run(
        self,
        finished: Finished,
        status: Status | None,
        n_trials: int | None,
        live: Sequence[Measure],
        command: str = "run",
    ) -> None:
        """A run has ended with a recording. A complete one is analysed, unless only recorded."""
        assert finished.paths is not None
        self.show_recording(finished.paths.header, None)
        self.heading.setText(_ENDINGS.get(finished.state, "The run failed"))
        played = status.progress(n_trials) if status else "No trials"
        length = f" This run lasted {clock(status.elapsed_s)} min." if status else ""
        played += " have been played."
        if command != "run":
            played = f"No sound was played. Trials found: {status.n_delivered if status else 0}."
        self.ending.setText(f"{played}{length} All that was recorded is saved.")
        self.problem.say(str(finished.error or "")[:1000], "caution")
        is_unfinished = not status or status.n_delivered - status.n_made_up < (n_trials or 0)
        self.resume.setVisible(command == "run" and is_unfinished)
        self._show_measures("Live measures", live)
        if finished.state == "complete" and command != "record":
            self.analyse()

    def show_recording(self, path: Path, protocol: Protocol | None) -> None:
        """Turn to a recording that is not analysed yet."""
        if path != self.recording:
            self.heading.setText(path.stem)
            self.ending.setText("Opened for review.")
            self.problem.hide()
            self.resume.hide()
        self.recording, self.protocol, self.simulated = path, protocol, is_simulated(path)
        self._corrections = corrections_of(path)
        self.task.cancel()
        self._where.setText(str(path))
        self._show_measures("Measures", ())
        self._clear("Not analysed yet.")

    def replace_protocol(self, before: Protocol, now: Protocol) -> None:
        """Take the results off the page, if their recording was given this protocol."""
        if self.recording and self.protocol == before:
            self.show_recording(self.recording, now)
            self._clear("The protocol has changed. Analyse again.")

    def analyse(self) -> None:
        """Analyse the recording, with its corrections."""
        assert self.recording is not None
        self._corrections = corrections_of(self.recording)
        self.task.start_in_child(
            "prepulse.analysis.recordings",
            "analyze_recording",
            self._show_progress,
            path=self.recording,
            protocol=self.protocol,
        )
        self._clear("Starting the analysis")

    def show_again(self, notes: NoteBar) -> None:
        """The page comes on show, with the notes if they are for its recording."""
        self.check_freshness()
        notes.hide()
        if notes.recording == self.recording:
            notes.move_to(self._notes_slot)

    def check_freshness(self) -> None:
        """Take results off the page that corrections, say, have outdated since."""
        if self.recording is None or self.task.busy or not (self.report or self.table.rowCount()):
            return
        report, findings, is_corrected = self.report, [], False
        try:
            is_corrected = corrections_of(self.recording) != self._corrections
        except (*USER_ERRORS, OSError) as error:
            why = str(error).rstrip(".")
        else:
            why = freshness(self.recording).why if report else ""
            why = "blinks were corrected" if is_corrected else why
        if not why:
            return
        try:
            # The Study page may have made a run's report anew since.
            if report and is_corrected and freshness(self.recording).state != "current":
                mark_report(report, why)
        except OSError as error:
            findings.append(Check("bad", f"The report could not be marked so: {error}"))
        self.report = None
        self._show_measures("Measures", ())
        self._show_findings(f"The results are out of date: {why}. Analyse again.", findings)

    def _clear(self, step: str) -> None:
        self.report = None
        self.bar.setValue(0)
        self._show_findings(step, [])

    def _show_findings(self, step: str, findings: Sequence[Check]) -> None:
        self.step.setText(step)
        self._findings.fill(column(*map(check_line, findings), None))
        self.bar.setVisible(self.task.busy)
        self.open.setEnabled(self.report is not None)
        self.again.setEnabled(not self.task.busy)
        self.again.setText("Analyse again" if self.report else "Analyse")

    def _show_measures(self, title: str, measures: Sequence[Measure]) -> None:
        headings, rows = measure_rows(measures)
        self._measures.title.setText(title)
        self.table.set_headings(headings, len(headings) - 1)
        self.table.set_rows(rows)

    def _show_progress(self, fraction: float, text: str) -> None:
        self.bar.setValue(round(100 * fraction))
        self.step.setText(text)

    def _show_analysis(self, analysis: "Analysis") -> None:
        self.report = analysis.report
        self._show_measures("Measures", analysis.measures)
        verdict = Check(_VERDICTS[analysis.verdict], f"Data quality: {analysis.verdict}.")
        notes = dict.fromkeys((*analysis.remarks, *analysis.warnings))
        poor = {problem.text for problem in analysis.problems if problem.level == "poor"}
        self._show_findings(
            "The report is ready.",
            [verdict, *(Check("bad" if n in poor else "caution", n) for n in notes)],
        )
        self.check_freshness()  # a blink may have been corrected meanwhile
        if self.report:
            self.analysed.emit(analysis.report)

    def _show_failure(self, text: str) -> None:
        self._show_findings(
            "The analysis failed. The recording is not harmed.", [Check("bad", text)]
        )
        self.failed.emit(text)
