"""How loud a digital signal is in each ear, as a sound level meter measured it."""

import datetime
from itertools import product
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stim.acoustics import Waveform, a_weighting
from stim.errors import StimulusError
from stim.settings import Frequency, Settings
from stim.sounds.base import BaseSound

Ear = Literal["left", "right"]
EARS: tuple[Ear, Ear] = ("left", "right")

_OLD_AFTER_DAYS = 180
# Headphones have peaks and dips, so a level is only interpolated between close frequencies.
_WIDEST_RATIO = 2.0
_SAME_FREQUENCY = 0.01
_LEAST_POWER_COVERED = 0.99


class CalibrationPoint(Settings):
    """One reading, scaled to a signal with the RMS of a full-scale sine.

    It is of a tone (`frequency_hz`, or "all" for a system known to be flat) or of a broadband
    `sound`, named as its `calibrated_as` is.
    """

    ear: Literal["left", "right", "both"]
    """The earphone that was measured."""
    frequency_hz: Frequency | Literal["all"] | None = None
    """The tone that was measured, or `"all"` for a system that is known to be flat. Give either
    this or `sound`. `"all"` needs the weighting `Z`, and cannot go with single frequencies for the
    same ear."""
    sound: str | None = None
    """In place of `frequency_hz`: the broadband sound that was measured, as `prepulse calibrate`
    names it."""
    full_scale_db: float = Field(ge=20, le=180)
    """The level that this sound would have with the RMS of a full-scale sine."""
    weighting: Literal["Z", "A"] = "Z"
    """The meter's weighting. `Z` is none."""
    measured_db: float | None = Field(default=None, ge=0, le=200)
    """The highest level that was really measured, unweighted."""

    @model_validator(mode="after")
    def _of_one_signal(self) -> Self:
        if (self.frequency_hz is None) == (self.sound is None):
            raise ValueError("give either frequency_hz or sound")
        if self.frequency_hz == "all" and self.weighting == "A":
            raise ValueError('frequency_hz = "all" needs weighting = "Z"')
        return self


