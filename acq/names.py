"""Refuses a run whose files the system could not name, before anything is written."""

import ctypes
import os
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from acq.errors import DataError
from acq.held import LONGEST_PREFIX
from acq.layout import RunPaths

# From Microsoft's "Naming Files, Paths, and Namespaces".
_RESERVED = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\..*)?", re.I)
_FORBIDDEN = re.compile(r'[<>:"|?*\0-\x1f]')
_MAX_PATH = 259
_MAX_NAME = 255
_LONGEST_RESULT = "desc-offline_protocol.toml"


def require_possible_names(paths: RunPaths, source_suffixes: Iterable[str] = ()) -> None:
    """Check the dataset's folder, and the longest paths that the run and its analysis need."""
    paths = replace(paths, run=99)  # its number is not yet known
    files = [paths.derived(_LONGEST_RESULT), *map(paths.source, source_suffixes)]
    is_windows = sys.platform == "win32"
    for file in files:
        if is_windows and (problem := windows_problem(file.absolute(), _allows_long_paths())):
            raise DataError(problem)
        length = len(file.name if is_windows else os.fsencode(file.name))
        if length + LONGEST_PREFIX > _MAX_NAME:
            raise DataError(
                f"The name {file.name} is too long for a file. Shorten the ID, the session, or "
                "the name of the protocol or of the sound file."
            )


def windows_problem(file: Path | PureWindowsPath, allows_long_paths: bool) -> str | None:
    """Why Windows cannot write a file at this absolute path."""
    for folder in file.parents[:-1]:
        if os.path.isdir(folder):  # noqa: PTH112 - it may be a pure path
            break
        if why := why_windows_refuses(name := folder.name):
            return f"The folder {name!r} cannot be made, since {why}. Choose another name for it."
    length = len(str(file).encode("utf-16-le", "surrogatepass")) // 2 + LONGEST_PREFIX
    if length > _MAX_PATH and not (allows_long_paths or str(file).startswith("\\\\?\\")):
        return (
            f"This run needs paths of {length} characters, and Windows allows {_MAX_PATH}: {file}. "
            "Move the dataset to a folder with a shorter path, such as C:\\data, or shorten the "
            "ID or the protocol's name."
        )
    return None


def why_windows_refuses(name: str) -> str:
    """Why no file or folder can have this name there, or nothing."""
    if _RESERVED.fullmatch(name):
        return "Windows keeps that name for a device"
    if name != ".." and name.endswith((".", " ")):
        return "on Windows a name cannot end in a dot or a space"
    found = _FORBIDDEN.search(name)
    return f"Windows allows no {found[0]!r} in a name" if found else ""


def _allows_long_paths() -> bool:
    if sys.platform == "win32" and hasattr(
        ntdll := ctypes.WinDLL("ntdll"), "RtlAreLongPathsEnabled"
    ):
        ntdll.RtlAreLongPathsEnabled.restype = ctypes.c_ubyte
        return bool(ntdll.RtlAreLongPathsEnabled())
    return False
