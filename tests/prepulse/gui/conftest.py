import pytest
from PyQt6.QtCore import QObject, QUrl, pyqtSlot
from PyQt6.QtGui import QDesktopServices

from tests.prepulse.gui.person import Operator


class Browser(QObject):
    """Takes the place of the desktop's browser."""

    def __init__(self):
        super().__init__()
        self.opened = []

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened.append(url.toLocalFile())


@pytest.fixture
def browser(qapp):
    browser = Browser()
    QDesktopServices.setUrlHandler("file", browser.open)
    yield browser
    QDesktopServices.unsetUrlHandler("file")


@pytest.fixture
def sit_down(qtbot, browser, tmp_path, monkeypatch):
    """Opens a window with an empty dataset, and returns its operator."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setenv("WIN_PD_OVERRIDE_LOCAL_APPDATA", str(tmp_path / "config"))
    operators = []

    def open_window(**choices):
        operators.append(Operator(qtbot, tmp_path / "data", **choices))
        return operators[-1]

    yield open_window
    for operator in operators:
        operator.go_home()
