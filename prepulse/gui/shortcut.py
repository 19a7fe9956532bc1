"""A shortcut on the desktop that opens the window."""

import re
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

from platformdirs import user_desktop_path

from acq.files import write_atomically
from prepulse.errors import SettingsError

_PROGRAM = "prepulse-window"


def make_shortcut(folder: Path | None = None) -> Path:
    """Make the shortcut, or point the one that is there at this installation."""
    folder = folder or user_desktop_path()
    if not folder.is_dir():
        raise SettingsError(f"{folder} is not a folder. Name the one that is to hold the shortcut.")
    if sys.platform == "win32":
        return _link(folder / "Prepulse.lnk")
    command = [sys.executable, "-P", "-m", "prepulse", "gui"]
    if sys.platform == "darwin":
        path, text = folder / "Prepulse.command", f"#!/bin/sh\nexec {shlex.join(command)}\n"
    else:
        path = folder / "prepulse.desktop"
        text = (
            "[Desktop Entry]\nType=Application\nName=Prepulse\nTerminal=false\n"
            f"Exec={' '.join(map(_quoted, command))}\n"
        )
    write_atomically(path, text)
    path.chmod(0o755)
    return path


def _quoted(argument: str) -> str:
    """By the Desktop Entry Specification, which escapes once for the command and once as text."""
    escaped = re.sub(r'["`$\\]', r"\\\g<0>", argument).replace("\\", "\\\\").replace("%", "%%")
    return f'"{escaped}"'


def _link(path: Path) -> Path:
    from PyQt6.QtCore import QFile

    schemes = (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user"))
    folders = [Path(sysconfig.get_path("scripts", scheme)) for scheme in schemes]
    programs = (folder / f"{_PROGRAM}.exe" for folder in folders)
    if not (program := next(filter(Path.is_file, programs), None) or shutil.which(_PROGRAM)):
        raise SettingsError(f"{_PROGRAM}.exe is missing from {folders[0]}. Install Prepulse again.")
    file = QFile(str(program))
    if not file.link(str(path.absolute())):
        raise SettingsError(
            f"{path} cannot be written ({file.errorString()}). Name another folder."
        )
    return path
