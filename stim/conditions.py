"""A kind of trial: its sounds and pictures in time, and the cells into which `vary` divides it."""

from collections.abc import Iterable, Mapping
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from stim.settings import RelativePath, Settings, ascending

MOST_CONDITIONS = 255
_MOST_EVENTS = 12  # with a prepulse and a stimulus, fewer than the voices that are remembered

Factor = Literal["lead_ms", "level_db", "prepulse_db", "sound", "prepulse"]
FACTORS: tuple[Factor, ...] = get_args(Factor)


def _as_range(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) and value is not True else value


_Lead = Annotated[float, Field(gt=0, le=10_000)]
_Interval = Annotated[float, Field(ge=0, le=3600)]
LeadRange = Annotated[tuple[_Lead, _Lead], BeforeValidator(_as_range), AfterValidator(ascending)]
IntervalRange = Annotated[
    tuple[_Interval, _Interval], BeforeValidator(_as_range), AfterValidator(ascending)
]
_At = Annotated[float, Field(ge=-120_000, le=120_000)]
AtRange = Annotated[tuple[_At, _At], BeforeValidator(_as_range), AfterValidator(ascending)]
Level = Annotated[float, Field(ge=0, le=200)]
ProtocolName = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]+$")]


def _check_code(code: Any) -> Any:
    if isinstance(code, bool) or not isinstance(code, int | str):
        raise ValueError("a code is a whole number, or a marker's text")
    if isinstance(code, int) and not 0 <= code < 2**31:
        raise ValueError("a code must lie between 1 and 255 to be played, and cannot be negative")
    return code


Code = Annotated[int | str, BeforeValidator(_check_code)]


def _check_codes(codes: Any) -> Any:
    if not isinstance(codes, list | tuple):
        return _check_code(codes)
    if not codes:
        raise ValueError("the list of codes is empty")
    checked = tuple(map(_check_code, codes))
    return checked if len(checked) > 1 else checked[0]


def respell(name: str | None, known: Iterable[str]) -> str | None:
    """The one known name that differs from `name` in letter case alone, or else `name`."""
    matches = [other for other in known if name and other.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else name


def require_name(key: str, name: str, known: Mapping[str, object], what: str) -> None:
    """Refuse a reference to a sound or condition that the protocol lacks."""
    if name not in known:
        choices = ", ".join(known) or "none"
        raise ValueError(f"{key} names the {what} {name!r}, but the {what}s are: {choices}")


class TimedEvent(Settings):
    """A further sound or a picture, timed from the onset of the trial's `sound`."""

    sound: ProtocolName | None = None
    """The name of a sound. Give this or `picture`."""
    picture: RelativePath | None = None
    """A file to show on [the screen](screen.md#pictures), or a folder to draw from. No picture of a
    folder comes again until all have been shown."""
    at_ms: AtRange
    """The onset, counted from that of the trial's `sound`. Give a number, or a range to draw
    from."""
    duration_ms: float | None = Field(default=None, gt=0, le=600_000)
    """How long a picture is shown. A picture needs it, and a sound cannot have it."""
    code: int | None = Field(default=None, ge=1, le=255)
    """A trigger to send. Events may share one, but not with a condition or the prepulse. It must
    lie twice the rig's `trigger_ms` from any other trigger."""

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.sound is None) == (self.picture is None):
            raise ValueError("an event is a sound or a picture; give one of the two")
        if self.picture and self.duration_ms is None:
            raise ValueError("a picture needs duration_ms")
        if self.sound and self.duration_ms is not None:
            raise ValueError("a sound has its duration_ms under [sounds]; remove this one")
        return self


class Response(Settings):
    """The keys that are right, and for how long after the stimulus's onset. None may be right."""

    keys: Annotated[tuple[Code, ...], Field(max_length=100)]
    """[The keys that are right](screen.md#responses). A number is the trigger code of a button.
    With `[]`, it is right to press nothing. No condition, prepulse or event may share a button's
    code."""
    within_ms: float = Field(default=1000, gt=0, le=60_000)
    """How long after the sound's onset a key counts."""


