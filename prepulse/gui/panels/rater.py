"""Who is reviewing, in which role, and how well the two raters agree."""

from PyQt6.QtWidgets import QCheckBox, QWidget

from acq.text.words import listed
from offline.agreement import agreement_of
from prepulse.dataset.raters import login_name, names_in, read_marks
from prepulse.dataset.review import Review, rated_twice
from prepulse.errors import USER_ERRORS
from prepulse.gui.panels.form import text_field
from prepulse.gui.qt import signal
from prepulse.gui.widgets import Label, Line, button, row


class RaterBar(QWidget):
    """Agreement is shown only when asked for, since it would hint at the first rater's marks."""

    changed = signal()  # the review now holds another rater's marks
    told = signal(str, str)  # a text and its tone

    def __init__(self) -> None:
        super().__init__()
        self._review: Review | None = None
        self._wants_second = False  # carried from one recording to the next
        self.name, self.second = text_field(login_name(), 60), QCheckBox("&Second rater")
        self.name.setFixedWidth(150)
        self.name.setAccessibleName("Your name")
        self.role, self.agreement = Line(role=""), button("A&greement", self._show_agreement)
        label = Label("&Your name")
        label.setBuddy(self.name)
        self.setLayout(row(label, self.name, self.second, (self.role, 1), self.agreement, gap=10))
        self.name.editingFinished.connect(self._renamed)
        self.second.clicked.connect(self._choose_role)

    def take(self, review: Review | None) -> None:
        """Turn to a review, as the person who is named here."""
        self._review = review
        self.agreement.setEnabled(review is not None)
        self.role.setText("")
        self._apply(self._wants_second or None)

    def _renamed(self) -> None:
        if self._review and self._review.rater != " ".join(self.name.text().split()):
            self._wants_second = self._wants_second and not self._review.rater
            self._apply(self._wants_second or None)

    def _choose_role(self, second: bool) -> None:
        self._wants_second = second
        self._apply(second)

    def _apply(self, second: bool | None) -> None:
        if (review := self._review) is None:
            self.second.setEnabled(True)
            self.second.setChecked(self._wants_second)
            return
        name = self.name.text().strip()
        try:
            marks = read_marks(review.sources)
            is_settled = bool(name) and marks.role_of(name) is not None
            review.change_rater(name, None if is_settled else second)
        except (*USER_ERRORS, OSError) as error:
            self.told.emit(str(error), "caution")
            return
        # A second rater must not become the first by reaching a recording ahead of them.
        self._wants_second = self._wants_second or (review.second and bool(name))
        self.second.setChecked(review.second)
        self.second.setEnabled(not is_settled)
        first = listed(names_in(marks.first)) or "the first rater"
        if not review.second:
            self.role.setText("You are the first rater. Your corrections count.")
        elif not name:
            self.role.setText(f"The marks of {first} are hidden. Type your name to go on.")
        else:
            self.role.setText(
                marks.refusal_of_second(name)
                or f"The marks of {first} count, and are hidden. Yours serve only for agreement."
            )
        self.changed.emit()

    def _show_agreement(self) -> None:
        assert self._review is not None
        try:
            self.told.emit(str(agreement_of(rated_twice(self._review))), "busy")
        except (*USER_ERRORS, OSError) as error:
            self.told.emit(str(error), "caution")
