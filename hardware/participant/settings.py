"""Who the simulated participant is."""

from typing import Annotated

from pydantic import Field

from hardware.settings import Settings

_Gain = Annotated[float, Field(ge=0, le=20)]
_ShiftMs = Annotated[float, Field(ge=-30, le=100)]


class ParticipantSettings(Settings):
    """A gain of 1 is the typical person of the papers, and 0 removes the response."""

    # How far the seed varies the sizes, latencies and gamma frequency below: 0 not at all.
    individuality: float = Field(1.0, ge=0, le=3)

    startle_gain: _Gain = 1.0  # 0 is a non-responder
    muscle_gain: _Gain = 1.0  # of the blink's muscle burst alone
    inhibition: float = Field(0.57, ge=0, le=1)  # share of a response lost at a lead of 60 ms
    facilitation: float = Field(0.25, ge=0, le=5)  # share gained at leads of a second or two
    habituation: float = Field(0.35, ge=0, le=1)  # share of the startle that wears off
    trial_variability: float = Field(0.25, ge=0, le=2)  # SD of the log of a startle's size
    fear_potentiation: float = Field(0.5, ge=0, le=5)  # share gained during a feared picture
    blinks: bool = True  # false removes blinks and saccades, and leaves all else as it was
    blinks_per_minute: float = Field(12.0, ge=0, le=60)  # spontaneous ones
    saccades_per_minute: float = Field(8.0, ge=0, le=120)

    erp_gain: _Gain = 1.0
    level_slope: float = Field(1.0, ge=0, le=5)  # how steeply the ERP grows with level
    p1_gain: _Gain = 1.0
    n1_gain: _Gain = 1.0
    p2_gain: _Gain = 1.0
    n2_gain: _Gain = 1.0
    p3_gain: _Gain = 1.0
    p1_shift_ms: _ShiftMs = 0.0
    n1_shift_ms: _ShiftMs = 0.0
    p2_shift_ms: _ShiftMs = 0.0
    n2_shift_ms: _ShiftMs = 0.0
    p3_shift_ms: _ShiftMs = 0.0
    mmn_gain: _Gain = 1.0
    rare_p3_gain: _Gain = 1.0  # the further P3 to a rare sound

    reaction_ms: float = Field(380, ge=150, le=5000)  # the mean
    miss_share: float = Field(0.02, ge=0, le=1)  # of rare sounds, taken for usual ones
    false_alarm_share: float = Field(0.01, ge=0, le=1)  # of usual sounds, taken for rare ones

    gamma_hz: float | None = Field(None, ge=20, le=80)  # exact if given, else drawn from the seed
    low_gamma_gain: _Gain = 1.0
    high_gamma_gain: _Gain = 1.0  # the resonance near 95 Hz

    noise_gain: _Gain = 1.0  # background EEG, alpha and sensor noise
    mains_uv: float = Field(2.0, ge=0, le=10_000)

    # The seed draws each key below that is not given. Without this, they are typical or absent.
    wide_range: bool = False
    # The startle to a first, very loud sound at gains of 1, whatever the individuality.
    emg_uv: float | None = Field(None, ge=0.1, le=2000)  # greatest RMS between two EMG leads
    lid_uv: float | None = Field(None, ge=1, le=2000)  # the slow deflection on VEOG
    other_eye_gain: float | None = Field(None, ge=0, le=20)  # of the burst on EMG3 and EMG4
    burst_rise_ms: float | None = Field(None, ge=4, le=80)  # from the burst's onset to its peak
    startle_shift_ms: float | None = Field(None, ge=-20, le=100)  # added to the onset
    prepulse_blink_share: float | None = Field(None, ge=0, le=1)  # of soft sounds
    emg_rest_uv: float | None = Field(None, ge=0, le=200)  # RMS between two EMG leads
    eye_mains_uv: float | None = Field(None, ge=0, le=10_000)  # on EOG, and between EMG leads
    mains_harmonics: float | None = Field(None, ge=0, le=2)  # the second, as a share of the first
    mains_offset_hz: float | None = Field(None, ge=-2, le=2)  # from the rig's mains_hz
    drift_uv_per_s: float | None = Field(None, ge=0, le=1000)  # RMS of each electrode's slope
    eye_range_uv: float | None = Field(None, ge=1, le=4000)  # where EOG and EMG leads clip
