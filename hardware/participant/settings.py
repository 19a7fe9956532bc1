"""Who the simulated participant is."""

from typing import Annotated

from pydantic import Field

from hardware.settings import Settings

_Gain = Annotated[float, Field(ge=0, le=20)]
_ShiftMs = Annotated[float, Field(ge=-30, le=100)]


class ParticipantSettings(Settings):
    """A gain of 1 is the typical person of the papers, and 0 removes the response."""

    individuality: float = Field(1.0, ge=0, le=3)
    """How far the seed varies the sizes, latencies and gamma frequency. 0 gives the typical
    person."""

    startle_gain: _Gain = 1.0
    """Multiplies the startle. 0 makes a non-responder."""
    muscle_gain: _Gain = 1.0
    """Multiplies the blink's muscle burst alone."""
    inhibition: float = Field(0.57, ge=0, le=1)
    """The share of a response that a prepulse takes away at a lead of 60 ms."""
    facilitation: float = Field(0.25, ge=0, le=5)
    """The share of a response that a prepulse adds at leads of a second or two."""
    habituation: float = Field(0.35, ge=0, le=1)
    """The share of the startle that wears off."""
    trial_variability: float = Field(0.25, ge=0, le=2)
    """The standard deviation of the logarithm of a startle's size."""
    fear_potentiation: float = Field(0.5, ge=0, le=5)
    """The share of the startle that is added during a fully feared picture."""
    blinks: bool = True
    """`false` removes blinks and saccades, and changes nothing else."""
    blinks_per_minute: float = Field(12.0, ge=0, le=60)
    """How often the person blinks without a sound."""
    saccades_per_minute: float = Field(8.0, ge=0, le=120)
    """How often the eyes jump."""

    erp_gain: _Gain = 1.0
    """Multiplies the whole event-related potential (ERP)."""
    level_slope: float = Field(1.0, ge=0, le=5)
    """How steeply the ERP grows with the sound's level. 1 is typical."""
    p1_gain: _Gain = 1.0
    """Multiplies the P1 wave."""
    n1_gain: _Gain = 1.0
    """Multiplies the N1 wave."""
    p2_gain: _Gain = 1.0
    """Multiplies the P2 wave."""
    n2_gain: _Gain = 1.0
    """Multiplies the N2 wave."""
    p3_gain: _Gain = 1.0
    """Multiplies the P3 wave."""
    p1_shift_ms: _ShiftMs = 0.0
    """Delays the P1 wave."""
    n1_shift_ms: _ShiftMs = 0.0
    """Delays the N1 wave."""
    p2_shift_ms: _ShiftMs = 0.0
    """Delays the P2 wave."""
    n2_shift_ms: _ShiftMs = 0.0
    """Delays the N2 wave."""
    p3_shift_ms: _ShiftMs = 0.0
    """Delays the P3 wave."""
    mmn_gain: _Gain = 1.0
    """Multiplies the mismatch negativity to a rare sound."""
    rare_p3_gain: _Gain = 1.0
    """Multiplies the further P3 to a rare sound."""

    reaction_ms: float = Field(380, ge=150, le=5000)
    """The mean reaction time."""
    miss_share: float = Field(0.02, ge=0, le=1)
    """The share of rare sounds that are taken for usual ones."""
    false_alarm_share: float = Field(0.01, ge=0, le=1)
    """The share of usual sounds that are taken for rare ones."""

    gamma_hz: float | None = Field(None, ge=20, le=80)
    """The frequency of the low gamma resonance. Without it, the seed draws one."""
    low_gamma_gain: _Gain = 1.0
    """Multiplies the low gamma resonance."""
    high_gamma_gain: _Gain = 1.0
    """Multiplies the resonance near 95 Hz."""

    noise_gain: _Gain = 1.0
    """Multiplies the background EEG, the alpha rhythm and the sensor noise."""
    mains_uv: float = Field(2.0, ge=0, le=10_000)
    """The amplitude of the mains hum."""

    wide_range: bool = False
    """Lets the seed draw each key below that you do not give, from [the range that labs
    meet](simulation.md#the-range-that-labs-meet). Otherwise they are typical or absent."""
    emg_uv: float | None = Field(None, ge=0.1, le=2000)
    """The muscle burst's greatest RMS on EMG1 minus EMG2, for a first, very loud sound at gains of
    1. `individuality` does not change it."""
    lid_uv: float | None = Field(None, ge=1, le=2000)
    """The slow deflection of that startle on VEOG."""
    other_eye_gain: float | None = Field(None, ge=0, le=20)
    """The size of the burst on EMG3 minus EMG4, relative to the first eye's."""
    burst_rise_ms: float | None = Field(None, ge=4, le=80)
    """The time from the burst's onset to its peak. The burst lasts about four times as long."""
    startle_shift_ms: float | None = Field(None, ge=-20, le=100)
    """Delays the startle's onset, which is at about 42 ms."""
    prepulse_blink_share: float | None = Field(None, ge=0, le=1)
    """How often a sound of 50 to 92 dB draws a blink, which has 30% of a full startle's size."""
    emg_rest_uv: float | None = Field(None, ge=0, le=200)
    """The RMS of the resting muscle on each pair of EMG leads."""
    eye_mains_uv: float | None = Field(None, ge=0, le=10_000)
    """The amplitude of further hum on the EOG and on each pair of EMG leads."""
    mains_harmonics: float | None = Field(None, ge=0, le=2)
    """The second harmonic, as a share of the hum. The others, up to the ninth, fall with their
    order."""
    mains_offset_hz: float | None = Field(None, ge=-2, le=2)
    """How far the hum lies from the rig's `mains_hz`."""
    drift_uv_per_s: float | None = Field(None, ge=0, le=1000)
    """The RMS slope of each electrode's slow wander."""
    eye_range_uv: float | None = Field(None, ge=1, le=4000)
    """The voltage at which the EOG and EMG leads clip."""
