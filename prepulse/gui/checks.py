"""The lines of the checklist, and those about the participant's ears and electrodes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from acq.text.words import listed
from hardware.electrodes import electrode_key
from online import QualityReport
from prepulse.engine.pretest_records import HearingResult
from prepulse.errors import SettingsError
from prepulse.gui.theme import Tone
from prepulse.session.pretests import PulseResult

HEARING = {"Not entered": "", "Passed": "passed", "Not passed": "failed", "Not done": "not done"}
_HIGHEST_KOHM = 100_000
_DEAD = ("missing", "flat", "saturated")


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


def hearing_check(result: HearingResult) -> Check:
    """The screening with soft tones. One that the rig could not play as wanted is not green."""
    if not result.passed:
        return Check("bad", f"The hearing screening was not passed. {result}", waivable=True)
    return Check("caution" if result.caveats else "good", str(result))


def pulse_check(result: PulseResult) -> Check:
    """The last test pulse."""
    return Check("good" if result.blink.status == "response" else "caution", str(result))


@dataclass(frozen=True)
class Signals:
    """What the amplifier shows now."""

    electrodes: tuple[str, ...] | None = None  # None until it has been opened
    report: QualityReport = field(default_factory=QualityReport)
    failure: str = ""  # why it shows nothing
    watched: bool = False
    blink_leads: tuple[str, ...] = ()

    def checks(self, bad: tuple[str, ...]) -> list[Check]:
        """Green only if every electrode that is not marked bad has been seen to be fine."""
        if not self.watched:
            return [Check("plain", "The signals have not been looked at yet.")]
        if self.failure:
            text = f"The signals cannot be checked. {self.failure} Open Signals to try again."
            return [Check("bad", text, waivable=True)]
        if self.electrodes == ():
            return [Check("caution", "The amplifier has no EEG, EOG or EMG channel to check.")]
        if not self.report.channels:
            return [Check("busy", "Looking at the signals.", waivable=True)]
        # Blinks are scored on their own channels, marked bad or not.
        needed = {electrode_key(name) for name in self.blink_leads}
        used = [
            c for c in self.report.channels if c.name not in bad or electrode_key(c.name) in needed
        ]
        dead = [c.name for c in used if set(c.problems) & set(_DEAD)]
        poor = [
            f"{c.name} ({', '.join(c.problems)})" for c in used if c.problems and c.name not in dead
        ]
        checks = []
        if dead:
            has_eye = any(electrode_key(name) in needed for name in dead)
            advice = (
                "No blink can be scored until that is mended."
                if has_eye
                else "Mend that, or mark it bad under Signals."
            )
            text = f"No usable signal from {listed(dead, 8)}. {advice}"
            checks.append(Check("bad", text, waivable=True))
        if poor:
            checks.append(Check("caution", f"Poor signals from {listed(poor, 8)}. See Signals."))
        if not used:
            checks.append(Check("bad", "Every electrode is marked bad.", waivable=True))
        return checks or [Check("good", f"Every signal in use is fine ({len(used)} channels).")]


@dataclass(frozen=True)
class Screening:
    """What was found before the run. The operator's entries are as typed."""

    hearing: str = ""
    highest_impedance: str = ""
    impedances: Mapping[str, str] = field(default_factory=dict)
    bad_channels: tuple[str, ...] = ()
    limit_kohm: float | None = None
    waived: bool = False
    tones: HearingResult | None = None
    signals: Signals | None = None

    @property
    def shortfalls(self) -> list[str]:
        """What the operator would have to waive."""
        return [check.text for check in self._found() if check.waivable]

    def checks(self) -> list[Check]:
        """The hearing screening, the impedances and the signals."""
        return [
            Check("caution", f"{check.text} Going on anyway.", waivable=True)
            if check.waivable and self.waived
            else check
            for check in self._found()
        ]

    def stored(self) -> dict[str, Any]:
        """What goes into the run's `run.json`."""
        each, highest = self._measured()
        by_tones = "" if self.tones is None else "passed" if self.tones.passed else "failed"
        return {
            "hearing_screening": self.hearing or by_tones,
            "impedance_limit_kohm": self.limit_kohm,
            "highest_impedance_kohm": highest,
            "impedances_kohm": each,
            "waived": self.shortfalls,
        }

    def _found(self) -> list[Check]:
        checks = [hearing_check(self.tones)] if self.tones else []
        if self.hearing or not self.tones:
            checks.append(self._hearing())
        if impedance := self._impedance():
            checks.append(impedance)
        return [*checks, *(self.signals.checks(self.bad_channels) if self.signals else ())]

    def _hearing(self) -> Check:
        if not self.hearing:
            return Check(
                "plain", "Play the soft tones, or enter the result of a hearing screening."
            )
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

    def _impedance(self) -> Check | None:
        try:
            each, highest = self._measured()
        except SettingsError as error:
            return Check("bad", str(error))
        limit = self.limit_kohm
        if limit is None:
            return None
        if highest is None:
            text = f"No impedance is entered; the protocol's limit is {limit:g} kΩ."
            return Check("plain", text, waivable=True)
        if highest <= limit and not self.highest_impedance.strip():
            electrodes = self.signals.electrodes if self.signals else None
            used = [name for name in electrodes or each if name not in self.bad_channels]
            if electrodes is None and self.signals:
                text = "It is not known yet whether every electrode has its impedance."
                return Check("plain", text, waivable=True)
            if lacking := [name for name in used if name not in each]:
                text = (
                    f"Impedances are entered for {len(used) - len(lacking)} of {len(used)} "
                    f"electrodes. Enter {listed(lacking, 4)} too, or the highest of all."
                )
                return Check("plain", text, waivable=True)
        if highest <= limit:
            return Check("good", f"Impedances reach {highest:g} kΩ, within the limit of {limit:g}.")
        over = [
            name for name, kohm in each.items() if kohm > limit and name not in self.bad_channels
        ]
        where = f" at {', '.join(over)}" if over else ""
        text = f"Impedances reach {highest:g} kΩ, over the limit of {limit:g}{where}."
        return Check("bad", text, waivable=True)
