"""Protocol, rig, calibration and study files: found by name, read into models, written back."""

import itertools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from acq.errors import DataError
from acq.text.decoding import read_text
from acq.text.words import listed, name_key, nearest
from prepulse.config.toml.messages import explain, group_errors, refusal, setting
from prepulse.config.toml.spelling import Speller
from prepulse.config.toml.syntax import parse_toml
from prepulse.errors import SettingsError
from prepulse.plugins.loading import load_plugins

FORMAT_VERSION = 1
MAX_TOML_BYTES = 5_000_000

FileKind = Literal["protocols", "rigs", "calibrations", "studies"]
Model = TypeVar("Model", bound=BaseModel)

_SHIPPED = Path(__file__).parents[1] / "shipped"
_VERSION_LINE = re.compile(r"^[ \t]*(?:format_version[ \t]*=[ \t]*(\d{1,9})\b|\[)", re.MULTILINE)


def shipped_names(kind: FileKind) -> list[str]:
    """The names of the files of a kind that come with Prepulse."""
    return sorted(path.stem for path in (_SHIPPED / kind).glob("*.toml"))


def find_file(name_or_path: str | Path, kind: FileKind) -> Path:
    """The file at a path, or else the shipped file of that name."""
    text = str(name_or_path).strip().strip('"')  # Windows' "Copy as path" adds quotes
    path = Path(text)
    try:
        if path.is_file():
            return path
    except OSError as error:
        raise SettingsError(f"{text} cannot be read ({error.strerror}). Check the path.") from error
    names = shipped_names(kind)
    for name in names:
        if name_key(name) == name_key(text):
            return _SHIPPED / kind / f"{name}.toml"
    if os.path.isfile(f"{text}.txt"):  # noqa: PTH113 - the name may be too long
        raise SettingsError(f"There is no {text}, but there is {text}.txt. Take .txt off its name.")
    close = nearest(text, names, cutoff=0.6)
    raise SettingsError(
        f'"{text}" is neither a file nor one of the shipped {kind} ({listed(names)}). '
        + (f"Did you mean {close}?" if close else "Check the name or path.")
    )


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's tables, not yet checked against a model."""
    try:
        text = read_text(path, MAX_TOML_BYTES)
    except DataError as error:
        raise SettingsError(str(error)) from error
    if not text.strip():
        raise SettingsError(f"{path} is empty. Check that it was saved.")
    # A later format may not even parse.
    if (version := _VERSION_LINE.search(text)) and version[1]:
        _check_version(int(version[1]), str(path))
    return parse_toml(text, str(path))


def load_toml(path: Path, model: type[Model]) -> Model:
    """A TOML file as a model. Validators find the file's folder in their context's `folder`."""
    path = Path(path)
    return validate(read_toml(path), model, str(path), folder=path.parent)


def load_named(name_or_path: str | Path, kind: FileKind, model: type[Model]) -> Model:
    """A shipped file by name, or a path. One without a `name` is named after its file."""
    path = find_file(name_or_path, kind)
    loaded = load_toml(path, model)
    if "name" in loaded.model_fields_set:
        return loaded
    return loaded.model_copy(update={"name": path.stem[:100]})


def validate(
    data: Mapping[str, Any],
    model: type[Model],
    source: str,
    *,
    folder: Path | None = None,
    plugins_optional: bool = False,
) -> Model:
    """Data as a model, or one error that lists every problem under the name `source`.

    With `plugins_optional`, what a missing plug-in defined is kept as a stand-in.
    """
    load_plugins()
    versions = [key for key in data if name_key(str(key)) == "format_version"]
    for key in versions:
        _check_version(data[key], source)
    if "format_version" not in model.model_fields:
        data = {key: value for key, value in data.items() if key not in versions}
    speller = Speller()
    data = speller.respell(data, model)
    problems = speller.problems
    context = {"folder": folder or Path(), "plugins_optional": plugins_optional}
    try:
        result = model.model_validate(data, context=context)
    except ValidationError as error:
        groups = group_errors(error.errors(include_url=False), data, speller.layout)
        # A check of a whole table may have failed only for a value that is already reported.
        covered = {key[:length] for key in problems for length in range(len(key) + 1)}
        keys = [key for key in groups if key not in covered]
        explained = (explain(key, groups[key], speller.layout) for key in keys)
        everything = itertools.chain(problems.values(), explained)
        raise refusal(source, everything, len(problems) + len(keys)) from None
    if problems:
        raise refusal(source, problems.values(), len(problems))
    return result


def dump_toml(model: BaseModel) -> str:
    """The TOML text that `load_toml` reads back as an equal model."""
    data = model.model_dump(mode="json", exclude_none=True, by_alias=True)
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **data}, multiline_strings=True)


def _check_version(version: object, source: str) -> None:
    found = f"{source}: {setting(('format_version',), version)}"
    if isinstance(version, str) and re.fullmatch(r"\d{1,9}", version.strip()):
        version = int(version)
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise SettingsError(f"{found} is not a format version. Write {FORMAT_VERSION}.")
    if version > FORMAT_VERSION:
        raise SettingsError(
            f"{found} is newer than this Prepulse reads (version {FORMAT_VERSION}). "
            "Update Prepulse to open the file."
        )
