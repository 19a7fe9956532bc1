"""The engine's loop: feed the output, read the input, write to disk, and only then score."""

import math
import time
from dataclasses import replace

import online
from acq.events import Event
from acq.problems import DOUBTFUL_READING
from acq.timeline import Stretch, Timeline
from acq.unheard import unheard_alarm
from hardware.interfaces import Block, DeviceError
from prepulse.engine import messages
from prepulse.engine.first_trials import FirstTrials
from prepulse.engine.job import Job
from prepulse.engine.link import Link
from prepulse.engine.log import Log
from prepulse.engine.setup import Parts
from prepulse.engine.watch import HEARTBEAT_S, DiskWatch, OutputWatch, StreamWatch

_READ_S = 0.02
_QUICK_READ_S = 0.01
_NAP_S = 0.08
_STATUS_S = 0.2
# A recording of fixed length waits this long past its time for a source that has gone quiet.
_OVERTIME_S = 5.0


class Engine:
    """A job that has been set up. A test can `step` it by hand."""

    def __init__(self, job: Job, parts: Parts, link: Link, log: Log) -> None:
        self._job, self._parts, self._link, self._log = job, parts, link, log
        self._player, self._recorder = parts.player, parts.recorder
        self._rate_hz = parts.started.info.sample_rate_hz
        self._timeline = Timeline(parts.started.info)
        self._stream = StreamWatch(parts.started.info.name, log)
        self._output = OutputWatch()
        self._first_trials = FirstTrials()
        self._disk = DiskWatch(self._recorder.paths.dataset) if self._recorder else None
        self._n_delivered = len(parts.delivered)
        self._n_planned = parts.started.n_trials or math.inf
        self._n_made_up = sum(trial > self._n_planned for trial in parts.delivered)
        self._status_due = self._began = 0.0

    def start(self) -> None:
        """Begin to play and to record."""
        self._link.send(self._parts.started)
        self._log.flush(0, self._recorder)  # so that warnings come before the first sound
        if self._player:
            self._player.feed()
            self._player.output.start()
        self._parts.source.start()
        self._stream.update(True, 0)
        self._began = time.monotonic()

    def step(self) -> bool:
        """One pass, of 20 ms at most while sounds play. False once the job is done."""
        player, timeline = self._player, self._timeline
        for command in self._link.commands():
            self._obey(command)
        if self._parts.stage and self._parts.stage.watch():
            self._link.stopping = True
        if player:
            self._require_a_watcher()
            self._require_a_good_start()
            player.feed()
        block = self._read()
        end = player.end_sample if player else self._parts.end_sample
        if player:
            if block.lost_before:
                player.lose_samples()
            arrived = timeline.n_samples + block.lost_before + len(block.samples)
            player.observe(arrived if len(block.samples) else None)
        for stretch in timeline.push(block, end):
            self._take(stretch)
        for warning in block.warnings:
            self._log.add("warning", "stream", warning)
        for doubt in block.doubts:
            self._log.add("warning", DOUBTFUL_READING, doubt)
        if block.lost_before:
            lost_ms = 1000 * block.lost_before / self._rate_hz
            text = f"{block.lost_before} samples ({lost_ms:.0f} ms) were lost; the gap is marked."
            self._log.add("warning", "gap", text)
        self._watch(got_samples=len(block.samples) > 0)
        self._report()
        return not block.last and (end is None or timeline.n_samples < end)

    def silence(self) -> None:
        """Stop the sound now."""
        if self._player:
            self._player.output.abort()

    def finish_events(self) -> None:
        """Record the events that were still waiting for something."""
        if self._player:
            self._player.observe(None)
        stretch, outside = self._timeline.finish()
        self._take(stretch, final=True)
        for doubt in self._timeline.doubts(is_planned=self._player is not None):
            self._log.add("warning", DOUBTFUL_READING, doubt)
        for marker in outside:
            text = f"Marker {marker.code} at sample {marker.sample} lies outside the recording."
            self._log.add("warning", "triggers", text)

    def finish_scores(self) -> None:
        """Write the live results. They cover earlier runs too, but each run has its own blinks."""
        summary = self._parts.scoring.finish()
        if summary and self._recorder and self._recorder.n_samples:
            earlier = self._parts.scoring.earlier
            own = tuple(blink for blink in summary.blinks if blink.trial not in earlier)
            online.write_results(
                replace(summary, blinks=own), self._recorder.paths.derived("desc-live")
            )

    def report(self) -> None:
        """Send the log's new lines and the status."""
        self._status_due = 0
        self._report()

    def _read(self) -> Block:
        """Waking costs more CPU than the samples do, so wake rarely, but in time for a score."""
        source, scoring = self._parts.source, self._parts.scoring
        if scoring.source_can_wait:
            return source.read(_READ_S)
        due_s = scoring.samples_to_next_result / self._rate_hz
        has_no_hurry = not (self._player or self._job.watched)  # no sound to stop, nothing to draw
        if has_no_hurry and (nap_s := min(_NAP_S, due_s - _READ_S)) > 0:
            time.sleep(nap_s)
        return source.read(_QUICK_READ_S if due_s < _READ_S else _READ_S)

    def _obey(self, command: messages.Command) -> None:
        conductor = self._player.conductor if self._player else None
        match command:
            case messages.Pause() if conductor and not conductor.paused:
                conductor.paused = True
                self._log.add("info", "pause", "Paused by the operator.")
            case messages.Continue() if conductor and conductor.phase != "running":
                conductor.go_on()
                self._log.add("info", "pause", "Continued by the operator.")
            case messages.ReopenScreen() if self._parts.stage:
                self._parts.stage.reopen()
            case messages.Note(text):
                self._log.add("info", "note", text)
            case messages.MarkBad(names):
                self._parts.scoring.set_bad_channels(names)
                self._log.add("info", "channels", f"Marked bad: {', '.join(names) or 'none'}.")
                if self._recorder:
                    self._recorder.mark_bad(names)

    def _require_a_watcher(self) -> None:
        assert self._player is not None
        frozen = self._job.watched and time.monotonic() - self._link.last_heartbeat > HEARTBEAT_S
        if frozen and not self._player.conductor.paused:
            self._player.conductor.paused = True
            text = "The window stopped responding, so the sounds are paused. Continue when ready."
            self._log.add("alarm", "window", text)

    def _require_a_good_start(self) -> None:
        assert self._player is not None
        if text := self._first_trials.failure(self._parts.scoring.rejections):
            has_operator = self._job.watched or self._job.attended
            if has_operator and self._player.end_sample is None:
                self._player.conductor.paused = True
                text += " The sounds are paused. Continue when ready, or stop."
            self._log.add("alarm", "first trials", text)

    def _take(self, stretch: Stretch, *, final: bool = False) -> None:
        parts, n_samples = self._parts, self._timeline.n_samples
        if self._recorder:
            self._recorder.append(stretch)
        completion = parts.completion
        markers = completion.hear(stretch) if completion else stretch.markers
        events = parts.events.events(markers, n_samples, self._timeline.idle)
        if final:
            events += parts.events.finish()
        if completion:
            completion.anchor(events)
        if aligner := parts.aligner:
            aligner.push(stretch.samples)
            events = aligner.align(events, final=final)
            while aligner.unheard:
                self._log.add("alarm", "audio", unheard_alarm(aligner.unheard.pop(0)))
        if completion:
            events = completion.complete(events, n_samples, final=final)
        events = [event for event in events if self._record_event(event)]
        self._first_trials.add(events)
        if len(stretch.samples) or events:
            parts.scoring.push(stretch.scorable(), events)
        if self._job.watched and (len(stretch.samples) or stretch.markers):
            self._link.send(messages.Traces(stretch.first_sample, stretch.samples, stretch.markers))

    def _record_event(self, event: Event) -> bool:
        if event.sample >= self._timeline.n_samples:
            text = (
                f"The {event.role} of trial {event.trial} came after the recording's last sample."
            )
            self._log.add("warning", "triggers", text)
            return False
        if self._recorder:
            self._recorder.add_event(event)
        if event.role == "stimulus" and event.trial is not None:
            self._n_delivered += 1
            self._n_made_up += self._player is not None and event.trial > self._n_planned
        return True

    def _watch(self, *, got_samples: bool) -> None:
        player, duration_s = self._player, self._job.duration_s
        self._stream.update(got_samples, player.n_played / player.rate_hz if player else 0)
        if player:
            player.conductor.stalled = self._stream.stalled
            self._output.update(player.n_played, self._timeline.n_samples / self._rate_hz)
        if self._disk:
            self._disk.update()
        is_over = (player and player.end_sample is not None) or (
            duration_s and time.monotonic() - self._began > duration_s
        )
        if is_over and self._stream.quiet_s > _OVERTIME_S:
            name = self._parts.started.info.name
            raise DeviceError(
                f"{name} stopped sending before the end. Check its cable and software."
            )

    def _report(self) -> None:
        elapsed_s = self._timeline.n_samples / self._rate_hz
        if (now := time.monotonic()) >= self._status_due:
            self._status_due = now + _STATUS_S
            player, duration_s = self._player, self._parts.started.duration_s
            idle_phase: messages.Phase = "stalled" if self._stream.stalled else "running"
            self._link.send(
                messages.Status(
                    player.conductor.phase if player else idle_phase,
                    elapsed_s,
                    player.remaining_s if player else duration_s and max(0, duration_s - elapsed_s),
                    self._n_delivered,
                    player.dose_percent if player else 0.0,
                    dict(self._log.health),
                    self._n_made_up,
                )
            )
        self._log.flush(elapsed_s, self._recorder)
