"""The first page: the form, what it would play, and the checklist."""

from collections.abc import Callable
from dataclasses import replace

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QDialog, QWidget

from acq.layout import RunPaths, task_label
from prepulse.config.protocol import Protocol
from prepulse.engine.job import Job
from prepulse.engine.person import Person
from prepulse.gui.checks import Check
from prepulse.gui.client import EngineClient
from prepulse.gui.dialogs.calibrate import CalibrateDialog
from prepulse.gui.dialogs.check import CheckDialog
from prepulse.gui.dialogs.pretests import HearingDialog, PulseDialog
from prepulse.gui.panels.checklist import ChecklistPanel
from prepulse.gui.panels.form import REMEMBERED, FormPanel, new_seed, preferences
from prepulse.gui.panels.mistyped_age import MistypedAgeBar
from prepulse.gui.panels.mode import ModePanel
from prepulse.gui.panels.quality import QualityPanel
from prepulse.gui.panels.resume import ResumeOffer
from prepulse.gui.panels.schedule import SchedulePanel
from prepulse.gui.panels.sounds import SoundsPanel
from prepulse.gui.panels.start import StartBar
from prepulse.gui.preview import Form, Preview, make_preview
from prepulse.gui.qt import signal
from prepulse.gui.readiness import Readiness
from prepulse.gui.tasks import Task
from prepulse.gui.widgets import button, column, row

_TYPING_MS = 200
_LOOK_MS = 1000


def _visit(form: Form) -> tuple[str, str]:
    return form.subject.strip().removeprefix("sub-"), form.session.strip().removeprefix("ses-")


