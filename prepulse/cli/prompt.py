"""The line that the operator types under the terminal view: pause, continue and notes.

The view redraws itself in place, so the terminal must not echo: the view shows the line.
"""

import codecs
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from prepulse.engine import messages

KEYS = "Enter continues, p + Enter pauses, other text + Enter is a note, Ctrl-C stops."

_POLL_S = 0.05
_ESCAPE_SEQUENCE = re.compile(r"\x1b(\[[0-?]*[ -/]*[@-~]|O.)")  # such as an arrow key

if sys.platform == "win32":
    import msvcrt

    def has_keyboard() -> bool:
        """Whether keys come to this process."""
        return sys.stdin is not None and sys.stdin.isatty()

    @contextmanager
    def _keys(*, echo: bool) -> Iterator[Callable[[], str]]:
        def read() -> str:
            if not msvcrt.kbhit():
                time.sleep(_POLL_S)
                return ""
            key = msvcrt.getwche() if echo else msvcrt.getwch()
            if key in "\x00\xe0" and msvcrt.kbhit():  # an arrow key comes in two halves
                msvcrt.getwch()
                return ""
            return key

        yield read

else:
    import select
    import termios
    import tty

    def has_keyboard() -> bool:
        """Whether keys come to this process. Asking from the background would suspend it."""
        try:
            return os.tcgetpgrp(0) == os.getpgrp()
        except OSError:  # no terminal, or one without job control
            return os.isatty(0)

    @contextmanager
    def _keys(*, echo: bool) -> Iterator[Callable[[], str]]:
        decoder = codecs.getincrementaldecoder(os.device_encoding(0) or "utf-8")("replace")

        def read() -> str:
            is_ready = select.select([0], [], [], _POLL_S)[0]
            if is_ready and has_keyboard() and (keys := os.read(0, 1024)):
                return decoder.decode(keys)
            time.sleep(_POLL_S if is_ready else 0)  # sent to the background, or hung up
            return ""

        before = termios.tcgetattr(0)
        if not echo:
            tty.setcbreak(0)  # Ctrl-C stays a signal, which the engine gets too
        try:
            yield read
        finally:
            if has_keyboard():
                termios.tcsetattr(0, termios.TCSADRAIN, before)


def command_for(line: str) -> messages.Command:
    """What a typed line asks for."""
    text = line.strip()
    if text.casefold() == "p":
        return messages.Pause()
    if text.casefold() == "screen":
        return messages.ReopenScreen()
    return messages.Note(text) if text else messages.Continue()


def edit(line: str, keys: str) -> tuple[list[str], str]:
    """The lines that these keys finish, and the line that is then being typed."""
    finished = []
    for key in _ESCAPE_SEQUENCE.sub("", keys):
        if key in "\r\n":
            finished.append(line)
            line = ""
        elif key in "\b\x7f":
            line = line[:-1]
        elif key.isprintable():
            line += key
    return finished, line


@contextmanager
def typing_to(
    send: Callable[[messages.Command], None], show: Callable[[str], None] | None
) -> Iterator[None]:
    """Until the block ends, `send` gets each line's command, and `show` the line so far.

    Without `show`, the terminal echoes as usual.
    """
    done = threading.Event()

    def listen(read: Callable[[], str]) -> None:
        line = ""
        while not done.is_set():
            if keys := read():
                finished, line = edit(line, keys)
                for text in finished:
                    send(command_for(text))
                if show:
                    show(line)

    with _keys(echo=show is None) as read:
        thread = threading.Thread(target=listen, args=[read], name="keys", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
