"""The operator's keyboard in a terminal: pause, continue and notes."""

import os
import sys
import threading

from prepulse.engine import messages
from prepulse.engine.process import EngineProcess

KEYS = "Enter continues, p + Enter pauses, other text + Enter is a note, Ctrl-C stops."


def command_for(line: str) -> messages.Command:
    """What a typed line asks for."""
    text = line.strip()
    if text.casefold() == "p":
        return messages.Pause()
    return messages.Note(text) if text else messages.Continue()


class Keyboard:
    """Waits for Enter at each break. `always` also takes lines typed at any other time."""

    def __init__(self, *, always: bool = False) -> None:
        self._always = always and sys.stdin is not None and sys.stdin.isatty()

    def watch(self, message: messages.Message, engine: EngineProcess) -> None:
        """Call with each of the engine's messages."""
        is_break = isinstance(message, messages.Notice) and message.kind == "break"
        if isinstance(message, messages.Started) if self._always else is_break:
            if is_break:
                print("Break. Press Enter to go on.", file=sys.stderr)
            threading.Thread(target=self._listen, args=[engine], name="keys", daemon=True).start()

    def _listen(self, engine: EngineProcess) -> None:
        while (line := _read_line()) is not None:
            engine.send(command_for(line) if self._always else messages.Continue())
            if not self._always:
                return
        if not self._always:
            engine.send(messages.Note("Stopped at a break, since there is no keyboard to end it."))
            engine.send(messages.Stop())


def _read_line() -> str | None:
    # Unbuffered: a thread that waits inside `sys.stdin` makes Python abort as it exits.
    line = b""
    while not line.endswith(b"\n"):
        try:
            byte = os.read(0, 1)
        except OSError:
            return None
        if not byte:
            return None
        line += byte
    return line.decode(os.device_encoding(0) or "utf-8", errors="replace")
