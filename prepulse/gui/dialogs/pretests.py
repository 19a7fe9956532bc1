"""The hearing screening and the test pulse."""

from dataclasses import replace

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QDialog, QPushButton, QWidget

from acq.layout import RunPaths
from prepulse.engine import messages
from prepulse.engine.job import Job
from prepulse.engine.pretest_records import MOST_PULSES, WANTED_DB
from prepulse.engine.pretests import PULSE_WAIT_S
from prepulse.errors import USER_ERRORS
from prepulse.gui import plots
from prepulse.gui.checks import Check, hearing_check, pulse_check
from prepulse.gui.client import EngineClient
from prepulse.gui.panels.blink import BlinkPanel
from prepulse.gui.panels.checklist import check_line
from prepulse.gui.theme import INK, font
from prepulse.gui.widgets import Card, Label, Part, Slot, button, column, row
from prepulse.session.pretests import Pretest

# The simulated rig goes on recording while it waits for an answer.
_FASTEST_SCREENING = 10


class PretestDialog(QDialog):
    """It cannot be closed while a sound may come. Esc silences first, and then closes."""

    def __init__(self, parent: QWidget, client: EngineClient, job: Job, title: str) -> None:
        super().__init__(parent)
        age = job.participant.age
        whose = f"sub-{job.paths().subject}, {'no age' if age is None else f'age {age:g}'}"
        simulated = " (SIMULATED: no sound, no person)" if job.rig and job.rig.simulated else ""
        self.setWindowTitle(title)
        self._client, self._job = client, replace(job, resume=False)
        self._pretest: Pretest | None = None  # while it is under way
        self._who = Label(f"{title} for {whose}{simulated}", "quiet", wrap=True)
        self.heading, self._lines = Label(wrap=True), Slot()
        self.heading.setFont(font(16, bold=True))
        self.lines: list[Check] = []
        self.begin = button("Begin", self._begin, "primary")
        self.stop, self.leave = (
            button("■ Stop (Esc)", self.reject, "stop"),
            button("Close", self.reject),
        )
        client.received.connect(self._take)
        client.fell_silent.connect(self._fell_silent)

    def reject(self) -> None:
        if self._pretest:
            self._client.stop()
        else:
            super().reject()

    def _lay_out(self, body: list[Part], *answers: QPushButton) -> None:
        card = Card()
        card.add(self._lines)
        controls = row(self.leave, self.stop, None, *answers, self.begin)
        layout = column(self._who, self.heading, *body, (card, 1), controls, gap=10)
        layout.setContentsMargins(16, 16, 16, 16)
        self.setLayout(layout)

    def _show(self, heading: str, lines: list[Check] | None = None) -> None:
        self.heading.setText(heading)
        if lines is not None and lines != self.lines:
            self.lines = lines
            self._lines.fill(column(*map(check_line, lines), None))
        for control in (self.begin, self.leave):
            control.setEnabled(self._pretest is None)
        self.stop.setEnabled(self._pretest is not None)

    def _begin(self) -> None:
        self.setFocus()  # and not a button, which a second Space would press
        self._pretest = Pretest(self._job)
        self._show("Opening the devices and checking the sounds…", [])
        self._client.start(self._job)

    def _take(self, job: Job, batch: list[messages.Message]) -> None:
        if job is not self._job or (pretest := self._pretest) is None:
            return
        for message in batch:
            pretest.take(message, self._client.send)
        if not isinstance(finished := batch[-1], messages.Finished):
            self._show_progress(pretest)
            return
        self._pretest = None
        try:
            if finished.error:
                raise finished.error
            self._show_result(pretest, finished.paths)
        except (*USER_ERRORS, OSError) as error:
            self._show("No result", [Check("bad", str(error))])

    def _fell_silent(self) -> None:
        if self._pretest and self._pretest.started:
            text = "The engine is not answering, so Stop may not work. Take the headphones off."
            self._show("No answer", [Check("bad", text)])

    def _show_progress(self, pretest: Pretest) -> None:
        raise NotImplementedError

    def _show_result(self, pretest: Pretest, paths: RunPaths | None) -> None:
        raise NotImplementedError


