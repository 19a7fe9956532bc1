"""What the simulated participant really did, for tests to compare scores with."""

from dataclasses import dataclass, field

from hardware.participant.person import Person
from hardware.participant.settings import ParticipantSettings


@dataclass(frozen=True)
class HeardSound:
    """A sound as the participant heard it, and the response to it."""

    time_s: float
    level_db: float  # of the loudest 10 ms of the first 20, in the mean power of both ears
    lead_ms: float | None  # since the previous sound or gap, if that was recent enough to matter
    gating: float  # 1 without a prepulse, below 1 for inhibition, above for facilitation
    blink_uv: float  # the peak of the slow deflection on VEOG; 0 if there was no startle
    blink_onset_ms: float | None  # of the muscle burst
    blink_peak_ms: float | None  # of the slow deflection
    waves_uv: dict[str, float]  # P1, N1, P2, N2 and P3, each at its centre on the scalp
    emg_uv: float = 0.0  # the burst's greatest RMS between the first two EMG leads, unclipped
    fear: float = 0.0  # from 0 to 1, of the picture on show


@dataclass
class Truth:
    """It grows as the participant listens. Eye movements are planned a few seconds ahead."""

    person: Person
    sounds: list[HeardSound] = field(default_factory=list)
    spontaneous_blinks_s: list[float] = field(default_factory=list)
    saccades_s: list[float] = field(default_factory=list)
    settings: ParticipantSettings = field(default_factory=ParticipantSettings)  # as drawn
    rare_sounds_s: list[float] = field(default_factory=list)  # the onsets of those that seemed rare

    @property
    def gamma_hz(self) -> float:
        """The frequency of the lower resonance."""
        return self.person.gamma_hz

    @property
    def startles(self) -> list[HeardSound]:
        """The sounds that drew a blink."""
        return [sound for sound in self.sounds if sound.blink_uv > 0]
