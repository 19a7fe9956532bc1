"""The screen's process. It reads pages on standard input and reports on standard output."""

import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
from typing import IO, Any

from prepulse.child import private_pipes, received


def _listen(incoming: IO[bytes], commands: "queue.SimpleQueue[Any]") -> None:
    for command in received(incoming):
        commands.put(command)
    # The engine is gone. This ends the process even if drawing hangs.
    os._exit(0)


def main() -> None:
    """Show pages until the engine lets go."""
    # Ctrl-C in the terminal is for the engine, which then closes the screen.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    incoming, outgoing = private_pipes()
    # PsychoPy would load its audio engine, only for a clock. The sound card is the engine's alone.
    sys.modules["psychtoolbox"] = None  # type: ignore[assignment]

    from hardware.interfaces import DeviceError
    from prepulse.screen.messages import Failed, Report

    def send(report: Report) -> None:
        # A broken pipe means that the engine is gone, which `_listen` acts on.
        with contextlib.suppress(OSError):
            pickle.dump(report, outgoing)
            outgoing.flush()

    commands: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[incoming, commands], daemon=True).start()
    try:
        from prepulse.screen.presenter import present

        present(commands.get(), commands, send)
    except DeviceError as error:
        send(Failed(str(error)))
    except Exception as error:  # noqa: BLE001 - graphics drivers fail in many ways
        send(Failed(f"The participant's screen failed ({error!r}). Please report it."))
    # The listening thread holds the input pipe's lock, which a normal exit would wait for.
    os._exit(1)


if __name__ == "__main__":
    main()
