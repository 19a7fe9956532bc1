"""Copies of shipped files to edit. A file's pictures lie beside it, in a folder of its name."""

import json
import shutil
from pathlib import Path

from acq.text.decoding import read_text
from prepulse.config.files import FileKind, find_file
from prepulse.errors import SettingsError


def text_to_copy(name: str, kind: FileKind) -> str:
    """The file's text. It names its pictures by their whole paths, so it works in any folder."""
    path = find_file(name, kind)
    text = read_text(path)
    if folder := _pictures(path):
        whole = json.dumps(folder.resolve().as_posix(), ensure_ascii=False).removesuffix('"')
        text = text.replace(f'"{folder.name}/', f"{whole}/")
    return text


def save_copy(name: str, kind: FileKind, out: Path) -> list[Path]:
    """Copy the file and its pictures, and return what was written. Nothing is overwritten."""
    path = find_file(name, kind)
    copies = {out: path}
    if folder := _pictures(path):
        copies |= {out.parent / folder.name / file.name: file for file in sorted(folder.iterdir())}
    try:
        for copy, source in copies.items():
            if copy.exists() and (copy == out or copy.read_bytes() != source.read_bytes()):
                raise SettingsError(f"{copy} already exists. Give --out another name or folder.")
        new = [copy for copy in copies if not copy.exists()]
        for copy in new:
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(copies[copy], copy)
    except OSError as error:
        raise SettingsError(
            f"{error.filename or out} cannot be written ({error.strerror}). Check --out."
        ) from error
    return new


def _pictures(path: Path) -> Path | None:
    folder = path.with_suffix("")
    return folder if folder.is_dir() else None
