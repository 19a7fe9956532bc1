"""The offer to correct an age that was mistyped at the soft tones or a test pulse."""

from PyQt6.QtWidgets import QCheckBox, QFrame

from prepulse.engine.job import Job
from prepulse.engine.person import correct_pretest_age
from prepulse.errors import USER_ERRORS
from prepulse.gui.preview import Preview
from prepulse.gui.qt import signal
from prepulse.gui.widgets import Label, button, row


class MistypedAgeBar(QFrame):
    """It lifts a child's limits, so it takes a tick and a click for the very form on show."""

    corrected = signal()

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("tone", "caution")
        self._job: Job | None = None
        self.text, self.sure = Label(wrap=True), QCheckBox("I have checked: this is an adult")
        self.correct = button("Correct the earlier age", self._correct)
        self.sure.toggled.connect(self.correct.setEnabled)
        layout = row((self.text, 1), self.sure, self.correct, gap=16)
        layout.setContentsMargins(12, 8, 12, 8)
        self.setLayout(layout)
        self.offer(None)

    def offer(self, preview: Preview | None) -> None:
        """Show the offer if only pretests speak against the form's age, or else hide."""
        job = self._job = preview.job if preview else None
        self.sure.setChecked(False)
        self.correct.setEnabled(False)
        is_offered = bool(preview and preview.person and preview.person.mistyped)
        if is_offered and job and job.participant.age is not None:
            self.text.setText(
                f"sub-{job.paths().subject} had a child's age at the soft tones or the test pulse, "
                f"and is now given as {job.participant.age:g}. An adult may get louder sounds."
            )
            self.show()
        else:
            self.hide()

    def _correct(self) -> None:
        assert self._job is not None
        assert self._job.participant.age is not None
        try:
            correct_pretest_age(self._job.paths(), self._job.participant.age)
        except (*USER_ERRORS, OSError) as error:
            self.text.setText(f"The age was not corrected. {error}")
        else:
            self.corrected.emit()
