"""The window playing the demo by itself."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from prepulse.engine import messages
from prepulse.engine.job import Job
from prepulse.errors import SessionError
from prepulse.gui.app import application, show
from prepulse.gui.preview import Form
from prepulse.gui.window import RUN, Window

_NEAR_THE_END = 0.95  # of the trials


class _Demo:
    def __init__(
        self,
        job: Job,
        window: Window,
        screenshot: Path | None,
        say: Callable[[str], None],
        *,
        closes: bool,
    ) -> None:
        self.job, self._window, self._screenshot = job, window, screenshot
        self._say, self._closes = say, closes
        self.error: Exception | None = None
        self.has_report = False
        window.client.received.connect(self._watch)
        window.results.analysed.connect(self._analysed)
        window.results.failed.connect(lambda text: self._end(SessionError(text)))

    def _watch(self, job: Job, batch: list[messages.Message]) -> None:
        window = self._window
        for message in batch if job is self.job else ():
            match message:
                case messages.Status(phase="break"):
                    window.client.send(messages.Continue())
                case messages.Status(phase="paused") if self._closes and window.alarm.isVisible():
                    # On a busy computer the window can miss its heartbeat, and nobody is there.
                    window.alarm.clear()
                    window.client.send(messages.Continue())
                case messages.Scores() if window.run.status and window.run.started:
                    n_trials = window.run.started.n_trials or 0
                    if window.run.status.n_delivered >= _NEAR_THE_END * n_trials:
                        self._take_picture()
                case messages.Finished(state="complete"):
                    self._take_picture()
                    self._say(
                        f"Complete. The recording is {message.paths and message.paths.header}"
                    )
                case messages.Finished():
                    self._end(message.error)

    def _take_picture(self) -> None:
        window, path = self._window, self._screenshot
        if path is None or window.run.board is None:
            return
        self._screenshot, page = None, window.page
        window.go_to(RUN)
        window.run.board.catch_up()
        window.grab()  # plots lay out their axes when they are first painted
        if window.grab().save(str(path), "PNG"):
            self._say(f"Screenshot: {path}")
        else:
            self.error = SessionError(f"{path} could not be written. Choose another place.")
        window.go_to(page)

    def _analysed(self, report: Path) -> None:
        self.has_report = True
        self._say(f"Report: {report}")
        self._end(None)

    def _end(self, error: Exception | None) -> None:
        self.error = self.error or error
        if self._closes:
            self._window.leave()


def demo_in_window(
    job: Job, protocol: str, say: Callable[[str], None], *, screenshot: Path | None, closes: bool
) -> bool:
    """Play the job at once. False if it did not get as far as its report."""
    app = application()
    form = Form(
        subject=job.subject,
        age=f"{job.participant.age:g}",
        protocol=protocol,
        dataset=str(job.paths().dataset),
        speed=job.speed,
    )
    window = Window(form, remembers=False, opens_reports=not closes)
    demo = _Demo(replace(job, watched=True), window, screenshot, say, closes=closes)
    show(app, window, lambda: window.begin(demo.job), fit=screenshot is None)
    if demo.error:
        raise demo.error
    return demo.has_report
