"""The run as it happens."""

from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from online import Measure
from prepulse.engine import messages
from prepulse.engine.job import Job
from prepulse.gui.panels.controls import ControlsPanel
from prepulse.gui.panels.log import LogPanel
from prepulse.gui.panels.notes import NoteBar
from prepulse.gui.panels.practice import practice_notice
from prepulse.gui.panels.scores import ScoreBoard
from prepulse.gui.widgets import Label, column, holder, row

_PROMPTS = {
    "paused": "Paused. No sound plays, and the recording goes on.",
    "break": "A break. No sound plays until you continue.",
    "asking": "Waiting for the participant's answer on their screen.",
}


class RunPage(QWidget):
    """The traces and the controls move into the slots."""

    def __init__(self, send: Callable[[messages.Command], None]) -> None:
        super().__init__()
        self.notes = NoteBar(send)
        self.controls, self.log = ControlsPanel(send), LogPanel(self.notes)
        self.prompt = Label(role="message", wrap=True)
        self.board: ScoreBoard | None = None
        self.status: messages.Status | None = None
        self.started: messages.Started | None = None
        self.traces_slot, self.controls_slot, self._board_slot = column(), column(), column()
        self.measures: tuple[Measure, ...] = ()
        self._instructions = ""
        left = column((self.traces_slot, 7), (self.log, 2))
        # The prompt takes its room from the plots, which shrink. The traces would have to scroll.
        self._scores = holder(column((self._board_slot, 1), self.prompt))
        body = row((left, 1), (self._scores, 2))
        self.setLayout(column((body, 1), self.controls_slot))

    def begin(self, job: Job) -> None:
        """Lay out the panels that the job's protocol calls for."""
        if self.board:
            self.board.hide()
            self.board.deleteLater()
        self.board = ScoreBoard(job.protocol, resumed=job.resume) if job.protocol else None
        self._scores.setVisible(self.board is not None)
        if self.board:
            self._board_slot.addWidget(self.board)
        self.status = self.started = None
        self.measures, self._instructions = (), ""
        self.log.lines.clear()
        self.notes.begin()
        self.prompt.hide()
        self.controls.begin(job.command)

    def take(self, message: messages.Message, *, stopping: bool) -> None:
        """Show what the engine reports."""
        match message:
            case messages.Started():
                self.started = message
                self.log.note.setFocus()
            case messages.Status() if self.started:
                self.status = message
                self.controls.show_status(message, self.started.n_trials)
                self._show_prompt(message.phase)
                if stopping:
                    self.show_stopping()
            case messages.Notice():
                self.log.show_notice(message)
                if message.kind in ("instructions", "block"):
                    self._instructions = message.text if message.kind == "instructions" else ""
            case messages.TrialScored() if self.board:
                self.board.show_trial(message.result)
            case messages.PracticeScored() if self.board:
                self.board.show_trial(message.result)
                now_s = self.status.elapsed_s if self.status else 0
                self.log.show_notice(practice_notice(message.result, now_s))
            case messages.Scores() if self.board:
                self.measures = message.summary.measures
                self.board.take_summary(message.summary)
            case messages.Finished():
                self.show_stopping()
                if self.board:
                    self.board.catch_up()
                if message.state == "complete":
                    self.controls.rest("✓ Complete", "good")
                else:
                    self.controls.rest(f"■ {message.state.capitalize()}", "caution")

    def show_stopping(self) -> None:
        """The sound has been told to stop, and the recording is closing."""
        self.controls.rest("Stopping…", "caution")
        self.prompt.hide()

    def _show_prompt(self, phase: messages.Phase) -> None:
        text = _PROMPTS.get(phase, "")
        if phase == "break" and self._instructions:
            text += f" Next: {' '.join(self._instructions.split())[:400]}"
        self.prompt.say(text, "busy" if phase == "asking" else "caution")
