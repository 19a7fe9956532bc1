"""Whether a recording will fit in memory, asked before the memory is taken."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from acq.errors import DataError

_REMEDY = "Close other programs, name fewer channels under [recording], or split the file."
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def _free_swap_bytes() -> int:
    try:
        return int(psutil.swap_memory().free)
    except RuntimeError:  # Windows does not tell if its performance counters are turned off
        return 0


def free_memory_bytes() -> int:
    """What this process can still take, within any limit that a cluster or container sets."""
    free = [psutil.virtual_memory().available + _free_swap_bytes()]
    if sys.platform == "darwin":  # whose swap grows as it is needed
        free = [2 * psutil.virtual_memory().total]
    if sys.platform == "linux":
        process = psutil.Process()
        used, (limit, _) = process.memory_info(), process.rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - used.vms)
        if _CONTAINER_LIMIT.is_file() and (text := _CONTAINER_LIMIT.read_text().strip()) != "max":
            free.append(int(text) - used.rss)
    return max(0, int(min(free)))


def require_memory(n_bytes: int, what: str) -> None:
    """Refuse `what`, such as "Reading a.edf", if it needs more than is free."""
    if n_bytes > (free := free_memory_bytes()):
        raise DataError(
            f"{what} needs at least {n_bytes / 1e6:,.0f} MB of memory, but {free / 1e6:,.0f} MB "
            f"is free. {_REMEDY}"
        )


@contextmanager
def explaining_memory(what: str) -> Iterator[None]:
    """One plain message for a need that no estimate foresaw, such as a cleaning step's."""
    free = free_memory_bytes()
    try:
        yield
    except MemoryError:
        raise DataError(
            f"{what} needs more than the {free / 1e6:,.0f} MB of memory that is free. {_REMEDY}"
        ) from None
