"""The window: its pages, and the way from set-up to report."""

from pathlib import Path

from PyQt6.QtCore import QEvent
from PyQt6.QtGui import QCloseEvent
from PyQt6.QtWidgets import QStackedWidget, QWidget

from prepulse.config.protocol import Protocol
from prepulse.engine import messages
from prepulse.engine.job import Job
from prepulse.gui.client import EngineClient
from prepulse.gui.desktop import open_in_browser
from prepulse.gui.escape import EscapeKey
from prepulse.gui.live_signals import LiveSignals
from prepulse.gui.pages.page import Page
from prepulse.gui.pages.protocol import ProtocolPage
from prepulse.gui.pages.results import ResultsPage
from prepulse.gui.pages.review import ReviewPage
from prepulse.gui.pages.rig import RigPage
from prepulse.gui.pages.run import RunPage
from prepulse.gui.pages.setup import SetupPage
from prepulse.gui.pages.signals import SignalsPage
from prepulse.gui.pages.study import StudyPage
from prepulse.gui.panels.alarm import AlarmBar
from prepulse.gui.panels.header import Header
from prepulse.gui.panels.leaving import LeavingBar
from prepulse.gui.panels.traces import TracesPanel
from prepulse.gui.preview import Form
from prepulse.gui.widgets import GAP, clock, column

SETUP, SIGNALS, RUN, RESULTS, REVIEW = "Set up", "Signals", "Run", "Results", "Review"
STUDY, PROTOCOL, RIG = "Study", "Protocol", "Rig"
_SMALLEST = (1200, 620)
_STILL_ANALYSING = "The analysis is under way. Stop it and close? The recording is safe."
_STILL_WORKING = "The Study page is still at work. Stop it and close? The recordings are safe."


