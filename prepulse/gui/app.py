"""Opens the window, for an operator or for the demo."""

import signal
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import TracebackType

from PyQt6.QtCore import QMessageLogContext, QTimer, QtMsgType, qInstallMessageHandler
from PyQt6.QtWidgets import QApplication

from prepulse.gui.panels.form import REMEMBERED, new_seed, preferences
from prepulse.gui.preview import Form
from prepulse.gui.qt import current_application
from prepulse.gui.theme import apply_theme
from prepulse.gui.window import REVIEW, Window

SIZE = (1366, 768)


def application() -> QApplication:
    """The one application, in our look."""
    app = current_application() or QApplication(["prepulse"])
    apply_theme(app)
    return app


def first_form(*, seed: int | None = None, speed: float = 1, **given: str | None) -> Form:
    """The last protocol, rig and dataset, unless others are given."""
    usual, stored = Form(dataset=str(Path.home() / "prepulse-data")), preferences()
    chosen = {n: given.get(n) or str(stored.value(n) or getattr(usual, n)) for n in REMEMBERED}
    return replace(
        usual,
        protocol=chosen["protocol"],
        rig=chosen["rig"],
        dataset=chosen["dataset"],
        seed=new_seed() if seed is None else seed,
        seed_is_given=seed is not None,
        speed=speed,
    )


def _pass_on(kind: QtMsgType, context: QMessageLogContext, text: str | None) -> None:
    # Without a display, Qt remarks on each thing that it would have told a window manager.
    if text and not text.startswith("This plugin does not support"):
        print(text, file=sys.stderr)


def show(app: QApplication, window: Window, then: Callable[[], None], *, fit: bool = True) -> bool:
    """Show the window until it closes. False if Ctrl-C or a signal closed it."""
    signalled: list[int] = []

    def on_signal(number: int, _: object) -> None:
        signalled.append(number)
        QTimer.singleShot(0, window.leave)

    def on_bug(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        # PyQt would abort, and a mistake in a plot would end the participant's one session.
        traceback.print_exception(error)
        window.alarm.raise_alarm(f"The window hit a bug ({error!r}). A recording is not affected.")

    handlers = {n: signal.signal(n, on_signal) for n in (signal.SIGINT, signal.SIGTERM)}
    hook, sys.excepthook = sys.excepthook, on_bug
    wake = QTimer(window)  # Python sees a signal only while its own code runs
    wake.timeout.connect(lambda: None)
    wake.start(200)
    talk = qInstallMessageHandler(_pass_on)
    window.resize(*SIZE)
    room = screen.availableSize() if (screen := window.screen()) else window.size()
    if fit and (room.width() <= SIZE[0] or room.height() <= SIZE[1]):
        window.resize(room)
        window.showMaximized()
    else:
        window.show()
    QTimer.singleShot(0, then)
    try:
        app.exec()
    finally:
        window.client.close()
        sys.excepthook = hook
        qInstallMessageHandler(talk)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return not signalled


def open_window(form: Form, recording: Path | None = None) -> bool:
    """The operator's window, perhaps with a recording to review. False if it was interrupted."""
    app = application()
    window = Window(form)

    def review() -> None:
        if recording:
            window.go_to(REVIEW)
            window.review.open(recording)

    return show(app, window, review)
