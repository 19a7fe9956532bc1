"""The engine's handle to the participant's screen. Only `open` ever waits."""

import contextlib
import pickle
import queue
import subprocess
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from hardware.interfaces import DeviceError
from prepulse.child import received, start_module
from prepulse.screen.messages import Answered, Command, Escaped, Failed, Open, Show, Showing, Timed
from prepulse.screen.pages import Page, ScreenSettings

# PsychoPy's first start after it is installed can take a minute.
_OPENING_S = 120.0
_FROZEN_S = 10.0


class Screen:
    """A window in its own process. Two threads do all the waiting on its pipes."""

    def __init__(self, settings: ScreenSettings) -> None:
        self.escaped = False  # whether Esc has been pressed in the window
        self._settings = settings
        self._process: subprocess.Popen[bytes] | None = None
        self._commands: queue.SimpleQueue[Open | Command | None] = queue.SimpleQueue()
        self._timed: queue.SimpleQueue[Timed] = queue.SimpleQueue()
        self._opened_or_ended = threading.Event()
        self._number = 0  # of the last page asked for; the window opens on a blank page 0
        self._showing: Showing | None = None
        self._answered: Answered | None = None
        self._failure: str | None = None
        self._last_heard = 0.0

    @property
    def is_open(self) -> bool:
        """Whether it has been opened, and not closed since."""
        return self._process is not None

    @property
    def up_to_date(self) -> bool:
        """Whether the last page asked for has been drawn."""
        return self._showing == Showing(self._number)

    def open(
        self, films: Iterable[Path] = (), pictures: Iterable[Path] = (), *, is_timed: bool = False
    ) -> None:
        """Wait until the window is up. `films` are tried first, so none fails in mid-session."""
        self.launch(films, pictures, is_timed=is_timed)
        while not self.has_opened():
            self._opened_or_ended.wait(1)

    def launch(
        self, films: Iterable[Path] = (), pictures: Iterable[Path] = (), *, is_timed: bool = False
    ) -> None:
        """Begin to open the window, without waiting."""
        self._process = process = start_module("prepulse.screen")
        self._last_heard = time.monotonic()
        self._commands.put(Open(self._settings, tuple(films), tuple(pictures), is_timed))
        for work in (self._keep_writing, self._keep_reading):
            threading.Thread(target=work, args=[process], name="screen", daemon=True).start()

    def has_opened(self) -> bool:
        """Whether the window is up, after `launch`. Raises DeviceError if it never will be."""
        is_over = self._opened_or_ended.is_set()
        if not is_over and time.monotonic() - self._last_heard > _OPENING_S:
            self._failure = (
                f"The participant's screen did not open within {_OPENING_S:g} s. "
                "Close other programs and try again, or take [screen] out of the rig file."
            )
        if failure := self._failure:
            self.close()
            raise DeviceError(failure)
        return is_over

    def show(self, page: Page) -> None:
        """Ask for a page. Any answer to an earlier one is forgotten."""
        self._require_life()
        self._number += 1
        self._commands.put(Show(self._number, page))

    def send(self, command: Command) -> None:
        """Pass on a command about pictures or keys. `poll` tells if the screen has failed."""
        self._commands.put(command)

    def take_timed(self) -> list[Timed]:
        """The reports on pictures and keys since the last call, in order."""
        return [self._timed.get() for _ in range(self._timed.qsize())]

    def poll(self) -> str | None:
        """The answer to the page on show, once it has been given."""
        answered = self._answered
        if answered and answered.number == self._number:
            return answered.answer
        self._require_life()
        return None

    def close(self) -> None:
        """End the screen's process. It has nothing to save, and a frozen one would not listen."""
        process, self._process = self._process, None
        if process:
            process.kill()
            self._commands.put(None)

    def _require_life(self) -> None:
        if self._process is None:
            raise DeviceError("The participant's screen is not open.")
        if self._failure:
            raise DeviceError(self._failure)
        if time.monotonic() - self._last_heard > _FROZEN_S:
            raise DeviceError(f"The participant's screen has not responded for {_FROZEN_S:g} s.")

    def _keep_writing(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin is not None
        # A broken pipe means that the process has ended, which the reading thread reports.
        with contextlib.suppress(OSError), process.stdin as pipe:
            while command := self._commands.get():
                pickle.dump(command, pipe)
                pipe.flush()

    def _keep_reading(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout is not None
        with process.stdout as pipe:
            for report in received(pipe):
                self._last_heard = time.monotonic()
                match report:
                    case Showing():
                        self._showing = report
                        self._opened_or_ended.set()
                    case Answered():
                        self._answered = report
                    case Escaped():
                        self.escaped = True
                    case Failed(text):
                        self._failure = text
                    case _:
                        self._timed.put(report)
        ended = f"The participant's screen ended without warning (status {process.wait()})."
        self._failure = self._failure or ended
        self._opened_or_ended.set()
