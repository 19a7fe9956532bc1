"""A protocol or rig that is being edited: opened, read as its file would be, and saved."""

import filecmp
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import prepulse
from acq.files import replacing, write_atomically
from acq.text.decoding import UNCLEAR, decode, read_bytes
from acq.text.words import name_key
from prepulse.config.files import MAX_TOML_BYTES, Model, find_file, shipped_names, validate
from prepulse.config.toml.editing import set_values, value_at
from prepulse.config.toml.messages import Key
from prepulse.config.toml.syntax import parse_toml
from prepulse.errors import SettingsError

DraftKind = Literal["protocols", "rigs"]
_FILE_KEYS = {"path", "picture", "trial_list", "film"}


@dataclass(frozen=True)
class Draft:
    """A text, and the file that it came from or was last saved as."""

    kind: DraftKind
    path: Path
    text: str
    on_disk: bytes  # as last seen, so that someone else's change is noticed

    def tables(self) -> dict[str, Any]:
        """Its values, not yet checked."""
        return parse_toml(self.text, self.path.name)

    def load(self, model: type[Model], out: Path | None = None) -> Model:
        """What it would mean once saved. Without a `name`, it is named after `out`."""
        loaded = validate(self.tables(), model, self.path.name, folder=self.path.parent)
        if "name" in loaded.model_fields_set:
            return loaded
        return loaded.model_copy(update={"name": (out or self.path).stem[:100]})


def open_draft(name_or_path: str | Path, kind: DraftKind) -> Draft:
    """A shipped file by name, or a path. It may have mistakes."""
    path = find_file(name_or_path, kind).absolute()
    contents = read_bytes(path, MAX_TOML_BYTES)
    return Draft(kind, path, decode(contents), contents)


def protection(path: Path) -> str:
    """Why nothing may be saved as this file, or the empty text."""
    path = path.resolve()
    if Path(prepulse.__file__).resolve().parent in path.parents:
        return "belongs to Prepulse itself"
    if any(folder.parts[-2:] == ("sourcedata", "prepulse") for folder in path.parents):
        return "is part of the record of a run"
    return ""


def what_is_lost(draft: Draft, out: Path) -> str:
    """What saving there would replace that the draft does not hold, or the empty text."""
    if not out.exists():
        return ""
    if not out.samefile(draft.path):
        return f"{out.name} already exists, and would be replaced."
    if out.read_bytes() != draft.on_disk:
        return f"{out.name} was changed elsewhere since it was opened, and that would be lost."
    if UNCLEAR in decode(draft.on_disk):
        return f"{out.name} has letters in a legacy code page, which would be lost."
    return ""


def save_draft(draft: Draft, out: Path, *, overwrite: bool = False) -> Draft:
    """Write the text, with copies of the pictures, sounds and lists that it names beside it.

    Whatever `what_is_lost` names is replaced only with `overwrite`. No other file ever is.
    """
    out = out.absolute()
    if why := protection(out):
        raise SettingsError(f"{out} {why}. Save it in a folder of your own.")
    try:
        # The system would not refuse, since the file is replaced and not written into.
        if out.exists() and not out.stat().st_mode & stat.S_IWUSR:
            raise SettingsError(f"{out} is read-only. Save it under another name.")
        if not overwrite and (lost := what_is_lost(draft, out)):
            raise SettingsError(f"{lost} Save it under another name.")
        if _is_calibration(out):
            raise SettingsError(f"{out} is a calibration. Save this under another name.")
        text, copies = _moved(draft, out)
        for copy, source in copies.items():
            if copy.exists() and not filecmp.cmp(copy, source, shallow=False):
                raise SettingsError(
                    f"{copy} already exists, and differs from {source}. Choose another folder."
                )
        for copy in (copy for copy in copies if not copy.exists()):
            with replacing(copy, new=True) as temporary:
                shutil.copyfile(copies[copy], temporary)
        written = text.replace("\n", "\r\n") if b"\r\n" in draft.on_disk else text
        write_atomically(out.resolve(), written)
    except OSError as error:
        raise SettingsError(
            f"{out} cannot be written ({error.strerror}). Choose another name or folder."
        ) from error
    return replace(draft, path=out, text=text, on_disk=written.encode())


def calibration_beside(rig_file: Path) -> Path:
    """Where a rig that names no calibration of its own gets one."""
    return rig_file.with_name(f"{rig_file.stem}-calibration.toml")


def _is_calibration(path: Path) -> bool:
    with suppress(SettingsError):
        return path.is_file() and "points" in open_draft(path, "rigs").tables()
    return False


def _moved(draft: Draft, out: Path) -> tuple[str, dict[Path, Path]]:
    """The text for its new place, and the source of each file that it needs there."""
    folder = draft.path.parent
    if folder.resolve() == out.parent.resolve():
        return draft.text, {}
    try:
        tables = draft.tables()
    except SettingsError as error:
        raise SettingsError(
            f"Nothing was saved. To go to another folder, the text must be readable.\n{error}"
        ) from error
    copies: dict[Path, Path] = {}
    changes: dict[Key, str] = {}
    for key, name in _named_files(tables):
        source = folder / name
        if name.is_absolute():
            continue
        if ".." in name.parts or not name.parts or key[-1] == "film":  # a film is large
            changes[key] = source.resolve().as_posix()
        elif source.is_dir():
            own = {out.parent / name / f.name: f for f in sorted(source.iterdir()) if f.is_file()}
            # A picture is drawn from all that a folder holds.
            if any(file not in own for file in (out.parent / name).glob("*") if file.is_file()):
                raise SettingsError(
                    f"{out.parent / name} holds other files. Choose another folder."
                )
            copies |= own
        elif source.exists():
            copies[out.parent / name] = source
    calibration = value_at(tables, ("calibration",)) if draft.kind == "rigs" else None
    if isinstance(calibration, str) and calibration not in shipped_names("calibrations"):
        # A calibration is never copied: a copy would outlive the doubts about the original.
        whole = (folder / calibration).resolve().as_posix()
        is_example = protection(draft.path) and not Path(whole).exists()
        changes["calibration",] = calibration_beside(out).name if is_example else whole
    return set_values(draft.text, changes) if changes else draft.text, copies


def _named_files(value: Any, key: Key = ()) -> Iterator[tuple[Key, Path]]:
    if isinstance(value, dict | list):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if part != "labels":
                yield from _named_files(inner, (*key, part))
    elif isinstance(value, str) and name_key(str(key[-1])) in _FILE_KEYS:
        yield key, Path(value.strip())
