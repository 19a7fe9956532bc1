"""The lines of the checklist, and those about the participant's ears and electrodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from prepulse.errors import SettingsError
from prepulse.gui.theme import Tone

HEARING = {"Not entered": "", "Passed": "passed", "Not passed": "failed", "Not done": "not done"}
_HIGHEST_KOHM = 100_000


@dataclass(frozen=True)
class Check:
    """`plain` is still to do. Only `good` and `caution` let a run start."""

    tone: Tone
    text: str
    waivable: bool = False  # the operator may go on anyway

    @property
    def blocks(self) -> bool:
        """Whether it keeps Start disabled."""
        return self.tone not in ("good", "caution")


def parse_number(text: str, what: str, unit: str, highest: float) -> float | None:
    """A typed number, with a decimal point or comma. None if nothing was typed."""
    if not text.strip():
        return None
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 <= number <= highest:
        raise SettingsError(
            f"{what} is {text.strip()!r}. Give it in {unit}, from 0 to {highest:,}."
        )
    return number


@dataclass(frozen=True)
class Screening:
    """What the operator found before the run, as typed."""

    hearing: str = ""
    highest_impedance: str = ""
    impedances: Mapping[str, str] = field(default_factory=dict)
    bad_channels: tuple[str, ...] = ()
    limit_kohm: float | None = None
    waived: bool = False

    def checks(self) -> list[Check]:
        """The hearing screening and the impedances."""
        return [
            Check("caution", f"{check.text} Going on anyway.", waivable=True)
            if check.waivable and self.waived
            else check
            for check in (self._hearing(), self._impedance())
        ]

    def stored(self) -> dict[str, Any]:
        """What goes into the run's `run.json`."""
        each, highest = self._measured()
        return {
            "hearing_screening": self.hearing,
            "impedance_limit_kohm": self.limit_kohm,
            "highest_impedance_kohm": highest,
            "impedances_kohm": each,
            "waived": [
                check.text for check in (self._hearing(), self._impedance()) if check.waivable
            ],
        }

    def _hearing(self) -> Check:
        if not self.hearing:
            return Check("plain", "Enter the result of the hearing screening.")
        if self.hearing == "passed":
            return Check("good", "The hearing screening was passed.")
        how = "not passed" if self.hearing == "failed" else self.hearing
        return Check("bad", f"The hearing screening was {how}.", waivable=True)

    def _measured(self) -> tuple[dict[str, float], float | None]:
        """Each electrode's impedance, and the highest among those that are not marked bad."""
        each = {
            name: kohm
            for name, text in self.impedances.items()
            if (kohm := parse_number(text, f"{name}'s impedance", "kΩ", _HIGHEST_KOHM)) is not None
        }
        typed = parse_number(self.highest_impedance, "The highest impedance", "kΩ", _HIGHEST_KOHM)
        used = [kohm for name, kohm in each.items() if name not in self.bad_channels]
        return each, max(used if typed is None else [*used, typed], default=None)

    def _impedance(self) -> Check:
        try:
            each, highest = self._measured()
        except SettingsError as error:
            return Check("bad", str(error))
        limit = self.limit_kohm
        if limit is None:
            return Check("good", "The protocol sets no limit on impedances.")
        if highest is None:
            text = f"No impedance is entered; the protocol's limit is {limit:g} kΩ."
            return Check("plain", text, waivable=True)
        if highest <= limit:
            return Check("good", f"Impedances reach {highest:g} kΩ, within the limit of {limit:g}.")
        over = [
            name for name, kohm in each.items() if kohm > limit and name not in self.bad_channels
        ]
        where = f" at {', '.join(over)}" if over else ""
        text = f"Impedances reach {highest:g} kΩ, over the limit of {limit:g}{where}."
        return Check("bad", text, waivable=True)
