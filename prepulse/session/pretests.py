"""Before a run: a hearing screening with soft tones, and a test pulse."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from acq.bids import Participant
from acq.layout import RunPaths
from hardware.interfaces import InputInfo
from online import BlinkScore, BlinkSettings, BlinkTrace, QualityReport, TrialResult
from online.blinks import BlinkScorer
from online.windows import Floats, cut
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.rig import Rig, load_rig
from prepulse.engine import messages
from prepulse.engine.job import Job, Speed, parse_speed
from prepulse.engine.pretest_records import HearingResult, ToneAnswer, save_hearing
from prepulse.engine.process import EngineProcess
from prepulse.errors import SessionError
from prepulse.session.sessions import follow
from stim.sounds import Tone

_RAW_MS = (-500, 1000)


@dataclass(frozen=True, eq=False)
class PulseResult:
    """The blink to a test pulse."""

    level_db: float | None
    blink: BlinkScore
    trace: BlinkTrace | None  # the curve that was scored; None if there was no signal to score
    times_ms: Floats
    raw_uv: Floats  # the blink's channel as recorded, less its second lead if it has one
    warnings: tuple[str, ...]  # on the electrodes and the rig

    def __str__(self) -> str:
        blink, pulse = self.blink, f"the pulse of {self.level_db:g} dB"
        if blink.status == "response":
            return f"A blink of {blink.amplitude_uv:.1f} µV followed {pulse}."
        if blink.status == "none":
            return f"No blink followed {pulse}. Check the headphones and the eye's electrodes."
        return f"The blink to {pulse} could not be scored: {blink.reason}."


@dataclass
class Pretest:
    """Follows the engine's messages, for a window or a script."""

    job: Job
    started: messages.Started | None = None
    elapsed_s: float = 0.0
    alarms: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    answers: list[bool] = field(default_factory=list)
    asked: Tone | None = None  # the tone that has been played and awaits its answer
    _trial: TrialResult | None = None
    _quality: QualityReport = field(default_factory=QualityReport)

    @property
    def tones(self) -> list[Tone]:
        """A screening's tones in order, once the engine has settled their levels."""
        played = self.started and self.started.pretest
        return [s for s in played.sounds.values() if isinstance(s, Tone)] if played else []

    def take(self, message: messages.Message, send: Callable[[messages.Command], None]) -> None:
        """Take the next message. An alarm ends the test, since it may mean an unplayed sound."""
        match message:
            case messages.Started():
                self.started = message
            case messages.Status():
                self.elapsed_s = message.elapsed_s
            case messages.Notice(level="alarm") if message.kind != "participant":
                self.alarms.append(message.text)
                if self.job.pretest == "tones" or message.kind == "window":
                    self.asked = None
                    send(messages.Stop())
            case messages.Notice(kind="participant" | "levels" | "calibration"):
                self.warnings.append(message.text)
            case messages.Notice(kind="break") if not self.alarms:
                self.asked = self.tones[len(self.answers)]
            case messages.TrialScored():
                self._trial = message.result
            case messages.Quality() if self._trial is None:
                self._quality = message.report

    def answer(self, heard: bool, send: Callable[[messages.Command], None]) -> None:
        """Say whether the tone was heard, and go on to the next."""
        if self.asked:
            self.asked = None
            self.answers.append(heard)
            send(messages.Continue() if len(self.answers) < len(self.tones) else messages.Stop())

    def hearing(self, paths: RunPaths | None) -> HearingResult:
        """Store the screening and return it, once the engine has finished."""
        if self.alarms or not (paths and self.started and len(self.answers) == len(self.tones)):
            raise self._unfinished("The screening")
        result = HearingResult(
            time=datetime.datetime.now().astimezone(),
            simulated=bool(self.job.rig and self.job.rig.simulated),
            tones=tuple(
                ToneAnswer(**tone.model_dump(include={"ear", "frequency_hz", "level_db"}), heard=h)
                for tone, h in zip(self.tones, self.answers, strict=True)
            ),
        )
        save_hearing(paths, result)
        return result

    def pulse(self, paths: RunPaths | None) -> PulseResult:
        """The blink, once the engine has finished."""
        trial, settings = self._trial, self.job.protocol and self.job.protocol.blink
        if not (paths and self.started and trial and trial.blink and settings):
            raise self._unfinished("The test pulse")
        times_ms, raw_uv = _raw_blink(paths, self.started.info, settings, trial.event.sample)
        warnings = (*self.alarms, *self._quality.warnings, *self.warnings)
        return PulseResult(
            trial.event.level_db, trial.blink, trial.trace, times_ms, raw_uv, warnings
        )

    def _unfinished(self, what: str) -> SessionError:
        return SessionError(" ".join([f"{what} was stopped, and has no result.", *self.alarms[:1]]))


def _raw_blink(
    paths: RunPaths, info: InputInfo, settings: BlinkSettings, sample: int
) -> tuple[Floats, Floats]:
    first, last = (round(ms * info.sample_rate_hz / 1000) for ms in _RAW_MS)
    own = settings.model_copy(update={"other_eye": None})
    columns = BlinkScorer(own, info.channels, info.sample_rate_hz).columns
    samples = np.fromfile(paths.raw("eeg.eeg"), "<f4").reshape(-1, len(info.channels))
    leads = cut(samples, sample + first, sample + last)[:, columns].astype(np.float64)
    times_ms = np.arange(first, last) * 1000 / info.sample_rate_hz
    return times_ms, leads[:, 0] - leads[:, 1:].sum(axis=1)


def screen_hearing(
    rig: str | Path | Rig,
    *,
    subject: str,
    out: str | Path,
    heard: Callable[[Tone], bool],
    age: float | None = None,
    session: str | None = None,
) -> HearingResult:
    """Play soft tones to each ear, asking `heard` after each. Today's runs store the result."""
    nothing = Protocol.model_construct(conditions={})
    pretest = Pretest(_job("tones", nothing, rig, subject, out, age, session, None))

    def watch(message: messages.Message, engine: EngineProcess) -> None:
        pretest.take(message, engine.send)
        if pretest.asked:
            try:
                pretest.answer(bool(heard(pretest.asked)), engine.send)
            finally:
                pretest.asked = None  # after Ctrl-C, the question is not put again

    return pretest.hearing(follow(pretest.job, watch).paths)


def play_test_pulse(
    protocol: str | Path | Protocol,
    rig: str | Path | Rig,
    *,
    subject: str,
    out: str | Path,
    age: float | None = None,
    session: str | None = None,
    speed: Speed | None = None,
) -> PulseResult:
    """Play the protocol's pulse once and score the blink. It counts in the participant's dose."""
    pretest = Pretest(
        _job("pulse", load_protocol(protocol), rig, subject, out, age, session, speed)
    )
    result = follow(pretest.job, lambda message, engine: pretest.take(message, engine.send))
    return pretest.pulse(result.paths)


def _job(
    kind: Literal["pulse", "tones"],
    protocol: Protocol,
    rig: str | Path | Rig,
    subject: str,
    out: str | Path,
    age: float | None,
    session: str | None,
    speed: Speed | None,
) -> Job:
    return Job(
        command="run",
        pretest=kind,
        protocol=protocol,
        rig=load_rig(rig),
        out=Path(out),
        subject=subject,
        session=session,
        participant=Participant(age),
        speed=parse_speed(speed),
    )
