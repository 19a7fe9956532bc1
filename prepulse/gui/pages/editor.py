"""What the Protocol and Rig pages share: a file as a form and as text, checked and saved."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QFileDialog, QWidget

from prepulse.config.drafts import (
    Draft,
    DraftKind,
    open_draft,
    protection,
    save_draft,
    what_is_lost,
)
from prepulse.config.entries import Entry
from prepulse.config.toml.editing import set_values
from prepulse.config.toml.messages import Key
from prepulse.errors import USER_ERRORS, SettingsError
from prepulse.gui.checks import Check
from prepulse.gui.pages.page import Page
from prepulse.gui.pages.setup import SetupPage
from prepulse.gui.panels.checklist import check_line
from prepulse.gui.panels.entries import EntriesPanel
from prepulse.gui.panels.file_text import FileText
from prepulse.gui.panels.form import FilePicker, text_field
from prepulse.gui.panels.question import QuestionBar
from prepulse.gui.preview import Preview
from prepulse.gui.qt import signal
from prepulse.gui.tasks import Task
from prepulse.gui.widgets import Card, Label, Slot, button, column, row

_TYPING_MS = 250
_LONGEST_FOR_A_FORM = 30_000  # letters; tomlkit reads the whole text at each key
_ORDER = ("bad", "plain", "caution", "busy", "good")


class EditorPage(QWidget):
    """The text is what counts, and the form is a view of it. What is saved has been previewed."""

    changed = signal()

    def __init__(self, kind: DraftKind, setup: SetupPage) -> None:
        super().__init__()
        self._kind, self._noun, self._setup = kind, kind.removesuffix("s"), setup
        self.draft: Draft | None = None
        self.preview: Preview | None = None  # None while it is outdated
        self.checks: list[Check] = []
        self._saved_text = self._followed = self._opened = self._failure = ""
        self._refused: dict[Key, tuple[str, str]] = {}  # what was typed, and what is wrong with it
        self._typing_in: tuple[Key, str] | None = None  # an entry, and the text before its edits
        self._after_preview: Callable[[], None] | None = None
        self._is_outdated = False
        self._tables: dict[str, Any] = {}  # those that the form shows
        self.picker, self.out = FilePicker(kind), text_field("A file of your own", 4000)
        self.state, self.save = Label(role="chip"), button("Save", self.request_save, "primary")
        self.form, self.text, self.question = EntriesPanel(self.save), FileText(), QuestionBar()
        self.findings, self._findings = Card("Checklist"), Slot()
        self.findings.add(self._findings)
        self.picker.setMinimumWidth(190)
        self.state.setMinimumWidth(130)
        self._file_bar = row(
            *(Label("Start from"), self.picker, self.picker.browse),
            *(Label("  Save as"), (self.out, 1), button("Choose…", self._choose_out)),
            *(self.state, self.save),
        )
        self._task = Task(self, self._previewed, self._preview_failed)
        self._saving = Task(self, self._saved, self._not_saved)
        self._after_save: Callable[[], None] | None = None
        self._typing = QTimer(self)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._start_preview)
        self.picker.currentIndexChanged.connect(self._picked)
        self.out.textChanged.connect(self._outdate)
        self.form.edited.connect(self._form_edited)
        self.text.textChanged.connect(self._text_edited)
        setup.files_changed.connect(lambda: self.follow() if self.isVisible() else None)
        QShortcut(QKeySequence.StandardKey.Save, self).activated.connect(self.save.click)

    @property
    def unsaved(self) -> bool:
        """Whether anything was changed since it was opened or saved."""
        return bool(self._refused or (self.draft and self.draft.text != self._saved_text))

    def as_page(self, name: str) -> Page:
        """Its line in the window's list of pages."""
        return Page(
            name,
            self,
            on_show=self.follow,
            is_simulated=self._is_simulated,
            question=partial(self._if_unsaved, "Closing loses them."),
            on_close=self.close_tasks,
        )

    def follow(self) -> None:
        """The page is on show. It opens the file of Set up, unless it is busy with another."""
        chosen = getattr(self._setup.form.read(), self._noun)
        self._outdate()
        if not self.unsaved and not self._saving.busy:
            self._open(self._opened if chosen == self._followed and self._opened else chosen)
            self._followed = chosen

    def request_save(self, then: Callable[[], None] | None = None) -> None:
        """Save, after asking about anything that would be lost or spoilt."""
        if self.preview is None:
            self._after_preview = partial(self.request_save, then)
            return
        if not self.draft or self._refused or self._saving.busy:
            return
        out = self._out()
        try:
            lost = "" if protection(out) else what_is_lost(self.draft, out)
        except OSError as error:
            self._not_saved(str(error))
            return
        if doubts := " ".join(filter(None, [lost, *self._doubts(self.preview)])):
            self.question.ask(doubts, "Save anyway", partial(self._save, out, bool(lost), then))
        else:
            self._save(out, False, then)

    def close_tasks(self) -> None:
        """The window is closing."""
        self._typing.stop()
        self._task.cancel()

    def _if_unsaved(self, then: str) -> str:
        return f"Your changes to the {self._noun} are not saved. {then}" if self.unsaved else ""

    def _is_simulated(self) -> bool:
        rig = self._setup.preview.rig
        return bool(rig and rig.simulated)

    def _entries(self, tables: dict[str, Any]) -> list[Entry]:
        raise NotImplementedError

    def _work(self, draft: Draft, out: Path) -> Callable[[], Preview]:
        """What makes the preview, in another thread."""
        raise NotImplementedError

    def _show_preview(self, preview: Preview | None) -> None:
        raise NotImplementedError

    def _changes(self, entry: Entry, value: Any, text: str) -> dict[Key, Any]:
        return {entry.key: value}

    def _doubts(self, preview: Preview) -> list[str]:
        doubts = [check.text for check in preview.checks if check.waivable]
        if any(check.tone == "bad" for check in preview.checks):
            doubts.append(f"The {self._noun} has errors, so Start will refuse it.")
        return doubts

    def _out(self) -> Path:
        typed = self.out.text().strip().strip('"') or f"my-{self._noun}"
        path = Path(typed if typed.lower().endswith(".toml") else f"{typed}.toml")
        path = path.expanduser() if path.parts[0] == "~" else path
        return self._folder() / path

    def _folder(self) -> Path:
        """Beside the dataset, and not in it, since a rig and a protocol may serve several."""
        form = self._setup.form.read()
        return form.folder.parent if form.dataset.strip() else Path.home()

    def _choose_out(self) -> None:
        unasked = QFileDialog.Option.DontConfirmOverwrite  # Save asks
        path, _ = QFileDialog.getSaveFileName(
            self, "Save as", str(self._out()), "TOML (*.toml)", options=unasked
        )
        if path:
            self.out.setText(path)

    def _picked(self) -> None:
        name = self.picker.currentData()
        if not self.unsaved:
            self._open(name)
            return
        self._show_picked()
        question = self._if_unsaved(f"Open {Path(name).name} and lose them?")
        self.question.ask(question, "Lose the changes", partial(self._open, name))

    def _show_picked(self) -> None:
        self.picker.blockSignals(True)
        self.picker.pick(self._opened)
        self.picker.blockSignals(False)

    def _open(self, name: str) -> None:
        try:
            draft = open_draft(name, self._kind)
        except USER_ERRORS as error:
            self._failure = str(error)
            self._show_state()
        else:
            if not self.draft or draft.path != self.draft.path:
                self._opened, self.draft = name, None
                copy = self._folder() / f"my-{draft.path.name}"
                self.out.setText(str(copy if protection(draft.path) else draft.path))
            self._take(draft)
        if self._opened:
            self._show_picked()

    def _take(self, draft: Draft) -> None:
        """Show a draft as it is on the disk."""
        self.draft = None
        if draft.text != self.text.toPlainText():
            self.text.setPlainText(draft.text)
        self.draft, self._saved_text = draft, self.text.toPlainText()
        self._text_edited()

    def _text_edited(self) -> None:
        if self.draft:
            self.draft = replace(self.draft, text=self.text.toPlainText())
            self._typing_in, self._refused = None, {}
            self.text.setExtraSelections([])
            self._show_form()
            self._outdate()

    def _form_edited(self, entry: Entry, typed: str) -> None:
        assert self.draft is not None
        # Each key starts from the same text, so a half-typed value leaves no trace in it.
        if not self._typing_in or self._typing_in[0] != entry.key:
            self._typing_in = entry.key, self.draft.text
        text = self._typing_in[1]
        try:
            value = entry.options[typed] if entry.options else entry.read(typed)
            text = set_values(text, self._changes(entry, value, text))
            self._refused.pop(entry.key, None)
        except SettingsError as error:
            if entry.options:
                self._show_form()
                self._not_saved(str(error))
                return
            self._refused[entry.key] = typed, str(error)
        self._set_text(text, {} if entry.options else {entry.key: typed})

    def _set(self, changes: dict[Key, Any]) -> bool:
        """Change these keys, or say why not."""
        assert self.draft is not None
        self._typing_in = None
        try:
            self._set_text(set_values(self.draft.text, changes), {})
        except SettingsError as error:
            self._not_saved(str(error))
            return False
        return True

    def _set_text(self, text: str, typed: dict[Key, str]) -> None:
        assert self.draft is not None
        self.draft = replace(self.draft, text=text)
        self.text.blockSignals(True)
        self.text.change_to(text)
        self.text.blockSignals(False)
        self._show_form(typed)
        self._outdate()

    def _show_form(self, typed: dict[Key, str] | None = None) -> None:
        assert self.draft is not None
        try:
            tables = self.draft.tables() if len(self.draft.text) <= _LONGEST_FOR_A_FORM else {}
        except SettingsError:
            self.form.setEnabled(False)  # the preview names the line
            return
        if typed:  # a line that is emptied in order to retype it must stay
            entries = list(self.form.entries.values())
        else:
            entries = self._entries(tables) if tables else []
        keys = {entry.key for entry in entries}
        self._refused = {key: each for key, each in self._refused.items() if key in keys}
        refused = {key: text for key, (text, _) in self._refused.items()}
        self._tables = tables
        self.form.setEnabled(True)
        self.form.show_values(entries, tables, refused | (typed or {}))

    def _outdate(self) -> None:
        """Something changed, so neither the preview nor a question or a wish to save holds."""
        if self.draft:
            self.preview, self._is_outdated, self._after_preview = None, True, None
            self._failure = ""
            self.question.hide()
            self._typing.start(_TYPING_MS)
        self._show_state()

    def _start_preview(self) -> None:
        if self.draft and not self._task.busy:  # one at a time, however fast the typing
            self._is_outdated = False
            self._task.start(self._work(self.draft, self._out()))

    def _previewed(self, preview: Preview) -> None:
        if self._is_outdated:
            self._start_preview()
            return
        if self.form.isEnabled():
            preview.reword(list(self.form.entries.values()), self._tables)
        self.preview = preview
        self._show_preview(None if self._refused else preview)
        self._show_state()
        waiting, self._after_preview = self._after_preview, None
        if waiting:
            waiting()

    def _preview_failed(self, text: str) -> None:
        self._previewed(Preview(self._setup.form.read(), [Check("bad", text)]))

    def _show_state(self) -> None:
        checks = [Check("bad", self._failure)] if self._failure else []
        checks += [Check("bad", why) for _, why in self._refused.values()]
        if self.draft and len(self.draft.text) > _LONGEST_FOR_A_FORM:
            checks.append(Check("plain", "The text is too long for the form. Edit it as text."))
        if self.draft and not self._refused:
            checks += self.preview.checks if self.preview else [Check("busy", "Checking.")]
        checks.sort(key=lambda check: _ORDER.index(check.tone))
        if checks != self.checks:
            self.checks = checks
            self._findings.fill(column(*map(check_line, checks), None))
        if self._saving.busy:
            self.state.say("Saving…", "busy")
        elif self.unsaved:
            self.state.say("Unsaved changes", "caution")
        elif self.draft and not protection(self.draft.path):
            self.state.say("Saved", "good")
        else:
            self.state.say("No copy yet", "plain")
        self.save.setEnabled(bool(self.draft) and not self._refused and not self._saving.busy)
        self.text.setReadOnly(not self.draft or self._saving.busy)
        self.picker.setEnabled(not self._saving.busy)
        self._setup.remind(self._noun, self._if_unsaved("Start does not use them."))
        self.changed.emit()

    def _save(self, out: Path, overwrite: bool, then: Callable[[], None] | None) -> None:
        assert self.draft is not None
        self._after_save = then
        self._saving.start(partial(save_draft, self.draft, out, overwrite=overwrite))
        self.form.setEnabled(False)
        self._show_state()

    def _saved(self, draft: Draft) -> None:
        self._opened = self._followed = str(draft.path)
        self._show_picked()
        self.out.setText(self._opened)
        self._take(draft)
        self._setup.use(self._noun, self._opened)
        self._after_preview = self._after_save

    def _not_saved(self, text: str) -> None:
        self._failure = text
        self._show_form()
        self._show_state()
