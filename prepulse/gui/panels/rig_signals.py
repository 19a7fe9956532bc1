"""The signals of a rig that is being set up, and what each channel is."""

from PyQt6.QtWidgets import QWidget

from hardware.interfaces import Channel
from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig
from prepulse.config.rig_entries import CHANNEL_KINDS
from prepulse.engine import messages
from prepulse.engine.job import Job
from prepulse.gui.client import EngineClient
from prepulse.gui.panels.entries import SteadyChoice
from prepulse.gui.panels.form import text_field
from prepulse.gui.panels.traces import TracesPanel
from prepulse.gui.qt import signal
from prepulse.gui.widgets import Label, Line, button, column, holder, row

_IDLE = "Press Show signals to watch the amplifier. Nothing is played or recorded."


class RigSignalsPanel(QWidget):
    """It has an engine of its own, which opens the input alone."""

    changed = signal()
    set_key = signal(object, object)  # a key of the rig file, and its value

    def __init__(self) -> None:
        super().__init__()
        self.client, self.traces = EngineClient(self), TracesPanel()
        self.channels: tuple[Channel, ...] = ()
        self.status, self.problem = Line(_IDLE), Label(role="message", wrap=True)
        self.channel, self.minus = SteadyChoice(), SteadyChoice()
        self.kind, self.pair = SteadyChoice(list(CHANNEL_KINDS)), text_field("Such as VEOG")
        self.add_pair = button("Add", self._add_pair)
        self._naming = holder(
            row(
                *(Label("Channel"), (self.channel, 3), Label("is"), (self.kind, 5)),
                *(Label("   Minus"), (self.minus, 3), Label("makes"), (self.pair, 4)),
                self.add_pair,
                gap=5,
            )
        )
        self.setLayout(column(self.problem, (self.traces, 1), self.status, self._naming, gap=4))
        self.problem.hide()
        self._naming.hide()
        self.client.received.connect(self._take)
        self.traces.view.channel_clicked.connect(self.channel.setCurrentText)
        self.channel.currentIndexChanged.connect(self._show_kind)
        self.kind.textActivated.connect(self._set_kind)
        self.pair.returnPressed.connect(self._add_pair)

    @property
    def watched(self) -> Rig | None:
        """The rig whose signals are wanted."""
        return self.client.job.rig if self.client.job and not self.client.stopping else None

    def watch(self, rig: Rig, protocol: Protocol | None) -> None:
        """Open this rig's input. The simulated one records the protocol's channels."""
        job = Job(command="monitor", protocol=protocol, rig=rig, watched=True)
        self.problem.hide()
        self.status.setText("Opening the amplifier…")
        self.traces.begin(job, None)
        self.client.start(job)
        self.changed.emit()

    def stop(self) -> None:
        """Let go of the amplifier."""
        self.client.stop()
        self.status.setText(_IDLE)
        self._naming.hide()
        self.changed.emit()

    def _take(self, job: Job, batch: list[messages.Message]) -> None:
        for message in batch:
            if isinstance(message, messages.Started):
                self.traces.begin(job, info := message.info)
                self.status.setText(f"{len(info.channels)} channels, {info.sample_rate_hz:g} Hz")
                self._show_channels(info.channels)
                self._naming.setVisible(bool(self.watched and not self.watched.simulated))
            elif isinstance(message, messages.Quality) and self.watched:
                problems = message.report.problems
                self.traces.view.doubtful = list(problems)
                words = (f"{name}: {', '.join(each)}" for name, each in problems.items())
                self.status.setText("; ".join(words) or "Every electrode's signal is fine.")
            elif isinstance(message, messages.Notice) and message.level != "info":
                self.problem.say(message.text, "caution")
            elif isinstance(message, messages.Finished):
                self.problem.say(str(message.error or ""), "caution")
                self.stop()
        if traces := [message for message in batch if isinstance(message, messages.Traces)]:
            self.traces.push(traces)

    def _show_channels(self, channels: tuple[Channel, ...]) -> None:
        self.channels = channels
        for box in (self.channel, self.minus):
            before = box.currentText()
            box.clear()
            box.addItems([channel.name for channel in channels])
            box.setCurrentText(before)

    def _show_kind(self) -> None:
        if (index := self.channel.currentIndex()) >= 0:
            self.kind.setCurrentIndex([*CHANNEL_KINDS.values()].index(self.channels[index].kind))

    def _set_kind(self, words: str) -> None:
        self.set_key.emit(("input", "types", self.channel.currentText()), CHANNEL_KINDS[words])

    def _add_pair(self) -> None:
        name, leads = (
            self.pair.text().strip(),
            [self.channel.currentText(), self.minus.currentText()],
        )
        if not name or leads[0] == leads[1]:
            self.problem.say("Choose two different channels, and name their difference.", "caution")
            return
        self.pair.clear()
        self.set_key.emit(("input", "bipolar", name), leads)
