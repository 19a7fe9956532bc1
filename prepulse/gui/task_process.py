"""The process of a `ChildTask`. It is interrupted when the window lets go of it, or is gone."""

import _thread
import contextlib
import importlib
import os
import pickle
import threading

from acq.held import in_plain_words
from prepulse.child import private_pipes


def main() -> None:
    """Call one function, and report its progress and its result."""
    incoming, outgoing = private_pipes()

    def report(kind: str, value: object) -> None:
        pickle.dump((kind, value), outgoing)
        outgoing.flush()

    def await_the_end() -> None:
        incoming.read()
        _thread.interrupt_main()

    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError, EOFError):
        from prepulse.errors import USER_ERRORS
        from prepulse.plugins.loading import load_plugins

        load_plugins()
        module, name, arguments = pickle.load(incoming)
        threading.Thread(target=await_the_end, daemon=True).start()
        function = getattr(importlib.import_module(module), name)
        try:
            report("done", function(**arguments, progress=lambda *done: report("progress", done)))
        except (*USER_ERRORS, OSError) as error:
            report("error", in_plain_words(error))
        os._exit(0)
    # The waiting thread holds the input pipe's lock, which a normal exit would wait for.
    os._exit(1)


if __name__ == "__main__":
    main()
