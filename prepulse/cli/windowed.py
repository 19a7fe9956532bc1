"""`prepulse-window`: the operator's window, which on Windows then has no console."""

import contextlib
import ctypes
import os
import sys
import traceback
from pathlib import Path

from platformdirs import user_log_path

_MB_ICONERROR = 0x10
_MOST_LOG_BYTES = 1_000_000


def main() -> None:
    """`prepulse gui`. With no console, output goes to a log and an error into a message box."""
    from prepulse import cli

    if Path.cwd() == Path(sys.argv[0]).absolute().parent:  # where a shortcut starts it
        os.chdir(Path.home())
    if sys.stderr is not None:
        cli.main(["gui", *sys.argv[1:]])
        return
    log = user_log_path("prepulse", appauthor=False, ensure_exists=True) / "window.log"
    mode = "w" if log.exists() and log.stat().st_size > _MOST_LOG_BYTES else "a"
    with (
        log.open(mode, encoding="utf-8", errors="backslashreplace", buffering=1) as file,
        contextlib.redirect_stdout(file),
        contextlib.redirect_stderr(file),
    ):
        start = file.tell()
        try:
            cli.main(["gui", *sys.argv[1:]])
        except SystemExit as ending:
            status = ending.code
        except Exception:  # noqa: BLE001 - it is shown below
            traceback.print_exc()
            status = 1
        else:
            status = 0
    if status:
        said = log.read_bytes()[start:].decode(errors="replace").strip()
        _show(f"{said[-1500:]}\n\nThis is also in {log}")
        sys.exit(status)


def _show(text: str) -> None:
    """Without Qt, which may be what has failed."""
    if sys.platform == "win32":
        ctypes.WinDLL("user32").MessageBoxW(None, text, "Prepulse", _MB_ICONERROR)