class HearingDialog(PretestDialog):
    """Y and N answer."""

    def __init__(self, parent: QWidget, client: EngineClient, job: Job) -> None:
        job = replace(job, pretest="tones", speed=min(job.speed, _FASTEST_SCREENING))
        super().__init__(parent, client, job, "Hearing screening")
        self.yes = button("Heard (Y)", lambda: self._answer(heard=True))
        self.no = button("Not heard (N)", lambda: self._answer(heard=False))
        self._lay_out([], self.yes, self.no)
        self.resize(680, 400)
        steps = (
            "Put the headphones on, left and right as marked, and keep the room quiet.",
            "Ask the participant to raise a hand at each soft tone. They must not see this screen.",
            f"The tones have {WANTED_DB:g} dB SPL, if the output can play that. "
            "This is a screening, not audiometry.",
        )
        self._show("Before you begin", [Check("plain", step) for step in steps])

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in (Qt.Key.Key_Y, Qt.Key.Key_N) and not event.isAutoRepeat():
            self._answer(heard=event.key() == Qt.Key.Key_Y)
        else:
            super().keyPressEvent(event)

    def _answer(self, *, heard: bool) -> None:
        if self._pretest and not self._client.stopping:
            self.setFocus()
            self._pretest.answer(heard, self._client.send)
            self._show_progress(self._pretest)

    def _show(self, heading: str, lines: list[Check] | None = None) -> None:
        super()._show(heading, lines)
        for control in (self.yes, self.no):
            control.setEnabled(bool(self._pretest and self._pretest.asked))

    def _show_progress(self, pretest: Pretest) -> None:
        names = [
            f"{tone.ear.capitalize()} ear, {tone.frequency_hz:g} Hz, {tone.level_db:g} dB SPL"
            for tone in pretest.tones
        ]
        lines = [
            Check("good" if heard else "bad", f"{name}: {'heard' if heard else 'not heard'}")
            for name, heard in zip(names, pretest.answers, strict=False)
        ]
        if waiting := names[len(lines) :]:
            state = "was it heard?" if pretest.asked else "it comes within a few seconds…"
            heading = f"Tone {len(lines) + 1} of {len(names)}: {state}"
            later = [Check("plain", name) for name in waiting[1:]]
            self._show(heading, [*lines, Check("busy", waiting[0]), *later])
        elif names:
            self._show("Saving…", lines)

    def _show_result(self, pretest: Pretest, paths: RunPaths | None) -> None:
        result = pretest.hearing(paths)
        self.begin.setText("Screen again")
        self._show("Passed" if result.passed else "Not passed", [hearing_check(result)])


class PulseDialog(PretestDialog):
    """The raw blink beside the scored one."""

    def __init__(self, parent: QWidget, client: EngineClient, job: Job, n_pulses: int) -> None:
        super().__init__(parent, client, replace(job, pretest="pulse"), "Test pulse")
        assert job.protocol is not None
        assert job.protocol.blink is not None
        self.outcome: Check | None = None  # of the last pulse
        leads = " − ".join(filter(None, [job.protocol.blink.channel, job.protocol.blink.minus]))
        self.raw = plots.ScorePanel(f"Raw: {leads}", "Time from the sound (ms)", "Signal (µV)")
        self.raw.detail.setText("As recorded, with no filter")
        self.curve, self.blink = plots.curve(self.raw.plot, INK, 1), BlinkPanel("Scored")
        plots.rule(self.raw.plot, 90)
        self.raw.plot.setRange(xRange=(-500, 1000), yRange=(0, 10))
        self.begin.setText("Play one pulse")
        self._lay_out([(row((self.raw, 1), (self.blink, 1)), 3)])
        self.resize(960, 580)
        steps = (
            f"Tell the participant: one loud pulse comes after {PULSE_WAIT_S:g} s.",
            f"It counts in the dose. This person has had {n_pulses} of {MOST_PULSES} today.",
        )
        self._show("Before you begin", [Check("plain", step) for step in steps])

    def _begin(self) -> None:
        self.curve.setData([], [])
        self.blink.clear()
        super()._begin()

    def _show_progress(self, pretest: Pretest) -> None:
        if pretest.started:
            left_s = int(np.ceil(PULSE_WAIT_S - pretest.elapsed_s))
            self._show(f"The pulse comes in {left_s} s…" if left_s > 0 else "Scoring…")

    def _show_result(self, pretest: Pretest, paths: RunPaths | None) -> None:
        result = pretest.pulse(paths)
        self.outcome = pulse_check(result)
        self.begin.setText("Play another")
        cautions = [Check("caution", warning) for warning in result.warnings]
        found = "A blink was found" if result.blink.status == "response" else "No blink was found"
        self._show(found, [self.outcome, *cautions])
        self.blink.show_blink(result.blink, result.trace, None)
        self.blink.title.setText("Scored")
        self.curve.setData(result.times_ms, result.raw_uv)
        if len(finite := result.raw_uv[np.isfinite(result.raw_uv)]):
            self.raw.plot.setYRange(finite.min() - 5, finite.max() + 5)
