"""The search for devices and streams, as `prepulse devices` makes it."""

from PyQt6.QtWidgets import QPlainTextEdit, QProgressBar

from hardware.discovery import Found
from hardware.lsl.settings import LslNetwork
from prepulse.config.rig_devices import SORTS
from prepulse.gui.qt import signal
from prepulse.gui.tasks import ChildTask
from prepulse.gui.widgets import Card


class DevicesPanel(Card):
    """Each search has a new process, since drivers list their devices only once in each."""

    changed = signal()

    def __init__(self) -> None:
        super().__init__()
        self.found: list[Found] = []
        self.task = ChildTask(self, self._show_found, self._show)
        self.lines, self._bar = QPlainTextEdit(), QProgressBar()
        self.lines.setReadOnly(True)
        self.lines.setTabChangesFocus(True)
        self._bar.setTextVisible(False)
        self.add(self._bar, (self.lines, 1))
        self._show(
            "Plug everything in, and start the amplifier's own program. Then press Find devices. "
            "What is found appears here, and in the three lists named Device."
        )

    def search(self, network: LslNetwork) -> None:
        """Begin. Streams are looked for no further afield than `network`."""
        self.task.start_in_child("hardware.discovery", "find_devices", self._step, network=network)
        self._bar.setRange(0, 0)
        self._show("Searching…")

    def cancel(self) -> None:
        """End the search."""
        self.task.cancel()
        self._show("The search was cancelled.")

    def _step(self, n_done: int, n_sorts: int) -> None:
        self._bar.setRange(0, n_sorts)
        self._bar.setValue(n_done)

    def _show_found(self, found: list[Found]) -> None:
        self.found = found
        paragraphs = (
            "\n  ".join([SORTS[sort.kind], *(sort.devices or [sort.problem or "None found."])])
            for sort in sorted(found, key=lambda sort: not sort.devices)
        )
        self._show("\n\n".join(paragraphs))

    def _show(self, text: str) -> None:
        self.lines.setPlainText(text)
        self._bar.setVisible(self.task.busy)
        self.changed.emit()
