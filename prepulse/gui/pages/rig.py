"""Setting up a rig: find its devices, choose them, watch the signals, calibrate and check."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtGui import QHideEvent
from PyQt6.QtWidgets import QDialog, QTabWidget

from hardware.lsl.settings import LslNetwork
from prepulse.config.calibration_file import own_calibration_path
from prepulse.config.drafts import Draft, calibration_beside, protection
from prepulse.config.entries import Entry
from prepulse.config.rig import Rig
from prepulse.config.rig_devices import device_changes
from prepulse.config.rig_entries import rig_entries
from prepulse.config.toml.messages import Key
from prepulse.gui.dialogs.calibrate import CalibrateDialog
from prepulse.gui.dialogs.check import CheckDialog
from prepulse.gui.draft_preview import preview_rig
from prepulse.gui.pages.editor import EditorPage
from prepulse.gui.pages.setup import SetupPage
from prepulse.gui.panels.devices import DevicesPanel
from prepulse.gui.panels.rig_signals import RigSignalsPanel
from prepulse.gui.preview import Preview
from prepulse.gui.widgets import Card, button, column, row


class RigPage(EditorPage):
    """A rig is saved before it is calibrated or checked, since both write beside its file."""

    def __init__(self, setup: SetupPage) -> None:
        super().__init__("rigs", setup)
        self.rig: Rig | None = None  # as last previewed
        self.dialog: QDialog | None = None
        self.devices, self.signals = DevicesPanel(), RigSignalsPanel()
        self.find_devices = button("", self._find)
        self.watch = button("", self._watch)
        self.calibrate = button("3. Calibrate…", partial(self._once_saved, self._calibrate))
        self.check = button("4. Check rig…", partial(self._once_saved, self._check))
        text, self.tabs = Card(), QTabWidget()
        text.add(self.text)
        self.tabs.setDocumentMode(True)
        for panel, name in ((self.devices, "Found"), (self.signals, "Signals"), (text, "Text")):
            self.tabs.addTab(panel, name)
        self.form.setFixedWidth(380)
        steps = column(self.find_devices, self.watch, self.calibrate, self.check, gap=6)
        self.findings.setFixedWidth(280)
        body = row(self.form, (self.tabs, 1), column(steps, (self.findings, 1)))
        self.setLayout(column(self._file_bar, self.question, (body, 1)))
        self.devices.changed.connect(self._searched)
        self.signals.set_key.connect(lambda key, value: self._set({key: value}))
        for source in (self, self.signals):
            source.changed.connect(self._show_steps)
        self._show_steps()

    def close_tasks(self) -> None:
        """The window is closing."""
        super().close_tasks()
        self.devices.task.cancel()
        self.signals.client.close()
        if self.dialog:
            self.dialog.reject()

    def hideEvent(self, event: QHideEvent | None) -> None:
        # Another page may need the devices.
        if event and not event.spontaneous():
            if self.signals.watched:
                self.signals.stop()
            if self.devices.task.busy:
                self.devices.cancel()

    def _is_simulated(self) -> bool:
        return bool(self.rig and self.rig.simulated)

    def _entries(self, tables: dict[str, Any]) -> list[Entry]:
        return rig_entries(tables, self.devices.found)

    def _changes(self, entry: Entry, value: Any, text: str) -> dict[Key, Any]:
        if self.draft and isinstance(value, Mapping):
            return device_changes(replace(self.draft, text=text).tables(), str(entry.key[0]), value)
        if entry.key == ("trigger", "address"):
            with suppress(ValueError):  # on Windows it is a number, such as 0x0378
                value = int(value, 0)
        return {entry.key: value}

    def _doubts(self, preview: Preview) -> list[str]:
        # A rig that cannot play the protocol yet is saved in order to calibrate it.
        return [] if preview.rig else super()._doubts(preview)

    def _work(self, draft: Draft, out: Path) -> Callable[[], Preview]:
        return partial(preview_rig, draft, out, self._setup.form.read(), self._setup.person)

    def _show_preview(self, preview: Preview | None) -> None:
        self.rig = preview.rig if preview else None
        watched = self.signals.watched
        if preview and self.rig and watched and self.rig.input != watched.input:
            # A computer's name that is half typed may be another computer's.
            if _reach(self.rig) == _reach(watched):
                self.signals.watch(self.rig, preview.protocol)
            else:
                self.signals.stop()

    def _show_steps(self) -> None:
        is_searching, is_watching = self.devices.task.busy, bool(self.signals.watched)
        self.find_devices.setText("Cancel the search" if is_searching else "1. Find devices")
        self.watch.setText("Hide signals" if is_watching else "2. Show signals")
        self.watch.setEnabled(is_watching or self.rig is not None)
        for step in (self.calibrate, self.check):
            step.setEnabled(self.rig is not None and self.rig.audio is not None)

    def _once_previewed(self, step: Callable[[], None]) -> None:
        if self.preview is None and self.draft:
            self._after_preview = step
        else:
            step()

    def _once_saved(self, step: Callable[[], None]) -> None:
        if self.draft and (self.unsaved or protection(self.draft.path)):
            self.request_save(step)
        else:
            self._once_previewed(step)

    def _find(self) -> None:
        self.tabs.setCurrentWidget(self.devices)
        if self.devices.task.busy:
            self.devices.cancel()
        else:
            self._once_previewed(lambda: self.devices.search(_network(self.rig)))

    def _searched(self) -> None:
        if self.draft:
            self._show_form()
        self._show_steps()

    def _watch(self) -> None:
        def begin() -> None:
            if self.rig and self.preview and self.isVisible():
                self.signals.watch(self.rig, self.preview.protocol)

        self.tabs.setCurrentWidget(self.signals)
        if self.signals.watched:
            self.signals.stop()
        else:
            self._once_previewed(begin)

    def _calibrate(self) -> None:
        if not (self.rig and self.draft and self.preview):
            return
        rig, beside = self.rig, None
        if own_calibration_path(rig) is None:
            beside = calibration_beside(self.draft.path)
            rig = rig.model_copy(update={"calibration": str(beside)})
        dialog = CalibrateDialog(self, rig, self.preview.protocol)
        dialog.finished.connect(lambda: self._calibrated(beside if dialog.saved else None))
        self._open_dialog(dialog)

    def _calibrated(self, new: Path | None) -> None:
        self._outdate()
        self._setup.use("rig", self._opened)
        if new and self._set({("calibration",): new.name}):
            self.request_save()

    def _check(self) -> None:
        if self.rig:
            dialog = CheckDialog(self, self.rig, self._setup.form.read().folder)
            dialog.finished.connect(lambda: self._calibrated(None))  # it may have saved the lag
            self._open_dialog(dialog)

    def _open_dialog(self, dialog: QDialog) -> None:
        self.signals.stop()
        if self.dialog:
            self.dialog.deleteLater()
        self.dialog = dialog
        if self.isVisible():  # and not over another page, or a run
            dialog.open()


def _network(rig: Rig | None) -> LslNetwork:
    return rig.input if rig and isinstance(rig.input, LslNetwork) else LslNetwork()


def _reach(rig: Rig) -> tuple[str, tuple[str, ...]]:
    return _network(rig).scope, _network(rig).peers
