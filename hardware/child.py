"""Starts a module of ours as a child process with a pipe each way."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

# Windows ends every process of a console that is closed, so no child shares ours. With this flag
# a child gets a hidden one, and lives to see its pipe close and to close its recording.
NO_CONSOLE: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def start_module(module: str) -> "subprocess.Popen[bytes]":
    """Unlike `multiprocessing`, this does not run the lab's own script a second time."""
    return start_python("-m", module)


def start_python(*arguments: str) -> "subprocess.Popen[bytes]":
    """A new interpreter that finds our packages."""
    environment = dict(os.environ)
    root = str(Path(__file__).parents[1])
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), root]))
    # The work is small and steady. Threads of linear algebra would only spin and add jitter.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        environment[variable] = "1"
    with _stderr_for_a_child() as stderr:
        return subprocess.Popen(
            # -P keeps a lab's own `stim.py` in the working folder from hiding ours.
            [sys.executable, "-P", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            env=environment,
            creationflags=NO_CONSOLE,
        )


@contextlib.contextmanager
def _stderr_for_a_child() -> Iterator[int | None]:
    """On Windows a pipe, since the child cannot reach our console, and we may have none."""
    if not NO_CONSOLE:
        yield None
        return
    ours, theirs = os.pipe()
    threading.Thread(target=_pass_on, args=(ours,), name="stderr", daemon=True).start()
    try:
        yield theirs
    finally:
        os.close(theirs)


def _pass_on(pipe: int) -> None:
    # Unbuffered: a thread that is inside `sys.stderr` makes Python abort as it exits.
    while said := os.read(pipe, 4096):
        with contextlib.suppress(AttributeError, OSError, ValueError):  # nobody is listening
            os.write((sys.__stderr__ or sys.stderr).fileno(), said)
    os.close(pipe)


def private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """In the child: take over both pipes, so that a driver that prints cannot corrupt them."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return pipes


def received(pipe: IO[bytes]) -> Iterator[Any]:
    """Each value that the other end sends, until it closes the pipe or dies."""
    while True:
        try:
            yield pickle.load(pipe)
        except (EOFError, OSError, pickle.UnpicklingError):
            return
