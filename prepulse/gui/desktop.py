"""What the window asks of the desktop."""

from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices


def open_in_browser(page: Path | None) -> None:
    """Show a report, if there is one."""
    if page:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(page.absolute())))
