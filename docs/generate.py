"""Writes docs/reference from the models of the files that users write: `python -m docs.generate`.

A key's meaning is the docstring under its field. Only this program reads those, from the source,
so they cost nothing at start-up.
"""

import ast
import datetime
import inspect
import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig
from prepulse.config.study import Study
from prepulse.config.trial_list import COLUMNS
from stim.blocks import ListedTrial
from stim.calibration import Calibration

# A table's heading, its introduction, its kinds, and the start of its keys' full names.
_Section = tuple[str, str, list[type[BaseModel]], str]

FOLDER = Path(__file__).parent / "reference"
_NOTICE = "<!-- Written by `python -m docs.generate`. Edit the docstrings of the fields. -->"
_HOW_TO_READ = (
    "A key with an empty default may be left out. A name in capitals, such as `NAME`, is one that "
    "you choose. A table in double brackets may be repeated. In a range, window or band, write the "
    "smaller number first. Any file may state its "
    "[`format_version`](../files.md#format-versions)."
)
_FILES: dict[str, tuple[type[BaseModel], str]] = {
    "protocol": (
        Protocol,
        "A [protocol](../protocols.md) says what is played, how it is scored and how it is "
        "analysed. Times within a trial count from the onset of its `sound`.",
    ),
    "rig": (Rig, "A [rig](../rigs.md) says what equipment the lab has."),
    "study": (Study, "A [study](../group.md) says who is compared, and by which tests."),
    "calibration": (
        Calibration,
        "A [calibration](../rigs.md#calibration) says how loud a rig is. `prepulse calibrate` "
        "writes it. **A wrong number here makes every sound too loud or too soft.**",
    ),
}
# The first ending of a key's name that fits gives its unit.
_UNITS = {
    "_uv_per_s": "µV/s",
    "_ms": "ms",
    "_s": "s",
    "_hz": "Hz",
    "_db": "dB",
    "_uv": "µV",
    "_v": "V",
    "_kohm": "kΩ",
    "_px": "pixels",
}
_FIRST_KEYS = ("name", "description")
_ABBREVIATIONS = {
    "ANOVA": "analysis of variance",
    "BIDS": "Brain Imaging Data Structure",
    "EMG": "electromyogram, the activity of a muscle",
    "EOG": "electro-oculogram, the movement of the eyes (VEOG is the vertical one)",
    "ERP": "event-related potential",
    "LSL": "Lab Streaming Layer",
    "NaN": "not a number",
    "NI": "National Instruments",
    "PPF": "prepulse facilitation",
    "PPI": "prepulse inhibition",
    "RMS": "root mean square",
}
_WORDS = {
    bool: ("`true` or `false`", "switches"),
    int: ("whole number", "whole numbers"),
    float: ("number", "numbers"),
    str: ("text", "texts"),
    Path: ("path", "paths"),
    datetime.date: ("date", "dates"),
}


@cache
def _docstrings(model: type) -> dict[str, str]:
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(str(below.value.value).split())
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(below, ast.Expr)
        and isinstance(below.value, ast.Constant)
    }


def meaning(model: type[BaseModel], key: str) -> str:
    """The docstring under a key, in its model or in one that this inherits from."""
    for parent in model.__mro__:
        if key in getattr(parent, "model_fields", ()) and key in _docstrings(parent):
            return _linked(_docstrings(parent)[key])
    raise LookupError(f"{model.__module__}.{model.__name__}.{key} needs a docstring under it.")


def _linked(text: str) -> str:
    """Docstrings give their links from docs/, and the pages lie one folder deeper."""
    return re.sub(r"\]\((?!https?:)", "](../", text).replace("](../reference/", "](")


def _is_table(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, BaseModel)


def _tables(kind: Any, path: str, repeats: bool = False) -> Iterator[tuple[str, type[BaseModel]]]:
    """The models within a type, each with the heading that it has in a file."""
    origin, parts = get_origin(kind), get_args(kind)
    if _is_table(kind):
        # Left out: what stands in for a plug-in that has gone, and a plug-in's own kinds.
        is_open_kind = "kind" in kind.model_fields and kind.model_fields["kind"].annotation is str
        if kind.model_fields and not is_open_kind:
            yield (f"[[{path}]]" if repeats else f"[{path}]"), kind
    elif origin in (dict, Mapping):
        yield from _tables(parts[1], f"{path}.NAME")
    elif origin in (tuple, Sequence):
        yield from _tables(parts[0], path, repeats=True)
    elif origin is not Literal:
        for part in parts[:1] if origin is Annotated else parts:
            yield from _tables(part, path, repeats)


