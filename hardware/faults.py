"""Faults that the simulated rig can be given, to rehearse what the operator would see."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hardware.electrodes import electrode_key
from hardware.interfaces import Channel, DeviceError, Samples
from hardware.settings import Settings

_Time = Annotated[float, Field(ge=0, le=86_400)]


class Faults(Settings):
    """The rig file's `[input.faults]`. Times count from the start of the recording."""

    stall_at_s: _Time | None = None
    """When the amplifier stops sending for a while. Those samples are lost."""
    stall_s: _Time = 3
    """How long that stall lasts."""
    unplug_at_s: _Time | None = None
    """When the amplifier fails for good."""
    underrun_at_s: _Time | None = None
    """When the audio buffer runs dry."""
    underrun_ms: float = Field(default=50, gt=0, le=10_000)
    """How long the audio buffer stays dry."""
    stuck_bits: int = Field(default=0, ge=0, lt=2**24)
    """The trigger lines that are held high, as the sum of their values."""
    missing_triggers: tuple[Annotated[int, Field(ge=1)], ...] = ()
    """The triggers that never arrive, counted from 1."""
    slow_lines: bool = False
    """Makes the lowest bit of each code arrive one sample late."""
    trigger_jitter_ms: float = Field(default=0, ge=0, le=20)
    """The standard deviation of each trigger's lateness."""
    sound_lag_ms: float = Field(default=0, ge=0, le=500)
    """How long after its trigger each sound comes."""
    electrodes_at_s: _Time = 0
    """When the four faults of electrodes below begin."""
    flat: tuple[str, ...] = ()
    """The electrodes that show no signal."""
    saturated: tuple[str, ...] = ()
    """The electrodes that stay at the end of the amplifier's range."""
    noisy: tuple[str, ...] = ()
    """The electrodes that pick up strong noise."""
    not_a_number: tuple[str, ...] = ()
    """The electrodes that send NaN in place of a voltage."""


class TriggerCable:
    """Carries the sent codes to the amplifier's lines, with whatever faults it has."""

    def __init__(self, faults: Faults, sample_rate_hz: float, seed: int) -> None:
        self._faults = faults
        self._jitter = faults.trigger_jitter_ms * sample_rate_hz / 1000
        self._rng = np.random.default_rng([seed, 1])
        self._n_samples = self._n_triggers = self._sent = self._delay = self._state = 0
        self._changes: list[tuple[int, int]] = []

    def carry(self, sent: NDArray[np.uint8]) -> NDArray[np.int64]:
        """The lines' state at each further sample."""
        for index in np.flatnonzero(np.diff(sent.astype(np.int64), prepend=self._sent)):
            self._send(self._n_samples + int(index), int(sent[index]))
        lines = np.full(len(sent), self._state)
        end = self._n_samples + len(sent)
        while self._changes and self._changes[0][0] < end:
            sample, self._state = self._changes.pop(0)
            lines[max(0, sample - self._n_samples) :] = self._state
        self._n_samples = end
        return np.asarray(lines | self._faults.stuck_bits)

    def _send(self, sample: int, code: int) -> None:
        self._sent = code
        if code:
            self._n_triggers += 1
            # A trigger cannot come early, so the jitter is uniform from 0 with the SD asked for.
            self._delay = round(self._rng.uniform(0, np.sqrt(12) * self._jitter))
            if self._n_triggers in self._faults.missing_triggers:
                return
        sample += self._delay
        if self._faults.slow_lines and code & ~1:
            self._changes.append((sample, code & ~1))
            sample += 1
        self._changes.append((sample, code))


class Electrodes:
    """Spoils the channels that the faults name."""

    def __init__(
        self, faults: Faults, channels: tuple[Channel, ...], sample_rate_hz: float, seed: int
    ) -> None:
        keys = [electrode_key(channel.name) for channel in channels]

        def columns(names: tuple[str, ...]) -> list[int]:
            if unknown := [name for name in names if electrode_key(name) not in keys]:
                raise DeviceError(
                    f"input.faults names {', '.join(unknown)}, but the channels are "
                    f"{', '.join(channel.name for channel in channels)}."
                )
            return [keys.index(electrode_key(name)) for name in names]

        self._noisy = columns(faults.noisy)
        self._held = {
            **dict.fromkeys(columns(faults.flat), 0.0),
            **{column: channels[column].range_uv for column in columns(faults.saturated)},
            **dict.fromkeys(columns(faults.not_a_number), np.nan),
        }
        self._first_sample = round(faults.electrodes_at_s * sample_rate_hz)
        self._rng = np.random.default_rng([seed, 2])

    def spoil(self, samples: Samples, first_sample: int) -> None:
        """Change the samples in place."""
        spoilt = samples[max(0, self._first_sample - first_sample) :]
        if self._noisy:
            spoilt[:, self._noisy] += self._rng.normal(0, 200, (len(spoilt), len(self._noisy)))
        for column, value in self._held.items():
            spoilt[:, column] = value
