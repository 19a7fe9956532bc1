"""Slow work, kept off Qt's thread. Its outcome is delivered on that thread."""

import contextlib
import pickle
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from PyQt6.QtCore import QObject, QTimer

from acq.held import in_plain_words
from prepulse.child import start_module
from prepulse.errors import USER_ERRORS, SessionError

_POLL_MS = 20


class Task(QObject):
    """One piece of work at a time, in a thread. A newer one makes the older one's outcome void."""

    def __init__(
        self, parent: QObject, on_done: Callable[[Any], None], on_error: Callable[[str], None]
    ) -> None:
        QObject.__init__(self, parent)
        self._on_done, self._on_error = on_done, on_error
        self._outcome: Future[Any] | None = None
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._deliver)

    @property
    def busy(self) -> bool:
        """Whether an outcome is awaited."""
        return self._outcome is not None

    def start(self, work: Callable[[], object]) -> None:
        """Begin."""
        self._outcome, self._calls = Future(), queue.SimpleQueue()
        threading.Thread(target=_settle, args=(self._outcome, work), daemon=True).start()
        self._timer.start(_POLL_MS)

    def call(self, function: Callable[[], None]) -> None:
        """From the work's thread, have Qt's thread call a function."""
        self._calls.put(function)

    def cancel(self) -> None:
        """Forget the work."""
        self._timer.stop()
        self._outcome = None

    def _deliver(self) -> None:
        outcome = self._outcome
        is_done = outcome is not None and outcome.done()
        while not self._calls.empty():
            self._calls.get()()
        if outcome is None or not is_done:
            return
        self.cancel()
        if (error := outcome.exception()) is None:
            self._on_done(outcome.result())
        elif isinstance(error, (*USER_ERRORS, OSError)):
            self._on_error(in_plain_words(error))
        else:
            self._on_error(f"That failed ({error!r}). Please report it.")
            raise error


def _settle(outcome: "Future[Any]", work: Callable[[], object]) -> None:
    try:
        outcome.set_result(work())
    except Exception as error:  # noqa: BLE001 - handed to Qt's thread, which shows or raises it
        outcome.set_exception(error)


class ChildTask(Task):
    """Work in a process of its own, where it cannot hold up the window or be held up by it."""

    _interrupt: Callable[[], None] | None = None

    def start_in_child(
        self, module: str, function: str, on_progress: Callable[..., None], **arguments: object
    ) -> None:
        """Call a module's function, which takes these arguments and `progress`."""
        self.cancel()
        process = start_module("prepulse.gui.task_process")
        commands, reports = process.stdin, process.stdout
        assert commands is not None
        assert reports is not None

        def interrupt() -> None:
            with contextlib.suppress(OSError):
                commands.close()

        def follow() -> object:
            calls = self._calls
            with process:
                try:
                    pickle.dump((module, function, arguments), commands)
                    commands.flush()
                    while (report := pickle.load(reports))[0] == "progress":
                        calls.put(partial(on_progress, *report[1]))
                except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                    interrupt()
                    raise SessionError(
                        f"It ended without a result (status {process.wait()}). Try again; if that "
                        "fails too, start Prepulse from a terminal to see why."
                    ) from None
            if report[0] == "error":
                raise SessionError(report[1])
            return report[1]

        self._interrupt = interrupt
        self.start(follow)

    def cancel(self) -> None:
        """Interrupt the child, as Ctrl-C would."""
        super().cancel()
        if self._interrupt:
            self._interrupt()
