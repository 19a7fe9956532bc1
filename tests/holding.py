"""Holds files open as other programs do: with real handles on Windows, elsewhere by a stand-in.

The stand-in follows Microsoft's page on `CreateFile`. A handle without FILE_SHARE_DELETE forbids
renaming, replacing and removing; without FILE_SHARE_WRITE also writing; and without
FILE_SHARE_READ also reading. It acts in this process alone.
"""

import errno
import io
import os
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

_READ, _WRITE = 1, 2
READER, EXCEL, ALONE = _READ | _WRITE, _READ, 0  # what each shares with others


@contextmanager
def _real(paths, shares):
    import _winapi

    # Others may still be writing, and a handle that forbids it could not be had then.
    handles = [
        _winapi.CreateFile(str(path), _winapi.GENERIC_READ, shares, 0, _winapi.OPEN_EXISTING, 0, 0)
        for path in paths
    ]
    try:
        yield
    finally:
        for handle in handles:
            _winapi.CloseHandle(handle)


@contextmanager
def _stand_in(paths, shares):
    held = {os.fspath(path) for path in paths}
    assert all(map(os.path.exists, held))

    def refuse(*names):
        if held.intersection(os.fspath(x) for x in names if not isinstance(x, int)):
            raise PermissionError(errno.EACCES, "Access is denied", os.fspath(names[0]))

    def guarded(function):
        return lambda *names, **options: refuse(*names) or function(*names, **options)

    def guarded_open(file, mode="r", *arguments, **options):
        if not shares & (_WRITE if set(mode) & set("wax+") else _READ):
            refuse(file)
        return plain_open(file, mode, *arguments, **options)

    plain_open = io.open
    changes = {name: guarded(getattr(os, name)) for name in ("replace", "rename", "unlink")}
    with patch.multiple(os, **changes), patch.object(io, "open", guarded_open):
        yield


def holding(*paths, shares=EXCEL):
    """Hold these files while the `with` lasts."""
    paths = [Path(path).absolute() for path in paths]
    return (_real if sys.platform == "win32" else _stand_in)(paths, shares)
