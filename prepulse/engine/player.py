"""Keeps the output fed, and follows each trial until its triggers have come back."""

from collections.abc import Iterable

from acq.events import Event
from acq.matching import ClockMap, Delivery, Matcher, PlannedSound
from acq.recorder import Recorder
from hardware.guard import write_guarded
from hardware.interfaces import InputInfo, Marker, Output, OutputInfo
from hardware.senders.timed import TimedOutput
from prepulse.engine.chair import Chair
from prepulse.engine.conductor import Conductor
from prepulse.engine.log import Log
from prepulse.engine.plan import Plan
from prepulse.engine.rests import Rests
from stim.limits import Meter, broken_dose, broken_limits, refuse
from stim.render import Renderer
from stim.schedule import Silence, Step, Trial

# What the lines can hold while they rest, other than a stuck bit: inputs that carry no code.
_CODE_LINES = 0xFF
_NOTABLY_LATE_MS = 2.0


class Player:
    """The playing half of a run."""

    def __init__(
        self,
        plan: Plan,
        conductor: Conductor,
        output: Output,
        infos: tuple[InputInfo, OutputInfo],
        recorder: Recorder,
        log: Log,
        chair: Chair | None = None,
    ) -> None:
        self.conductor = conductor
        self.output = output
        self.rate_hz = plan.schedule.sample_rate_hz
        self.n_played = 0
        self.dose_percent = plan.limits.earlier_dose_percent
        self._plan, self._recorder, self._log = plan, recorder, log
        self._chair = chair
        self._input, output_info = infos
        self._steps = conductor.steps()
        self._renderer = Renderer(plan.bank, plan.trigger_ms)
        self._meter = Meter(plan.bank)
        self._clock = ClockMap(
            self.rate_hz, self._input.sample_rate_hz, shared=output_info.shares_input_clock
        )
        self._matcher = Matcher(self._clock, late_markers=self._input.has_markers)
        self._rests = Rests(plan, self._matcher.sample_at)
        self._dose_percent = 0.0
        self._last_sound_end = 0
        self._end_frame: int | None = None

    @property
    def end_sample(self) -> int | None:
        """Where the recording ends, once the last step has been queued."""
        return None if self._end_frame is None else self._clock.sample_at(self._end_frame)

    @property
    def remaining_s(self) -> float:
        """Time to the end, without pauses and make-up trials."""
        queued = (self._end_frame or self._renderer.n_queued) - self.n_played
        return max(0, self.conductor.remaining_frames + queued) / self.rate_hz

    def feed(self) -> None:
        """Top the output's queue up. After the last step it gets silence."""
        n_frames, renderer = self.output.writable(), self._renderer
        while renderer.n_queued - renderer.n_rendered < n_frames:
            self.conductor.sounding = self.n_played < self._last_sound_end
            step = next(self._steps, None)
            if step is None and self._end_frame is None:
                self._end_frame = renderer.n_queued
            self._queue(step or Silence(n_frames, background=False))
        if n_frames:
            write_guarded(
                self.output, *renderer.render(n_frames), self._plan.exposure.peak_amplitude
            )

    def observe(self, n_samples: int | None) -> None:
        """See how far the output is. `n_samples` is the timeline's length, if it just grew."""
        self.n_played = self.output.played()
        for underrun in self.output.underruns():
            self._matcher.interrupt(underrun)
            if self._chair:
                self._chair.interrupt(underrun)
            self._log.add(
                "alarm",
                "audio",
                f"Audio underrun near {underrun.first_frame / self.rate_hz:.1f} s; "
                "any trial that it touched is rejected. Close other programs.",
            )
        if self._chair:
            self._chair.update(self.n_played)
        if isinstance(self.output, TimedOutput):
            for frame, late_ms in self.output.take_lateness(self.n_played):
                self._matcher.sent_late(frame, late_ms)
                if abs(late_ms) > _NOTABLY_LATE_MS:
                    text = (
                        f"The trigger near {frame / self.rate_hz:.1f} s was sent {late_ms:+.1f} ms "
                        "off. Its event is corrected for that."
                    )
                    self._log.add("info", "triggers", text)
        if n_samples is not None:
            self._clock.observe(self.n_played, n_samples)

    def lose_samples(self) -> None:
        """Call at a gap in the input, before `observe`."""
        self._matcher.lose_samples()

    def events(self, markers: Iterable[Marker], n_samples: int, idle: int) -> list[Event]:
        """The events of the trials that these markers, or their absence, settle."""
        stuck_bits = idle & _CODE_LINES if self._input.trigger_idle is None else 0
        for marker in markers:
            if not self._matcher.receive(marker, stuck_bits):
                self._note_stray(marker)
        settled = self._announce(self._matcher.settle(n_samples, self.n_played))
        return [*self._rests.events(self.n_played, n_samples), *settled]

    def finish(self) -> list[Event]:
        """The events of whatever had begun when the output stopped."""
        return [
            *self._announce(self._matcher.finish(self.n_played)),
            *self._rests.events(self.n_played),
        ]

    def _note_stray(self, marker: Marker) -> None:
        onset_s = marker.sample / self._input.sample_rate_hz
        text = f"Trigger {marker.code} at {onset_s:.3f} s belongs to no planned sound."
        self._log.add("warning", "triggers", text)

    def _announce(self, deliveries: list[Delivery]) -> list[Event]:
        for delivery in deliveries:
            self._log.heal("triggers")
            if not delivery.events[-1].problem:
                self._log.heal("audio")
            for marker in delivery.strays:
                self._note_stray(marker)
            for alarm in delivery.alarms:
                self._log.add("alarm", "triggers", alarm)
        return [event for delivery in deliveries for event in delivery.events]

    def _queue(self, step: Step) -> None:
        start, plan = self._renderer.n_queued, self._plan
        has_background = isinstance(step, Trial) or step.background
        n_frames = step.n_frames if has_background else 0
        dose = self._meter.background(n_frames, start, step.background_name).dose_percent
        if isinstance(step, Trial):
            # Measured again, since a pause moves a sound against the background and adds dose.
            exposure = self._meter.trial(step, start)
            dose += exposure.dose_percent
            refuse(broken_limits(f"Trial {step.number}", exposure, plan.limits))
        if dose:
            refuse(broken_dose(self._dose_percent + dose, plan.limits))
            self._dose_percent += dose
            self.dose_percent += dose
            self._recorder.add_row("dose.tsv", self._dose_percent)
        if isinstance(step, Trial):
            # No question may come up while a response is still awaited.
            answered = self._chair.expect(step, start) if self._chair else 0
            self._last_sound_end = max(self._last_sound_end, start + step.sounding_frames, answered)
            late_ms = None if isinstance(self.output, TimedOutput) else 0.0
            self._matcher.expect(
                [
                    PlannedSound(event, start + part.offset, part.n_frames, late_ms)
                    for event, part in zip(plan.events(step), step.parts, strict=True)
                ]
            )
        self._rests.queue(step, self._renderer.queue(step))