class Calibration(Settings):
    """Readings that hold for one device, rate and pair of headphones."""

    format_version: Literal[1] = 1
    """The version of the file's format."""
    date: datetime.date
    """The day of the measurement."""
    device: str
    """The sound output that was measured."""
    sample_rate_hz: float | None = Field(default=None, gt=0, le=1_000_000)
    """The rate at which it played. Only the simulated rig's calibration may leave it out."""
    sharing: Literal["exclusive", "shared"] | None = None
    """Whether the sound card was asked for exclusive use."""
    system_output: str | None = None
    """Where the system sent the sound."""
    volume_db: tuple[float, float] | None = None
    """The system's volume, left and right."""
    silent_channels: tuple[int, ...] | None = None
    """The spare channels whose pulses the meter did not hear."""
    headphones: str
    """The headphones, as the rig file names them."""
    meter: str = ""
    """The sound level meter, in your words."""
    simulated: bool | None = None
    """The readings came from the simulated meter, whatever `device` says. No real rig accepts
    them."""
    lag_ms: float | None = Field(default=None, ge=-1000, le=1000)
    """How long after its trigger a sound comes. `prepulse check` measures and saves it."""
    points: tuple[CalibrationPoint, ...] = Field(min_length=1, max_length=1000)
    """The readings, one for each ear and sound."""

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.sample_rate_hz is None and self.device != "sim":
            raise ValueError("sample_rate_hz is missing; only the simulated rig holds at any rate")
        return self

    @model_validator(mode="after")
    def _one_reading_each(self) -> Self:
        for ear in EARS:
            signals = [point.sound or point.frequency_hz for point in self._points(ear)]
            if "all" in signals and any(isinstance(signal, float) for signal in signals):
                raise ValueError(f'the {ear} ear has frequency_hz = "all" and single frequencies')
            for signal in signals:
                if signals.count(signal) > 1:
                    raise ValueError(f"the {ear} ear has two points for {signal}; keep one")
        return self

    @property
    def is_rehearsal(self) -> bool:
        """Whether it was made on the simulated rig, and so says nothing of real headphones."""
        return bool(self.simulated) or self.device.casefold() == "sim"

    def require_match(self, device: str, sample_rate_hz: float, headphones: str) -> None:
        """Refuse to vouch for any other equipment."""
        differences = [
            f"{what} {then!r}, but this rig has {now!r}"
            for what, then, now in [
                ("device", self.device, device),
                (
                    "sample rate",
                    round(self.sample_rate_hz or sample_rate_hz, 1),
                    round(sample_rate_hz, 1),
                ),
                ("headphones", self.headphones, headphones),
            ]
            if str(then).casefold().removesuffix(".0") != str(now).casefold().removesuffix(".0")
        ]
        if differences:
            raise StimulusError(
                f"The calibration was made for {'; and for '.join(differences)}. "
                "Run `prepulse calibrate` on this rig."
            )

    def age_warning(self, today: datetime.date) -> str | None:
        """A reminder, once the calibration is half a year old."""
        days = (today - self.date).days
        if days <= _OLD_AFTER_DAYS:
            return None
        return f"The calibration is {days} days old. Check it with `prepulse calibrate`."

    def full_scale_db(
        self, sound: BaseSound, spectrum: tuple[Waveform, Waveform], ear: Ear
    ) -> float:
        """The unweighted level of this sound at the RMS of a full-scale sine."""
        signal = sound.calibrated_as
        for name, point in product(sound.reading_names, self._points(ear)):
            if point.sound == name:
                weights = a_weighting(spectrum[0]) if point.weighting == "A" else 1.0
                return point.full_scale_db - float(10 * np.log10(np.sum(spectrum[1] * weights)))
        frequencies_hz, shares = (
            spectrum if isinstance(signal, str) else (np.array([signal]), np.ones(1))
        )
        levels_db = self._curve_db(frequencies_hz, ear)
        known = np.isfinite(levels_db)
        if shares[known].sum() < _LEAST_POWER_COVERED:
            has = [p.sound or f"{p.frequency_hz:g} Hz" for p in self._points(ear)]
            wanted = signal if isinstance(signal, str) else f"{signal:g} Hz"
            raise StimulusError(
                f"{wanted} is outside the calibration of the {ear} ear, which has "
                f"{', '.join(has) or 'no points'}. Run `prepulse calibrate` with this protocol."
            )
        gain = np.average(10 ** (levels_db[known] / 10), weights=shares[known])
        return float(10 * np.log10(gain))

    def highest_full_scale_db(self) -> float:
        """The level at full scale of the most sensitive point, with a tone's weighting undone."""
        return max(
            point.full_scale_db - min(float(10 * np.log10(a_weighting(point.frequency_hz))), 0)
            if point.weighting == "A" and isinstance(point.frequency_hz, float)
            else point.full_scale_db
            for point in self.points
        )

    def measured_levels_db(self, ear: Ear) -> list[float]:
        """The highest level that the meter confirmed, for each of an ear's points that says so."""
        return [point.measured_db for point in self._points(ear) if point.measured_db is not None]

    def _points(self, ear: Ear) -> list[CalibrationPoint]:
        return [point for point in self.points if point.ear in (ear, "both")]

    def _curve_db(self, frequencies_hz: Waveform, ear: Ear) -> Waveform:
        """The level of a full-scale sine at each frequency, or NaN where it is not known."""
        levels_db = np.full(len(frequencies_hz), np.nan)
        tones = []
        for point in self._points(ear):
            if point.frequency_hz == "all":
                return np.full(len(frequencies_hz), point.full_scale_db)
            if point.frequency_hz is not None:
                weight = a_weighting(point.frequency_hz) if point.weighting == "A" else 1.0
                tones.append((point.frequency_hz, point.full_scale_db - 10 * np.log10(weight)))
        tones.sort()
        for index, (low_hz, low_db) in enumerate(tones):
            levels_db[np.abs(frequencies_hz / low_hz - 1) <= _SAME_FREQUENCY] = low_db
            if index + 1 < len(tones) and tones[index + 1][0] <= _WIDEST_RATIO * low_hz:
                high_hz, high_db = tones[index + 1]
                between = (frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)
                levels_db[between] = np.interp(
                    np.log(frequencies_hz[between]), np.log([low_hz, high_hz]), [low_db, high_db]
                )
        return levels_db