def _number(value: float) -> str:
    if value > 1e12:
        return f"{value:.2g}"
    return f"{value:,.10f}".rstrip("0").rstrip(".").replace("-", "−")


def _limits(rules: Sequence[Any]) -> dict[str, float]:
    found: dict[str, float] = {}
    for rule in rules:
        if isinstance(rule, FieldInfo):
            found |= _limits(rule.metadata)
        for name in ("ge", "gt", "le", "lt", "min_length", "max_length"):
            if (limit := getattr(rule, name, None)) is not None:
                found[name] = limit
    return found


def _span(limits: dict[str, float], unit: str) -> str:
    if "ge" in limits and "le" in limits:
        span = f"{_number(limits['ge'])} to {_number(limits['le'])}"
    else:
        words = {"ge": "from", "gt": "above", "le": "up to", "lt": "below"}
        span = " and ".join(f"{w} {_number(limits[n])}" for n, w in words.items() if n in limits)
    return f", {span} {unit}".rstrip() if span else f", in {unit}" if unit else ""


def _takes_one(kind: Any, rules: Sequence[Any]) -> bool:
    """Whether a single number may stand for a pair."""
    try:
        TypeAdapter(Annotated[kind, *rules] if rules else kind).validate_python(100)
    except ValidationError:
        return False
    return True


def _value(kind: Any, rules: Sequence[Any], unit: str, many: bool = False) -> str:
    """A type in words, with its limits and unit."""
    origin, parts, limits = get_origin(kind), get_args(kind), _limits(rules)
    most = f"up to {_number(limits['max_length'])} " if "max_length" in limits else ""
    if origin is Annotated:
        return _value(parts[0], [*parts[1:], *rules], unit, many)
    if origin in (Union, UnionType):
        choices = [_value(part, rules, unit, many) for part in parts if part is not NoneType]
        return (" or " if len(choices) < 3 and "," not in choices[0] else "; or ").join(
            dict.fromkeys(choices)
        )
    if origin is Literal:
        *others, last = (_toml(part) for part in parts)
        return f"{', '.join(others)} or {last}" if others else last
    if origin in (dict, Mapping):
        keys = _value(parts[0], (), "") if get_origin(parts[0]) is Literal else "name"
        values = _value(parts[1], (), unit, many=True)
        return f"{most}{values}, by name" if values == "tables" else f"by {keys}: {most}{values}"
    if origin is Sequence or (origin is tuple and parts[1] is ...):
        return f"list{'s' * many} of {most}{_value(parts[0], (), unit, many=True)}"
    if origin is tuple:
        items = "; ".join(dict.fromkeys(_value(part, (), unit, many=True) for part in parts))
        if many:
            return f"pairs of {items}"
        return f"{'one or ' * _takes_one(kind, rules)}two {items}"
    if _is_table(kind):
        return "tables" if many else "table"
    return _WORDS[kind][many] + (_span(limits, unit) if kind in (int, float) else "")


def _toml(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return "`" + re.sub(r"(?<=\d)\.0\b", "", text) + "`"


def _default(model: type[BaseModel], key: str) -> str:
    field = model.model_fields[key]
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if isinstance(value, BaseModel) or value in (None, "", (), {}) else _toml(value)


def _unit(key: str) -> str:
    return next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "")


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _kind(model: type[BaseModel]) -> str:
    return str(model.model_fields["kind"].default)