class SetupPage(QWidget):
    """Start always uses a preview of the very form that is on show."""

    checked = signal()
    files_changed = signal()  # by another program
    protocol_rewritten = signal(Protocol, Protocol)  # what its file held before, and holds now

    def __init__(
        self,
        first: Form,
        quality: QualityPanel,
        start: Callable[[], None],
        show_signals: Callable[[], None],
        *,
        client: EngineClient,
        remembers: bool,
    ) -> None:
        super().__init__()
        self.preview, self.checks = Preview(first), [Check("busy", "Checking the sounds.")]
        self.dialog: QDialog | None = None
        self._quality, self._remembers, self._seed = quality, remembers, first.seed
        self._seed_is_given = first.seed_is_given
        self._last_read: dict[str, Protocol] = {}  # by the name or path of its file
        self._reminders: dict[str, str] = {}
        self._screened: tuple[str, str] | None = None  # whose screening was last used
        self._client = client
        self.form = FormPanel(first, self._calibrate, self._check_rig)
        self.mode, self.sounds, self.schedule = ModePanel(), SoundsPanel(), SchedulePanel()
        self.checklist = ChecklistPanel(self._play_tones, self._play_pulse)
        self._readiness = Readiness(self.checklist, quality)
        self.offer, self.mistyped = ResumeOffer(self._fill_in_interrupted), MistypedAgeBar()
        self.signals = button("Look at the signals", show_signals)
        self.bar = StartBar(start, self.signals)
        self.form.setFixedWidth(360)
        self.checklist.setMinimumWidth(310)
        middle = column(self.mode, (self.sounds, 1), (self.schedule, 1))
        body = row(self.form, (middle, 7), (self.checklist, 4))
        self.setLayout(column(self.offer, self.mistyped, (body, 1), self.bar))
        self._task = Task(self, self._show, self._show_failure)
        self._typing = QTimer(self)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self.refresh)
        self._looking = QTimer(self)
        self._looking.timeout.connect(self._notice_changed_files)
        self._looking.start(_LOOK_MS)
        self.form.changed.connect(self._edited)
        self.mode.changed.connect(self._edited)
        self.form.rig.currentIndexChanged.connect(quality.forget)
        self.offer.resume.toggled.connect(self._edited)
        self.mistyped.corrected.connect(self._edited)
        self.checklist.changed.connect(self.recheck)
        quality.bad_changed.connect(self.recheck)
        quality.reported.connect(self.recheck)
        quality.impedances_changed.connect(self.checklist.entered)
        self.refresh()

    @property
    def resumes(self) -> bool:
        """Whether Start would go on with an interrupted run."""
        return bool(self.preview.job and self.preview.job.resume)

    @property
    def person(self) -> Person:
        """Whose hearing limits apply. Until a participant is entered, a child's do."""
        return self.preview.person or Person(None)

    def use(self, field: str, path: str) -> None:
        """Choose a `protocol` or `rig` that was just saved. Start waits until it has been read."""
        getattr(self.form, field).pick(path)
        self.preview = replace(self.preview, checks=[], job=None, files=())
        self.refresh()
        self.recheck()

    def remind(self, topic: str, text: str) -> None:
        """Keep another page's caution in the checklist, or with no text, remove it."""
        if self._reminders.get(topic, "") != text:
            self._reminders[topic] = text
            self.recheck()

    @property
    def wants_signals(self) -> bool:
        """Whether someone is in the chair, and no dialog needs the devices."""
        is_free = not (self.dialog and self.dialog.isVisible())
        return is_free and bool(self.preview.rig and self.preview.form.subject.strip())

    def refresh(self) -> None:
        """Read the files again."""
        form = self._read()
        self._task.start(lambda: make_preview(form))

    def recheck(self) -> None:
        """Bring the checklist and Start up to date."""
        checks = [*self.preview.checks, *self._readiness.checks(self.preview)]
        plays = self.preview.form.mode.plays
        for part in (self.checklist.hearing, self.checklist.impedance, self.checklist.waiver):
            part.setEnabled(plays)
        checks += [Check("caution", text) for text in self._reminders.values() if text]
        self.checklist.show_checks(checks)
        if self.preview.form != self._read() or not self.preview.checks:
            checks = [Check("busy", "Checking the sounds."), *checks]
        self.checks, job = checks, self._pretest_job()
        self.checklist.tones.setEnabled(job is not None)
        self.checklist.pulse.setEnabled(job is not None)
        self.checklist.pulse.setVisible(bool(self.preview.protocol and self.preview.protocol.blink))
        self.bar.show_checks(checks, resumes=self.resumes, plays=plays)
        self.checked.emit()

    def take_job(self) -> Job | None:
        """The job to start, unless a check blocks it."""
        self._notice_changed_files()
        if (job := self.preview.job) is None or any(check.blocks for check in self.checks):
            return None
        self._screened = _visit(self.preview.form)
        if job.command != "run":
            return replace(job, bad_channels=self._quality.bad if job.rig else ())
        stored = self._readiness.screening(self.preview).stored()
        return replace(job, bad_channels=self._quality.bad, checklist=stored)

    def after_run(self) -> None:
        """The dose, the run's number and what can be resumed have all changed."""
        self._seed, self._seed_is_given = new_seed(), False
        self.offer.resume.setChecked(True)
        self._edited()

    def next_participant(self) -> None:
        """Clear all that belongs to a person."""
        self.form.fill(replace(self._read(), subject="", age="", sex="", group="", session=""))
        self.form.subject.setFocus()

    def set_up_resuming(self, paths: RunPaths, age: float | None) -> None:
        """Fill in what is needed to go on with a run."""
        form = replace(
            self._read(),
            subject=paths.subject,
            session=paths.session or "",
            age="" if age is None else f"{age:g}",
            dataset=str(paths.dataset),
        )
        if self.preview.protocol is None or task_label(self.preview.protocol.name) != paths.task:
            form = replace(form, protocol=str(paths.source("protocol.toml")))
        self.offer.resume.setChecked(True)
        self.mode.command.setCurrentIndex(0)
        self.form.fill(form)

    def close_tasks(self) -> None:
        """The window is closing."""
        self._typing.stop()
        self._looking.stop()
        self._task.cancel()
        if self.dialog:
            self.dialog.reject()

    def _notice_changed_files(self) -> None:
        """Nothing may be played or scored by a text that an editor has since replaced."""
        files = self.preview.files
        if files and not self._client.running and files != self.preview.form.read_files():
            self.preview = replace(self.preview, checks=[], protocol=None, job=None, files=())
            self.refresh()
            self.recheck()
            self.files_changed.emit()

    def _read(self) -> Form:
        return replace(
            self.form.read(),
            resume=self.offer.resume.isChecked(),
            mode=self.mode.read(),
            seed=self._seed,
            seed_is_given=self._seed_is_given,
        )

    def _edited(self) -> None:
        form = self._read()
        if self._screened and self._screened != _visit(form):
            subject, self._screened = self._screened[0], None
            self._readiness.forget()
            if subject != _visit(form)[0]:
                # The last participant's age must not set the next one's hearing limits.
                self.form.age.clear()
                self.form.group.clear()
                self.form.sex.setCurrentIndex(0)
        self.mistyped.offer(None)
        self._typing.start(_TYPING_MS)
        self.recheck()

    def _show(self, preview: Preview) -> None:
        self.preview = preview
        self.form.show_preview(preview)
        self.sounds.show_sounds(preview.protocol, preview.plan)
        self.schedule.show_plan(preview.plan)
        for panel in (self.sounds, self.schedule):
            panel.setVisible(preview.form.mode.plays)
        self.offer.offer(preview.interrupted, is_named=preview.job is not None)
        self.mistyped.offer(preview if preview.form == self._read() else None)
        self.signals.setEnabled(preview.rig is not None)
        for name in REMEMBERED if self._remembers else ():
            preferences().setValue(name, getattr(preview.form, name))
        self.recheck()
        if now := preview.protocol:
            before = self._last_read.get(preview.form.protocol, now)
            self._last_read[preview.form.protocol] = now
            if before != now:
                self.protocol_rewritten.emit(before, now)

    def _show_failure(self, text: str) -> None:
        self._show(Preview(self._read(), [Check("bad", text)]))

    def _fill_in_interrupted(self) -> None:
        if found := self.preview.interrupted:
            self.set_up_resuming(found.paths, found.record.age)

    def _calibrate(self) -> None:
        if rig := self.preview.rig:
            self._open(CalibrateDialog(self, rig, self.preview.protocol))

    def _check_rig(self) -> None:
        if rig := self.preview.rig:
            self._open(CheckDialog(self, rig, self.preview.form.folder))

    def _pretest_job(self) -> Job | None:
        """The job of the very form that is on show, if its sounds may be played."""
        preview = self.preview
        is_ready = preview.form == self._read() and not any(c.blocks for c in preview.checks)
        return preview.job if is_ready and preview.form.mode.plays else None

    def _play_tones(self) -> None:
        if job := self._pretest_job():
            self._screened = _visit(self.preview.form)
            self._open(HearingDialog(self, self._client, job))

    def _play_pulse(self) -> None:
        if job := self._pretest_job():
            self._screened = _visit(self.preview.form)
            dialog = PulseDialog(self, self._client, job, self.preview.n_pulses)
            dialog.finished.connect(lambda: self._readiness.take_pulse(dialog.outcome))
            self._open(dialog)

    def _open(self, dialog: QDialog) -> None:
        if self.dialog:
            self.dialog.deleteLater()
        self.dialog = dialog
        dialog.finished.connect(self.refresh)
        dialog.open()
        self.checked.emit()
