"""The window's end of an engine. It never waits, so that the window never stops beating."""

from PyQt6.QtCore import QObject, QTimer

from prepulse.engine import messages
from prepulse.engine.job import Job
from prepulse.engine.process import EngineProcess
from prepulse.gui.qt import signal

FRAME_MS = 40
# Counted in frames, not seconds, so that the window's own freeze is not blamed on the engine.
_SILENT_FRAMES = 125


class EngineClient(QObject):
    """One engine at a time, polled from Qt's thread.

    The heartbeat comes from that same thread on purpose: a window that cannot take a click on
    Stop must not look alive.
    """

    received = signal(object, object)  # the job, and a list of its messages
    fell_silent = signal()

    def __init__(self, parent: QObject) -> None:
        QObject.__init__(self, parent)
        self.job: Job | None = None  # the one that is wanted, until it has finished
        self.stopping = False
        self._engine: EngineProcess | None = None
        self._engine_job: Job | None = None
        self._n_silent = 0
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)

    @property
    def running(self) -> bool:
        """Whether a run, a recording or a replay is starting, under way or closing."""
        return self.job is not None and self.job.command != "monitor" and not self.job.pretest

    def start(self, job: Job) -> None:
        """Do this job, once the engine before it has let go of the devices."""
        self.job, self.stopping = job, False
        if self._engine:
            self._engine.send(messages.Stop())
        else:
            self._launch()

    def send(self, command: messages.Command) -> None:
        """Give the job a command."""
        if self._engine and self._engine_job is self.job:
            self._engine.send(command)

    def stop(self) -> None:
        """Fall silent at once. `Finished` follows."""
        job, self.stopping = self.job, True
        if self._engine:
            self._engine.send(messages.Stop())
        if job and job is not self._engine_job:
            self.job = None
            self.received.emit(job, [messages.Finished("stopped")])

    def close(self) -> None:
        """Stop, and wait for the engine to end."""
        self._timer.stop()
        if self._engine:
            self._engine.close()
        self._engine = self._engine_job = self.job = None

    def _launch(self) -> None:
        assert self.job is not None
        self._engine, self._engine_job, self._n_silent = EngineProcess(self.job), self.job, 0
        self._timer.start(FRAME_MS)

    def _poll(self) -> None:
        engine, job, wanted = self._engine, self._engine_job, self.job
        assert engine is not None
        engine.send(messages.Heartbeat())
        batch = engine.poll()
        self._n_silent = 0 if batch else self._n_silent + 1
        if engine.finished:
            self.close()
            if wanted and wanted is not job:
                self.start(wanted)
        if batch and job is wanted:
            self.received.emit(job, batch)
        elif self._n_silent == _SILENT_FRAMES and job is wanted and not self.stopping:
            self.fell_silent.emit()
