"""Going through a recording's blinks by eye."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QFileDialog, QWidget

from online.blink_summary import blink_label
from prepulse.config.protocol import Protocol
from prepulse.dataset.overview import neighbour
from prepulse.dataset.review import Review
from prepulse.errors import USER_ERRORS
from prepulse.gui.panels.blink import BlinkPanel, describe_blink
from prepulse.gui.panels.form import text_field
from prepulse.gui.panels.rater import RaterBar
from prepulse.gui.panels.raw_blink import RawBlinkPanel
from prepulse.gui.panels.review_trials import STATUS_WORDS, ReviewTrialsPanel
from prepulse.gui.qt import signal
from prepulse.gui.review import Opened, open_recording
from prepulse.gui.tasks import Task
from prepulse.gui.theme import condition_styles
from prepulse.gui.widgets import Card, Label, Line, button, column, holder, row

_STATUSES = {"response": "Response (R)", "none": "No blink (N)", "rejected": "Reject (X)"}
_STATUS_KEYS = {Qt.Key.Key_R: "response", Qt.Key.Key_N: "none", Qt.Key.Key_X: "rejected"}
_STEPS = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1, Qt.Key.Key_PageUp: -10, Qt.Key.Key_PageDown: 10}
_NUDGES_MS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}
_HELP = "↑ ↓ change the trial. ← → or a click move the peak; with Shift, the onset. Or drag a line."
_EMPTY = "Open a recording to review its blinks. One made elsewhere uses the protocol under Set up."
_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_COMMAND_KEYS = Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.ControlModifier


class ReviewPage(QWidget):
    """The page itself takes the keys, unless a note or a name is being typed."""

    changed = signal()  # to another recording, or to none
    corrected = signal()  # by the first rater, so results may be outdated

    def __init__(
        self,
        fallback: Callable[[], Protocol | None],
        analyse: Callable[[Path, Protocol | None], None],
    ) -> None:
        super().__init__()
        self.review: Review | None = None
        self.simulated = False
        self._recording: Path | None = None  # also of one that could not be read
        self._given: Protocol | None = None
        self._fallback = fallback
        self.where, self.problem = Line(_EMPTY, "title"), Label(role="message", wrap=True)
        self.rater, self.trials = RaterBar(), ReviewTrialsPanel()
        self.table, self.raw = self.trials.table, RawBlinkPanel()
        self.blink = BlinkPanel("Blink", editable=True)
        self.statuses = {
            s: button(text, partial(self._correct, status=s)) for s, text in _STATUSES.items()
        }
        for each in self.statuses.values():
            each.setCheckable(True)
        self.accept = button("Accept (Enter)", self._accept)
        self.undo = button("Undo (Backspace)", lambda: self._mark(Review.undo))
        self.note, self._automatic = text_field("Why, if you like", 500), Line(role="")
        self.previous = button("&Previous", partial(self._go_on, -1))
        self.next = button("Next par&ticipant", partial(self._go_on, 1))
        self.again = button(
            "&Analyse with corrections",
            lambda: analyse(self.review.recording, self._given) if self.review else None,
            "primary",
        )
        self._lay_out()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.task = Task(self, self._show_review, self._show_failure)
        self._finding = Task(self, self._open_neighbour, self._caution)
        self.trials.chosen.connect(self._show_trial)
        self.rater.changed.connect(lambda: self.trials.take(self.review))
        self.rater.told.connect(self.problem.say)
        self.blink.moved.connect(lambda key, time_ms: self._correct(**{key: time_ms}))
        self.note.textEdited.connect(lambda text: self._correct(note=text))
        for field in (self.note, self.rater.name):
            # Later, or else the same Enter would go on to accept the trial.
            field.returnPressed.connect(self.setFocus, Qt.ConnectionType.QueuedConnection)
        for box in (
            self.rater.second,
            self.rater.agreement,
            self.trials.unblind,
            self.trials.played,
        ):
            box.clicked.connect(lambda: self.setFocus())
        self._show_failure("")

    def _lay_out(self) -> None:
        top, editor, label = Card(), Card(), Label("Not&e")
        label.setBuddy(self.note)
        browse = button("&Open a recording…", self._browse)
        top.add(row(browse, (self.where, 1), self.previous, self.next, self.again), self.rater)
        editor.add(
            row(self.accept, *self.statuses.values(), self.undo, None, gap=6),
            row((self._automatic, 3), label, (self.note, 2)),
            Line(_HELP),
        )
        self.trials.setMinimumWidth(500)
        plots = column((self.raw, 4), (self.blink, 5), editor)
        self._body = holder(row((self.trials, 1), (plots, 2)))
        self.setLayout(column(top, self.problem, (self._body, 1)))

    def open(self, path: Path) -> None:
        """Begin to read a recording."""
        self._recording = path
        self._finding.cancel()
        self._show_failure("")
        self.where.setText(f"Reading {path.name}…")
        self.task.start(partial(open_recording, path, self._fallback()))

    def close_tasks(self) -> None:
        """The window is closing."""
        self.task.cancel()
        self._finding.cancel()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is None or self.review is None or event.modifiers() & _COMMAND_KEYS:
            return
        key = event.key()
        if key in _STEPS:
            self.trials.go_to(self.table.currentRow() + _STEPS[Qt.Key(key)])
        elif key in _STATUS_KEYS:
            self._correct(status=_STATUS_KEYS[Qt.Key(key)])
        elif key in _NUDGES_MS:
            shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self._nudge("onset_ms" if shifted else "peak_ms", _NUDGES_MS[Qt.Key(key)])
        elif key in (Qt.Key.Key_Backspace, Qt.Key.Key_Delete):
            self._mark(Review.undo)
        # A held Enter, or one meant for a field or a button, would accept a trial unseen.
        elif key in _ENTER and self.focusWidget() is self and not event.isAutoRepeat():
            self._accept()

    def drop_protocol(self, before: Protocol) -> None:
        """Open the recording again, if it was scored by a protocol that has been rewritten."""
        if self._recording and self._given == before:
            self.open(self._recording)

    def _nudge(self, key: str, step_ms: float) -> None:
        if (trial := self.trials.trial) is None:
            return
        if (now_ms := getattr(trial.score, key)) is not None:
            self._correct(**{key: now_ms + step_ms})
        elif trial.score.status == "response" and trial.trace:
            self._correct(**{key: trial.trace.window_ms[0]})

    def _browse(self) -> None:
        near = str(self._recording.parent) if self._recording else ""
        if path := QFileDialog.getOpenFileName(self, "Open a recording", near)[0]:
            self.open(Path(path))

    def _go_on(self, step: int) -> None:
        if self._recording:
            self.problem.say("Looking for the recording…", "busy")
            self._finding.start(partial(neighbour, self._recording, step))

    def _open_neighbour(self, path: Path | None) -> None:
        if path:
            self.open(path)
        else:
            self.problem.say(
                "There is no further recording of this task in that direction.", "busy"
            )

    def _caution(self, text: str) -> None:
        self.problem.say(text, "caution")

    def _show_failure(self, text: str) -> None:
        self.review, self.simulated = None, False
        self._caution(text)
        self.where.setText(self._recording.name if self._recording else _EMPTY)
        self.rater.take(None)
        self.trials.take(None)
        self.blink.clear()
        self.raw.clear()
        for part in (self._automatic, self.note):
            part.setText("")
        self._show_state()

    def _show_review(self, opened: Opened) -> None:
        review = self.review = opened.review
        self._given, self.simulated = opened.given, opened.simulated
        earlier = ", with the runs that it continues" if len({*review.sources.values()}) > 1 else ""
        self.where.setText(f"{review.recording.name}{earlier}, scored by {review.protocol.name}")
        self.rater.take(review)
        self._show_state()
        if not self.rater.name.hasFocus():
            self.setFocus()

    def _show_state(self) -> None:
        for part in (self._body, self.again):
            part.setEnabled(self.review is not None)
        for part in (self.previous, self.next):
            part.setEnabled(self._recording is not None)
        self.changed.emit()

    def _show_trial(self) -> None:
        review, trial = self.review, self.trials.trial
        if review is None or trial is None or review.protocol.blink is None:
            return
        score, mark, is_blind = trial.score, trial.correction, self.trials.is_blind
        style = condition_styles(review.protocol.conditions).get(score.condition)
        self.blink.show_blink(score, trial.trace, None if is_blind else style)
        if is_blind:
            self.blink.title.setText(f"Scored curve of No. {self.table.currentRow() + 1}")
        span_ms = self.blink.plot.viewRange()[0] if trial.trace else None
        self.raw.show_signal(review.raw[trial.number], score, trial.trace, span_ms)
        self.raw.title.setText(f"Raw signal of {blink_label(review.protocol.blink)}")
        automatic = trial.automatic
        text = f"Automatic: {STATUS_WORDS[automatic.status]}. {describe_blink(automatic)}"
        self._automatic.setText(text + (f". Marked by {mark.rater}" if mark and mark.rater else ""))
        for status, each in self.statuses.items():
            each.setChecked(status == score.status)
        self.undo.setEnabled(mark is not None)
        if (note := mark.note if mark else "") != self.note.text():
            self.note.setText(note)
        self.problem.hide()

    def _accept(self) -> None:
        if self._mark(Review.accept):
            self.trials.go_to(self.table.currentRow() + 1)

    def _correct(self, **changes: Any) -> None:
        self._mark(partial(Review.correct, **changes), keeps_focus="note" in changes)

    def _mark(self, change: Callable[[Review, int], None], *, keeps_focus: bool = False) -> bool:
        review, trial, problem = self.review, self.trials.trial, ""
        if review is None or trial is None:
            return False
        try:
            change(review, trial.number)
        except (*USER_ERRORS, OSError) as error:
            problem = f"Not changed. {error}" if self.trials.trial is trial else str(error)
        self.trials.show_change()
        self._show_trial()
        self._caution(problem)
        if not review.second and change is not Review.accept and self.trials.trial is not trial:
            self.corrected.emit()
        if not keeps_focus:
            self.setFocus()
        return not problem