class _Page:
    """The sections of one file. A table that was described before is linked, and not repeated."""

    def __init__(self, name: str, described: dict[type, str]) -> None:
        self._name, self._described = name, described
        self.headings: list[str] = []

    def table(
        self, heading: str, about: str, models: list[type[BaseModel]], path: str
    ) -> Iterator[str]:
        self.headings.append(heading)
        yield f"## {heading}"
        yield about
        inner: list[_Section] = []
        if len(models) == 1:
            keys = sorted(models[0].model_fields, key=lambda key: key not in _FIRST_KEYS)
            yield from self._keys(models[0], keys, path, inner)
        else:
            yield from self._kinds(heading, models, path, inner)
        for section in inner:
            yield from self.table(*section)

    def _kinds(
        self, heading: str, models: list[type[BaseModel]], path: str, inner: list[_Section]
    ) -> Iterator[str]:
        yield "`kind` is one of " + ", ".join(f'`"{_kind(model)}"`' for model in models) + "."
        shared = [key for key in models[0].model_fields if _is_shared(key, models)]
        if shared:
            yield "Every kind takes these keys."
            yield from self._keys(models[0], shared, path, inner)
        for model in models:
            yield f"### {heading} of kind `{_kind(model)}`"
            yield _linked(" ".join(str(model.__doc__).split()))
            own = [
                key
                for key in model.model_fields
                if key != "kind"
                and (key not in shared or meaning(model, key) != meaning(models[0], key))
            ]
            yield from self._keys(model, own, path, inner)

    def _keys(
        self, model: type[BaseModel], keys: list[str], path: str, inner: list[_Section]
    ) -> Iterator[str]:
        """The rows of these keys. The tables within them are added to `inner`."""
        held = {key: list(_tables(model.model_fields[key].annotation, path + key)) for key in keys}
        later = {}
        # Of two keys with the same tables, such as background and sounds, the later gets them.
        for key, tables in held.items():
            if tables and tables[0][1] not in self._described:
                heading, kinds = f"`{tables[0][0]}`", [kind for _, kind in tables]
                later[kinds[0]] = (heading, meaning(model, key), kinds, heading.strip("`[]") + ".")
        for kind, (heading, *_) in later.items():
            self._described[kind] = f"{self._name}.md#{_anchor(heading)}"
        rows = []
        for key in keys:
            field = model.model_fields[key]
            value = _value(field.annotation, field.metadata, _unit(key))
            if held[key]:
                place = self._described[held[key][0][1]].removeprefix(f"{self._name}.md")
                value = f"[{value}]({place})"
            rows.append(f"| `{key}` | {value} | {_default(model, key)} | {meaning(model, key)} |")
        if rows:
            yield "\n".join(["| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows])
        inner.extend(later.values())


def _is_shared(key: str, models: list[type[BaseModel]]) -> bool:
    """Whether all kinds inherit this key from one class."""
    return key != "kind" and any(
        key in getattr(parent, "model_fields", ()) and all(issubclass(m, parent) for m in models)
        for parent in models[0].__mro__
    )


def _spelt_out(sections: list[str]) -> list[str]:
    words = set(re.findall(r"\w+", " ".join(sections)))
    used = [f"- **{short}**: {long}" for short, long in _ABBREVIATIONS.items() if short in words]
    return ["\n".join(used)] if used else []


def _trial_list() -> list[str]:
    fields = ListedTrial.model_fields
    rows = [
        f"| `{key}` | {_value(fields[key].annotation, fields[key].metadata, _unit(key))} "
        f"| {'yes' if fields[key].is_required() else ''} | {meaning(ListedTrial, key)} |"
        for key in COLUMNS
    ]
    return [
        "# Columns of a trial list",
        "A [trial list](../protocols.md#trial-lists) is a CSV or xlsx file with a row for each "
        "trial. A cell holds one value, and an empty cell keeps the usual one.",
        "\n".join(["| Column | Value | Required | Meaning |", "|---|---|---|---|", *rows]).replace(
            "one or two numbers", "number"
        ),
        "Any other column changes nothing, and goes into `events.tsv` as `label_NAME`.",
    ]


def pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    described: dict[type, str] = {}
    parts = {"trial-list": _trial_list()}
    for name, (model, about) in _FILES.items():
        described[model] = f"{name}.md"
        page = _Page(name, described)
        sections = list(page.table("Top level", _HOW_TO_READ, [model], ""))
        contents = " · ".join(f"[{each}](#{_anchor(each)})" for each in page.headings[1:])
        parts[name] = [f"# Keys of a {name}", about, *_spelt_out(sections), contents, *sections]
    return {f"{name}.md": "\n\n".join([_NOTICE, *each]) + "\n" for name, each in parts.items()}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file_name, page_text in pages().items():
        (FOLDER / file_name).write_text(page_text, encoding="utf-8", newline="\n")