class Condition(Settings):
    """A kind of trial. To score a file, `code` alone is enough."""

    code: Annotated[int | str | tuple[int | str, ...], BeforeValidator(_check_codes)]
    """The trigger at the onset of `sound`: 1 to 255, or 1 to 15 on four lines of an NI card. For a
    recorded file, it may be a marker's text, an average's comment or a list of codes to pool. Each
    condition needs a code of its own."""
    sound: ProtocolName | None = None
    """The name of the sound that is scored. A condition that a block plays needs it."""
    prepulse: ProtocolName | None = None
    """The name of a sound that comes before it. Give both this and `lead_ms`, or neither."""
    lead_ms: LeadRange | None = None
    """The time from the prepulse's onset to the sound's, at least twice the rig's `trigger_ms`.
    Give a number, or a range to draw whole milliseconds from."""
    level_db: Level | None = None
    """The level of `sound`, in place of its own."""
    prepulse_db: Level | None = None
    """The level of `prepulse`, in place of its own. It needs `prepulse`."""
    events: Annotated[tuple[TimedEvent, ...], Field(max_length=_MOST_EVENTS)] = ()
    """[Further sounds and pictures](protocols.md#events) of the trial."""
    response: Response | None = None
    """The keys that the participant should press."""
    vary: dict[Factor, tuple[float | str, ...]] | None = None
    """Divides the condition into [a cell for each combination](protocols.md#factors) of these
    values, as in `{ lead_ms = [30, 60, 120] }`. List each value once. A protocol may have 255
    conditions, counting each cell."""
    cell_of: ProtocolName | None = None
    """Written by Prepulse in a run's stored protocol: the condition whose `vary` made this cell."""
    varied: tuple[Factor, ...] | None = None
    """Written with `cell_of`: the keys of that `vary`."""

    @property
    def factors(self) -> dict[str, float | str]:
        """A cell's value of each varied key, in the order written."""
        values = {key: getattr(self, key) for key in self.varied or ()}
        return {key: value[0] if key == "lead_ms" else value for key, value in values.items()}

    def cells(self, name: str) -> list[tuple[str, Self]]:
        """A named condition for each combination of the varied values, or else itself."""
        if not self.vary:
            return [(name, self)]
        cells = []
        for values in product(*self.vary.values()):
            own: dict[str, Any] = dict(zip(self.vary, values, strict=True))
            if "lead_ms" in own:
                own["lead_ms"] = _as_range(own["lead_ms"])
            own |= {"vary": None, "cell_of": name, "varied": tuple(self.vary)}
            words = [value if isinstance(value, str) else f"{value:g}" for value in values]
            cells.append(("_".join([name, *words]), self.model_copy(update=own)))
        return cells

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = {key for key in FACTORS if getattr(self, key) is not None} | {*(self.vary or ())}
        if ("prepulse" in given) != ("lead_ms" in given):
            raise ValueError("prepulse and lead_ms go together; give both or neither")
        for level, sound in [("level_db", "sound"), ("prepulse_db", "prepulse")]:
            if level in given and sound not in given:
                raise ValueError(f"{level} is the level of the {sound}, but {sound} is missing")
        if bool(self.cell_of) != bool(self.varied) or not given >= {*(self.varied or ())}:
            raise ValueError("Prepulse writes cell_of and varied itself; use vary instead")
        return self

    @model_validator(mode="after")
    def _can_vary(self) -> Self:
        for key, values in (self.vary or {}).items():
            if not values or len(set(values)) < len(values):
                raise ValueError(f"vary.{key} must list one or more values, each once")
            for value in values:
                _check_factor(key, value)
        if (n_cells := prod(map(len, (self.vary or {}).values()))) > MOST_CONDITIONS:
            raise ValueError(f"vary makes {n_cells:,} cells; the limit is {MOST_CONDITIONS}")
        return self


def _check_factor(key: Factor, value: float | str) -> None:
    if key in ("sound", "prepulse"):
        fits, what = isinstance(value, str), "the names of sounds"
    elif key == "lead_ms":
        fits = not isinstance(value, str) and 0 < value <= 10_000
        what = "numbers above 0 and up to 10000"
    else:
        fits, what = not isinstance(value, str) and 0 <= value <= 200, "numbers from 0 to 200"
    if not fits:
        raise ValueError(f"vary.{key} lists {value!r}; give {what}")


def members(name: str, conditions: Mapping[str, Condition]) -> list[str]:
    """The cells of a varied condition, or else the name itself."""
    return [cell for cell, each in conditions.items() if each.cell_of == name] or [name]


def every_name(conditions: Mapping[str, Condition]) -> dict[str, None]:
    """The names that a block may use: conditions, varied ones and their cells."""
    return dict.fromkeys(n for name, each in conditions.items() for n in (each.cell_of, name) if n)


def with_cells(conditions: Mapping[str, Condition], sounds: Iterable[str]) -> dict[str, Condition]:
    """Each varied condition replaced by its cells, with sounds spelt as under [sounds]."""
    known, expanded = list(sounds), dict[str, Condition]()
    for name, condition in conditions.items():
        for cell_name, cell in condition.cells(name):
            if cell_name in expanded or (condition.vary and cell_name in conditions):
                raise ValueError(f"vary makes a cell {cell_name}, but that name is taken")
            if len(cell_name) > 100:
                raise ValueError(f"the name of the cell {cell_name} is over 100 letters long")
            events = tuple(
                event.model_copy(update={"sound": respell(event.sound, known)})
                for event in cell.events
            )
            spelt = {key: respell(getattr(cell, key), known) for key in ("sound", "prepulse")}
            expanded[cell_name] = cell.model_copy(update={**spelt, "events": events})
        if len(expanded) > MOST_CONDITIONS:
            raise ValueError(f"with their cells there are over {MOST_CONDITIONS} conditions")
    return expanded
