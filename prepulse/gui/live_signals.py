"""The traces and the electrodes' quality, fed by a run or else by a rig that is only watched."""

from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig
from prepulse.engine import messages
from prepulse.engine.job import Job
from prepulse.gui.client import EngineClient
from prepulse.gui.pages.signals import SignalsPage
from prepulse.gui.panels.health import HealthStrip
from prepulse.gui.panels.traces import TracesPanel


class LiveSignals:
    """Set up, Signals and Run share them, and so does the choice of bad channels."""

    def __init__(
        self, client: EngineClient, traces: TracesPanel, page: SignalsPage, health: HealthStrip
    ) -> None:
        self._client, self._traces, self._page, self._health = client, traces, page, health
        self._quality = page.quality
        self.watched: tuple[Rig, Protocol | None] | None = None
        self._quality.bad_changed.connect(self._bad_changed)
        traces.view.channel_clicked.connect(self._quality.toggle)

    def begin(self, job: Job) -> None:
        """Empty the traces for a job that is about to start."""
        self._page.show_problem("")
        self._traces.begin(job, None)

    def watch(self, rig: Rig, protocol: Protocol | None) -> None:
        """Open the rig's input, and store nothing."""
        self.watched = rig, protocol
        job = Job(command="monitor", protocol=protocol, rig=rig, watched=True)
        self.begin(job)
        self._quality.begin(None)
        self._client.start(job)

    def stop_watching(self) -> None:
        """Let go of the rig, if it is being watched."""
        if self.watched:
            self.watched = None
            self._client.stop()

    def take(self, job: Job, batch: list[messages.Message]) -> None:
        """Show one frame's messages."""
        is_watching = job.command == "monitor"
        for message in batch:
            if isinstance(message, messages.Started):
                self._traces.begin(job, message.info)
                self._quality.begin(message.info, takes_impedances=is_watching)
            elif isinstance(message, messages.Status) and is_watching:
                self._quality.show_failure(message.health["stream"] or "")
            elif isinstance(message, messages.Quality):
                self._quality.show_report(message.report)
                self._show_electrodes()
        if traces := [message for message in batch if isinstance(message, messages.Traces)]:
            self._traces.push(traces)

    def show_end(self, finished: messages.Finished) -> None:
        """The watching has ended, perhaps with an error."""
        self._page.show_problem(str(finished.error or ""))
        self._quality.show_failure(str(finished.error or ""))

    def _show_electrodes(self) -> None:
        view = self._traces.view
        view.bad, view.doubtful = self._quality.bad, self._quality.doubtful
        view.update()
        if self._client.running and not self._client.stopping:
            self._health.show_electrodes(self._quality.doubtful)

    def _bad_changed(self) -> None:
        self._client.send(messages.MarkBad(self._quality.bad))
        self._show_electrodes()
