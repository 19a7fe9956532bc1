"""What the window asks of the desktop."""

from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices


def open_in_browser(page: Path) -> None:
    """Show a report."""
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(page.absolute())))
