"""Editing a protocol, with what it would play."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QTabWidget

from prepulse.config.drafts import Draft
from prepulse.config.entries import Entry
from prepulse.config.protocol_entries import protocol_entries
from prepulse.engine.person import Person
from prepulse.gui.draft_preview import preview_protocol
from prepulse.gui.pages.editor import EditorPage
from prepulse.gui.pages.setup import SetupPage
from prepulse.gui.panels.entries import SteadyChoice
from prepulse.gui.panels.schedule import SchedulePanel
from prepulse.gui.panels.sounds import SoundsPanel
from prepulse.gui.preview import Preview
from prepulse.gui.widgets import Card, Label, column, row
from stim.limits import ADULT_AGE

_LISTENERS = {
    "The participant under Set up": None,
    "A child": Person(None),
    "An adult": Person(ADULT_AGE),
}


class ProtocolPage(EditorPage):
    """Nothing is played from here."""

    def __init__(self, setup: SetupPage) -> None:
        super().__init__("protocols", setup)
        self.sounds, self.schedule = SoundsPanel(), SchedulePanel()
        self.listener = SteadyChoice(list(_LISTENERS))
        self.listener.currentIndexChanged.connect(self._outdate)
        text, plots = Card("Text"), QTabWidget()
        text.add(self.text)
        plots.setDocumentMode(True)
        plots.addTab(self.schedule, "Schedule")
        plots.addTab(self.sounds, "Sounds")
        self.form.setFixedWidth(340)
        limits = row(Label("Hearing limits for"), (self.listener, 1))
        outcome = column(limits, (self.findings, 2), (plots, 3))
        body = row(self.form, (text, 1), (outcome, 1))
        self.setLayout(column(self._file_bar, self.question, (body, 1)))
        self._show_preview(None)

    def _entries(self, tables: dict[str, Any]) -> list[Entry]:
        return protocol_entries(tables)

    def _work(self, draft: Draft, out: Path) -> Callable[[], Preview]:
        person = _LISTENERS[self.listener.currentText()] or self._setup.person
        return partial(preview_protocol, draft, out, self._setup.form.read(), person)

    def _show_preview(self, preview: Preview | None) -> None:
        plan = preview.plan if preview else None
        self.sounds.show_sounds(preview.protocol if preview else None, plan)
        self.schedule.show_plan(plan)
