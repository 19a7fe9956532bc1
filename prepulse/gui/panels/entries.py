"""A file's values as a form. It reports what is typed, and shows what the text holds."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import QComboBox, QGridLayout, QLineEdit, QWidget

from prepulse.config.entries import Entry
from prepulse.config.toml.editing import value_at
from prepulse.config.toml.messages import Key
from prepulse.gui.panels.form import text_field
from prepulse.gui.qt import signal
from prepulse.gui.widgets import Card, Label, Line, Slot, column

_LABEL_WIDTH = 112


class SteadyChoice(QComboBox):
    """A list that the wheel scrolls past without changing, and that never widens its panel."""

    def __init__(self, texts: Sequence[str] = ()) -> None:
        super().__init__()
        self.addItems(texts)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMaxVisibleItems(20)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            event.ignore()


class EntriesPanel(Card):
    """Numbers are plain lines of text, since a spin box rounds, clamps and follows the wheel."""

    edited = signal(object, str)  # an entry, and the text that was typed or chosen

    def __init__(self, tab_after: QWidget) -> None:
        super().__init__()
        self._tab_after = tab_after
        self.controls: dict[Key, QLineEdit | SteadyChoice] = {}
        self.entries: dict[Key, Entry] = {}
        self._texts: dict[Key, tuple[Label, Label]] = {}  # each one's unit and note
        self._lines: list[tuple[Any, ...]] = []
        self._slot = Slot()
        self._slot.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.add(self._slot)

    def show_values(
        self, entries: Sequence[Entry], tables: dict[str, Any], typed: Mapping[Key, str]
    ) -> None:
        """Show the tables' values, or under the keys of `typed`, those texts."""
        self.entries = {entry.key: entry for entry in entries}
        lines = [(each.section, each.label, each.key, *each.options) for each in entries]
        if lines != self._lines:
            self._lines = lines
            self._build(entries)
        for key, entry in self.entries.items():
            control, value = self.controls[key], value_at(tables, key)
            unit, note = self._texts[key]
            unit.setText(entry.unit)
            note.setText(entry.note)
            note.setVisible(bool(entry.note))
            if isinstance(control, SteadyChoice):
                control.setPlaceholderText("See the text" if value else "Not chosen")
                control.setCurrentIndex(_chosen(entry, value, control.currentIndex()))
            elif control.text() != (text := typed.get(key, entry.show(value))):
                control.setText(text)
                control.setCursorPosition(0)

    def _build(self, entries: Sequence[Entry]) -> None:
        focused = next((key for key, each in self.controls.items() if each.hasFocus()), None)
        self.controls, self._texts = {}, {}
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 6, 0)
        grid.setVerticalSpacing(4)
        grid.setColumnMinimumWidth(0, _LABEL_WIDTH)
        grid.setColumnStretch(1, 1)
        for section, own in groupby(entries, lambda entry: entry.section):
            title = Line(section, "title")
            title.setContentsMargins(0, 8 if self.controls else 0, 0, 0)
            grid.addWidget(title, grid.rowCount(), 0, 1, 3)
            for entry in own:
                self._add(grid, entry)
        bar = self._slot.verticalScrollBar()
        assert bar is not None
        scrolled = bar.value()
        self._slot.fill(column(grid, None))
        before = self._tab_after
        for control in self.controls.values():
            QWidget.setTabOrder(before, control)
            before = control
        bar.setValue(scrolled)
        if focused in self.controls:
            self.controls[focused].setFocus()

    def _add(self, grid: QGridLayout, entry: Entry) -> None:
        control: QLineEdit | SteadyChoice
        if entry.options:
            control = SteadyChoice(list(entry.options))
            control.textActivated.connect(partial(self._report, entry.key))
        else:
            control = text_field(entry.unset or "", 2**15 - 1)
            control.textEdited.connect(partial(self._report, entry.key))
        control.setAccessibleName(f"{entry.section}, {entry.label}")
        unit, note = Label(role="quiet"), Label(role="quiet", wrap=True)
        self.controls[entry.key], self._texts[entry.key] = control, (unit, note)
        number = grid.rowCount()
        grid.addWidget(Line(entry.label, ""), number, 0)
        grid.addWidget(control, number, 1, 1, 1 if entry.unit else 2)
        if entry.unit:
            grid.addWidget(unit, number, 2)
        grid.addWidget(note, number + 1, 1, 1, 2)

    def _report(self, key: Key, text: str) -> None:
        self.edited.emit(self.entries[key], text)


def _chosen(entry: Entry, value: Any, current: int) -> int:
    """The option that the value is. A device is the first whose keys its table has."""
    fitting = [
        index
        for index, option in enumerate(entry.options.values())
        if option == value
        or (
            isinstance(option, Mapping)
            and all(value_at(value, (name,)) == own for name, own in option.items())
        )
    ]
    return current if current in fitting else next(iter(fitting), -1)
