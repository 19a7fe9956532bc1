"""The engine's process. It reads a job on standard input and reports on standard output."""

import atexit
import os
import signal
import threading

from prepulse.child import private_pipes

_EXIT_S = 3
_SIGNALS = [
    getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, n)
]


def main() -> None:
    """Do one job."""
    # Before the slow imports, so that an early Ctrl-C is a stop like any other.
    interrupts: list[int] = []
    for number in _SIGNALS:
        signal.signal(number, lambda number, _: interrupts.append(number))
    incoming, outgoing = private_pipes()

    import pickle

    from prepulse.engine.link import PipeLink
    from prepulse.engine.run import run_job

    try:
        job = pickle.load(incoming)
    except EOFError:
        return
    link = PipeLink(incoming, outgoing)
    for number in _SIGNALS:
        signal.signal(number, lambda *_: link.stop())
    if interrupts:
        link.stop()
    link.close(run_job(job, link))
    # PortAudio must leave its sound server, but psychtoolbox never exits if that has died.
    threading.Timer(_EXIT_S, os._exit, [0]).start()
    atexit._run_exitfuncs()
    os._exit(0)


if __name__ == "__main__":
    main()
