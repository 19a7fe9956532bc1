"""Asking the system to run a thread ahead of other programs."""

import ctypes
import os
import sys

_TIME_CRITICAL = 15
_THIS_THREAD = -2  # Windows' pseudo handle


def raise_thread_priority() -> bool:
    """Whether the calling thread got it. Linux grants it to users with an `rtprio` limit."""
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        return bool(kernel.SetThreadPriority(ctypes.c_void_p(_THIS_THREAD), _TIME_CRITICAL))
    if sys.platform != "linux":
        return False
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except OSError:
        return False
    return True
