"""One run of the Study page: all that is to be said of it, and what can be done with it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from acq.layout import RunPaths
from acq.recovery import recover_run
from prepulse.analysis.inputs import recording_name
from prepulse.dataset.discarding import discard
from prepulse.dataset.overview import RunStatus
from prepulse.dataset.wording import remarks
from prepulse.errors import USER_ERRORS
from prepulse.gui.checks import Check
from prepulse.gui.desktop import open_in_browser
from prepulse.gui.panels.checklist import check_line
from prepulse.gui.panels.form import text_field
from prepulse.gui.qt import signal
from prepulse.gui.tasks import Task
from prepulse.gui.widgets import Card, Slot, button, column, row


class ChosenRunPanel(Card):
    """A reason that was typed for one run is never applied to another."""

    changed = signal()  # the run was discarded, taken back or recovered

    def __init__(self, review: Callable[[Path], None]) -> None:
        super().__init__("Run")
        self.run: RunStatus | None = None
        self.findings: list[Check] = []
        self._lines, self.why = Slot(), text_field("Why discard it? Such as: false start", 500)
        self.report = button(
            "Its re&port", lambda: open_in_browser(self.run.report if self.run else None)
        )
        self.review = button(
            "Re&view blinks", lambda: review(self.run.recording) if self.run else None
        )
        self.discard, self.undo = button("&Discard", self._decide), button("&Undo", self._decide)
        self.recover = button("Re&cover", self._recover, "primary")
        self.task = Task(self, lambda _: self.changed.emit(), self._show_failure)
        first = (self.recover, self.report, self.review)
        actions = row(*first, (self.why, 1), self.discard, self.undo, gap=6)
        self.add((self._lines, 1), actions, gap=6)
        self.why.returnPressed.connect(self.discard.click)

    def show_run(self, run: RunStatus | None, *, is_busy: bool) -> None:
        """Nothing is changed under work that is going on."""
        if (run and run.recording) != (self.run and self.run.recording):
            self.why.clear()
        self.run, is_discarded = run, bool(run and run.use == "discarded")
        self.title.setText(recording_name(run.recording) if run else "No run is chosen")
        self.report.setEnabled(bool(run and run.report))
        is_broken = bool(run and run.needs_recovery)
        self.report.setVisible(not is_broken)
        self.recover.setVisible(is_broken)
        self.recover.setEnabled(not is_busy and not self.task.busy)
        self.review.setEnabled(bool(run and run.use != "not ready"))
        self.discard.setVisible(not is_discarded)
        self.undo.setVisible(is_discarded)
        self.why.setEnabled(run is not None and not is_discarded and not is_busy)
        for each in (self.discard, self.undo):
            each.setEnabled(run is not None and not is_busy)
        findings = (
            [Check("caution" if run.attention else "plain", x) for x in remarks(run)] if run else []
        )
        if run and run.verdict == "good" and not findings:
            findings = [Check("good", "Data quality: good.")]
        self._show(findings)

    def _show(self, findings: list[Check]) -> None:
        self.findings = findings
        self._lines.fill(column(*map(check_line, findings), None, gap=4))

    def _show_failure(self, text: str) -> None:
        self.recover.setEnabled(True)
        self._show([Check("bad", text)])

    def _recover(self) -> None:
        if self.run and (paths := RunPaths.of(self.run.recording)):
            self.recover.setEnabled(False)
            self._show([Check("busy", "Recovering…")])
            self.task.start(partial(recover_run, paths))

    def _decide(self) -> None:
        assert self.run is not None
        undo = self.run.use == "discarded"
        if not undo and not self.why.text().strip():
            self._show(
                [Check("caution", "First type why. Nothing is deleted, and you can undo it.")]
            )
            self.why.setFocus()
            return
        try:
            discard(self.run.recording, "" if undo else self.why.text(), undo=undo)
        except (*USER_ERRORS, OSError) as error:
            self._show([Check("bad", str(error))])
        else:
            self.why.clear()
            self.changed.emit()