class Window(QWidget):
    """Without a run, the rig is watched while Signals is on show, or Set up with an ID."""

    def __init__(self, first: Form, *, remembers: bool = True, opens_reports: bool = True) -> None:
        super().__init__()
        self.setWindowTitle("Prepulse")
        self.page, self._opens_reports, self._is_leaving = SETUP, opens_reports, False
        self._last_run: Job | None = None
        self.client, self._escape = EngineClient(self), EscapeKey(self.stop)
        self.traces, self.alarm = TracesPanel(), AlarmBar()
        self.signals = SignalsPage(self._start, self._monitor)
        self.quality = self.signals.quality
        self.setup = SetupPage(
            first,
            self.quality,
            self._start,
            lambda: self.go_to(SIGNALS),
            client=self.client,
            remembers=remembers,
        )
        self.run = RunPage(self.client.send)
        self._live = LiveSignals(self.client, self.traces, self.signals, self.run.controls.health)
        self.results = ResultsPage(self._review_last, self._resume, self._next_participant)
        self.review = ReviewPage(lambda: self.setup.preview.protocol, self._analyse_review)
        self.study = StudyPage(self._review, lambda: self.setup.preview.protocol)
        self.protocol, self.rig = ProtocolPage(self.setup), RigPage(self.setup)
        self._pages = {page.name: page for page in self._list_pages()}
        self.header, self.leaving = (
            Header(self._pages, self.go_to, self.stop),
            LeavingBar(self.leave),
        )
        self._stack = QStackedWidget()
        self._stack.setContentsMargins(GAP, GAP, GAP, GAP)
        for page in self._pages.values():
            self._stack.addWidget(page.widget)
        self.signals.traces_slot.addWidget(self.traces)
        self.run.controls_slot.addWidget(self.run.controls)
        layout = column(self.header, self.alarm, self.leaving, (self._stack, 1), gap=0)
        # Whatever it comes to hold, the window must not grow and push Stop off the screen.
        layout.setSizeConstraint(layout.SizeConstraint.SetNoConstraint)
        self.setLayout(layout)
        self.setMinimumSize(*_SMALLEST)
        self.client.received.connect(self.take)
        self.client.fell_silent.connect(self._engine_fell_silent)
        self.setup.checked.connect(self._show_state)
        self.setup.protocol_rewritten.connect(self.review.drop_protocol)
        self.setup.protocol_rewritten.connect(self.results.replace_protocol)
        self.review.changed.connect(self._show_state)
        self.review.corrected.connect(self.results.check_freshness)
        self.review.corrected.connect(self.study.work.forget_outcome)
        self.run.notes.stored.connect(lambda: self.results.check_freshness())
        self.run.notes.failed.connect(self.alarm.raise_alarm)
        self.results.analysed.connect(self._analysed)
        self.study.changed.connect(self._show_state)
        self.rig.changed.connect(self._show_state)
        self.study.chosen.changed.connect(self.setup.refresh)  # its offer to resume
        self.study.work.reported.connect(self._analysed)
        self.setup.recheck()
        self.setup.form.subject.setFocus()

    def _list_pages(self) -> list[Page]:
        """The tabs, from left to right. A new page needs only a line here."""
        setup, results, review, study = self.setup, self.results, self.review, self.study
        return [
            Page(SETUP, setup, on_close=setup.close_tasks),
            Page(
                SIGNALS,
                self.signals,
                lambda: self.client.running or setup.preview.rig is not None,
                during_runs=True,
            ),
            Page(
                RUN,
                self.run,
                lambda: self._last_run is not None,
                during_runs=True,
                on_show=lambda: self.run.notes.move_to(self.run.log.notes_slot),
                on_close=self.run.notes.finish,
            ),
            Page(
                RESULTS,
                results,
                lambda: results.recording is not None,
                on_show=lambda: results.show_again(self.run.notes),
                is_simulated=lambda: results.simulated,
                question=lambda: _STILL_ANALYSING if results.task.busy else "",
                on_close=results.task.cancel,
            ),
            Page(
                REVIEW,
                review,
                is_simulated=lambda: review.simulated,
                on_close=review.close_tasks,
            ),
            Page(
                STUDY,
                study,
                on_show=lambda: study.follow(setup.preview.form.folder),
                is_simulated=lambda: study.simulated,
                question=lambda: _STILL_WORKING if study.work.task.busy else "",
                on_close=study.close_tasks,
            ),
            self.protocol.as_page(PROTOCOL),
            self.rig.as_page(RIG),
        ]

    def go_to(self, name: str) -> None:
        """Show a page."""
        before, self.page, page = self.page, name, self._pages[name].widget
        if page is self.run or page is self.signals:
            shared = self.run if page is self.run else self.signals
            shared.traces_slot.addWidget(self.traces)
            (shared if self.client.running else self.run).controls_slot.addWidget(self.run.controls)
        self._stack.setCurrentWidget(page)
        page.setFocus()  # and not one of its buttons, which a Space meant for a note would press
        self._pages[name].on_show()
        if name == SIGNALS != before and self.client.job is None:
            self._live.watched = None  # to try again after a failure
        self._show_state()

    def begin(self, job: Job) -> None:
        """Start a run."""
        self._last_run = job
        self.alarm.clear()
        self.run.begin(job)
        self._live.begin(job)
        self.client.start(job)
        self._escape.listen()
        self.go_to(RUN)

    def stop(self) -> None:
        """Silence the run at once. What was recorded is kept."""
        if self.client.running:
            self.client.stop()
        if self.client.running:
            self.run.show_stopping()

    def leave(self) -> None:
        """Close without asking, as soon as any recording has closed."""
        self._is_leaving = True
        self.leaving.hide()
        if self.client.running:
            self.stop()
        else:
            self.close()

    def take(self, job: Job, batch: list[messages.Message]) -> None:
        """Show one frame's messages. A plot that fails hides neither an alarm nor the end."""
        if job.pretest:
            return  # its dialog shows it
        for notice in (message for message in batch if isinstance(message, messages.Notice)):
            if notice.level == "alarm" and notice.kind != messages.FAILURE:
                self.alarm.raise_alarm(f"{notice.text} (At {clock(notice.onset_s)}.)")
        is_stored = job.command != "monitor"
        for message in batch if is_stored else ():
            self.run.notes.take(message)
        try:
            self._draw(job, batch)
        finally:
            if isinstance(last := batch[-1], messages.Finished) and is_stored:
                self._finish(job, last)
            elif isinstance(last, messages.Finished):
                self._live.show_end(last)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        assert event is not None
        questions = [text for page in self._pages.values() if (text := page.question())]
        if self.client.running:
            running = "A run is under way. Stop it and close? What was recorded is kept."
            self.leaving.ask(" ".join([running, *questions]))
            event.ignore()
        elif not self._is_leaving and questions:
            self.leaving.ask(" ".join(questions))
            event.ignore()
        else:
            self._is_leaving = True
            self.client.close()
            for page in self._pages.values():
                page.on_close()

    def changeEvent(self, event: QEvent | None) -> None:
        # The operator may be back from editing a trial list, or from calibrating.
        is_activation = event is not None and event.type() == QEvent.Type.ActivationChange
        if is_activation and self.isActiveWindow() and self.page == SETUP:
            self.setup.refresh()

    def _draw(self, job: Job, batch: list[messages.Message]) -> None:
        is_run = job.command != "monitor"
        for message in batch if is_run else ():
            self.run.take(message, stopping=self.client.stopping)
        self._live.take(job, batch)
        if is_run and self.run.board and self.page == RUN:
            self.run.board.catch_up(1)

    def _start(self) -> None:
        if not self.client.running and (job := self.setup.take_job()):
            self.begin(job)

    def _monitor(self) -> None:
        preview = self.setup.preview
        if preview.rig is None:
            self.go_to(SETUP)
        else:
            self._live.watch(preview.rig, preview.protocol)

    def _watch_the_rig(self) -> None:
        preview = self.setup.preview
        is_wanted = self.page == SIGNALS or (self.page == SETUP and self.setup.wants_signals)
        if self.client.running or self._is_leaving:
            self._live.watched = None
        elif not is_wanted:
            self._live.stop_watching()
        elif (preview.rig, preview.protocol) != self._live.watched:
            self._monitor()

    def _finish(self, job: Job, finished: messages.Finished) -> None:
        self._escape.rest()
        self.leaving.hide()
        if self._is_leaving:
            self.close()
            return
        self.setup.after_run()
        if finished.error:
            self.alarm.raise_alarm(str(finished.error))
        if finished.paths is None:
            self._last_run = None
            self.go_to(SETUP)
            return
        n_trials = self.run.started.n_trials if self.run.started else None
        self.results.show_run(finished, self.run.status, n_trials, self.run.measures, job.command)
        self.results.review.setVisible(bool(job.protocol and job.protocol.blink))
        self.go_to(RESULTS)

    def _show_state(self) -> None:
        running, preview, header = self.client.running, self.setup.preview, self.header
        self._watch_the_rig()
        for name, page in self._pages.items():
            header.tabs[name].setEnabled(page.is_ready() and (page.during_runs or not running))
        header.show_page(self.page)
        header.stop.setEnabled(running)
        self.signals.bar.setVisible(not running)
        plays = preview.form.mode.plays
        self.signals.bar.show_checks(self.setup.checks, resumes=self.setup.resumes, plays=plays)
        job = self._last_run if running or self.page == RUN else preview.job
        rig = job.rig if job else preview.rig
        is_simulated = self._pages[self.page].is_simulated
        header.simulated.setVisible(is_simulated() if is_simulated else bool(rig and rig.simulated))
        header.show_job(None if is_simulated else job)

    def _engine_fell_silent(self) -> None:
        # Opening the devices, and writing the last scores, may take their time.
        if self.client.running and self.run.status and (self.run.status.remaining_s or 0) > 1:
            self.alarm.raise_alarm(
                "The engine is not answering, so Stop may not work. Take the headphones off."
            )

    def _analysed(self, report: Path) -> None:
        self.leaving.setVisible(self.leaving.isVisible() and self.client.running)
        if self.page == STUDY:
            self.study.refresh()
        # A browser would take the keyboard, and with it Esc.
        if self._opens_reports and not self.client.running:
            open_in_browser(report)

    def _review_last(self) -> None:
        if self.results.recording:
            self._review(self.results.recording)

    def _review(self, recording: Path) -> None:
        self.review.open(recording)
        self.go_to(REVIEW)

    def _analyse_review(self, recording: Path, protocol: Protocol | None) -> None:
        self.results.show_recording(recording, protocol)
        self.results.review.show()
        self.results.analyse()
        self.go_to(RESULTS)

    def _resume(self) -> None:
        if (job := self._last_run) and self.run.started and self.run.started.paths:
            self.setup.set_up_resuming(self.run.started.paths, job.participant.age)
        self.go_to(SETUP)

    def _next_participant(self) -> None:
        self.go_to(SETUP)
        self.setup.next_participant()
