"""Keeps the computer and its screens awake. Each request ends by itself if this process dies."""

import ctypes
import os
import select
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

# Of SetThreadExecutionState.
_CONTINUOUS, _SYSTEM_REQUIRED, _DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2
_CAFFEINATE = ("caffeinate", "-d", "-i")
_INHIBIT = ("systemd-inhibit", "--what=idle:sleep", "--who=Prepulse", "--why=A session is running")
_ANSWER_S = 5


def keep_awake(stack: ExitStack, warn: Callable[[str], None]) -> None:
    """Until this same thread closes `stack`. A failure is only a warning."""
    try:
        if request := _request():
            stack.enter_context(request)
    except OSError as error:
        warn(
            f"The computer could not be kept awake ({error}). If it sleeps, the session ends. "
            "Turn off sleep in its power settings."
        )


def _request() -> AbstractContextManager[None] | None:
    if sys.platform == "win32":
        return _execution_state(ctypes.WinDLL("kernel32").SetThreadExecutionState)
    if sys.platform == "darwin":
        return _while_running(_CAFFEINATE)
    # Without systemd or a desktop, as in a container, nothing puts the computer to sleep.
    can_sleep = Path("/run/systemd/system").is_dir() or os.environ.get("XDG_CURRENT_DESKTOP")
    return _while_running(_INHIBIT) if can_sleep else None


@contextmanager
def _execution_state(set_state: Callable[[ctypes.c_uint32], int]) -> Iterator[None]:
    if not set_state(ctypes.c_uint32(_CONTINUOUS | _SYSTEM_REQUIRED | _DISPLAY_REQUIRED)):
        raise OSError("Windows refused")
    try:
        yield
    finally:
        set_state(ctypes.c_uint32(_CONTINUOUS))


@contextmanager
def _while_running(program: tuple[str, ...]) -> Iterator[None]:
    """Both programs act while a command runs. `cat` shows that it does, and ends with its pipe."""
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [*program, "cat"], bufsize=0, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT
    ) as process:
        assert process.stdin is not None
        assert process.stdout is not None
        process.stdin.write(b"\n")
        has_answered = select.select([process.stdout], [], [], _ANSWER_S)[0]
        if (answer := process.stdout.read(1000) if has_answered else b"") != b"\n":
            process.kill()
            said = answer.decode(errors="replace").strip()
            raise OSError(said or f"{program[0]} did not answer")
        yield
