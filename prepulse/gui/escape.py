"""Esc stops a run, whatever has the keyboard."""

from collections.abc import Callable

from PyQt6.QtCore import QEvent, QObject, Qt
from PyQt6.QtGui import QKeyEvent

from prepulse.gui.qt import current_application


class EscapeKey(QObject):
    """Sees Esc before any widget, list or dialog can keep it."""

    def __init__(self, stop: Callable[[], None]) -> None:
        super().__init__()
        self._stop = stop

    def listen(self) -> None:
        """A run begins."""
        if app := current_application():
            QObject.installEventFilter(app, self)

    def rest(self) -> None:
        """The run has ended."""
        if app := current_application():
            QObject.removeEventFilter(app, self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        is_escape = isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape
        if is_escape and event and event.type() == QEvent.Type.KeyPress:
            self._stop()
        return False
