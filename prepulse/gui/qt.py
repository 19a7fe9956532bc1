"""Two calls that PyQt6's type stubs describe wrongly."""

from typing import Any

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QApplication


def signal(*types: type) -> pyqtSignal:
    """A signal that carries values of these types."""
    return pyqtSignal(*types)  # type: ignore[call-arg]


def current_application() -> QApplication | None:
    """The application, once there is one."""
    found: Any = QApplication.instance()
    return found if isinstance(found, QApplication) else None
