"""The line in which the operator types notes, during a run and after it."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLayout, QLineEdit, QWidget

from prepulse.dataset.notes import add_note
from prepulse.engine import messages
from prepulse.errors import USER_ERRORS
from prepulse.gui.qt import signal
from prepulse.gui.widgets import Line, button, column, row

_AT_ONCE = Qt.ConnectionType.DirectConnection


class NoteBar(QWidget):
    """A note goes to the engine. One that the engine did not confirm is stored once it ends."""

    stored = signal(str)  # after the run
    failed = signal(str)

    def __init__(self, send: Callable[[messages.Command], None]) -> None:
        super().__init__()
        self.field, self.outcome = QLineEdit(), Line()
        self.field.setPlaceholderText("Type a note, then press Enter")
        self.field.returnPressed.connect(self.submit)
        self.setLayout(
            column(row((self.field, 1), button("Add note", self.submit)), self.outcome, gap=2)
        )
        self.outcome.hide()
        self.recording: Path | None = None  # of the run that has ended
        self._send = send
        self._unconfirmed: list[str] = []
        self._writer = ThreadPoolExecutor(1)  # in order, and never on Qt's thread
        self.stored.connect(self._confirm)

    def begin(self) -> None:
        """Another run begins. A half-typed note belongs to the one before."""
        if self.recording:
            self.submit()
        self.recording = None
        self.outcome.hide()

    def take(self, message: messages.Message) -> None:
        """Follow the run."""
        match message:
            case messages.Notice(kind="note", text=text) if text in self._unconfirmed:
                self._unconfirmed.remove(text)
            case messages.Finished(paths=paths):
                texts, self._unconfirmed = self._unconfirmed, []
                if paths is None:  # there is no run to hold them
                    self.field.setText(" ".join([*texts, self.field.text()]).strip())
                    return
                self.recording = paths.header
                for text in texts:
                    self._writer.submit(self._store, paths.header, text)

    def move_to(self, slot: QLayout) -> None:
        """Go to another page. Typing that was under way goes on there."""
        slot.addWidget(self)
        self.show()
        if self.field.text():
            self.field.setFocus()
            self.field.end(False)

    def submit(self) -> None:
        """Take what has been typed."""
        text = self.field.text().strip()
        self.field.clear()
        if text and self.recording:
            self._writer.submit(self._store, self.recording, text)
        elif text:
            self._unconfirmed.append(text)
            self._send(messages.Note(text))

    def finish(self) -> None:
        """The window is closing. Store a half-typed note, and wait for the disk."""
        self.failed.connect(lambda text: print(text, file=sys.stderr), _AT_ONCE)
        self.begin()
        self._writer.shutdown()

    def _store(self, recording: Path, text: str) -> None:
        try:
            add_note(recording, text)
        except (*USER_ERRORS, OSError) as error:
            self.failed.emit(f"This note for {recording.stem} was not stored: “{text}” {error}")
        else:
            self.stored.emit(text)

    def _confirm(self, text: str) -> None:
        self.outcome.setText(f"Stored with the run: {text}")
        self.outcome.setVisible(self.recording is not None)
