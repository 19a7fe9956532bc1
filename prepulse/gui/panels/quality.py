"""Signal quality as a head map and a list, where channels are marked bad and impedances typed."""

from collections import deque

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QHeaderView, QTableWidgetItem

from hardware.interfaces import BODY_KINDS, InputInfo
from online import ChannelQuality, QualityReport
from prepulse.gui.panels.head_map import HeadMap
from prepulse.gui.qt import signal
from prepulse.gui.theme import BAD, INK, QUIET
from prepulse.gui.widgets import Card, Line, TableWidget, tooltip

_HEADINGS = ("Channel", "State", "Noise (µV)", "Hum (µV)", "Imp. (kΩ)")
_STATE, _IMPEDANCE = 1, 4
_HELD_REPORTS = 3


class QualityPanel(Card):
    """Keeps the bad channels and impedances from one stream to the next, until `forget`."""

    bad_changed = signal()
    impedances_changed = signal()
    reported = signal()

    def __init__(self) -> None:
        super().__init__("Signal quality")
        self.bad: tuple[str, ...] = ()
        self.impedances: dict[str, str] = {}  # as typed
        self.report = QualityReport()
        self.electrodes: tuple[str, ...] | None = None  # None until a stream has begun
        self.failure = ""  # why no signal comes
        self._info: InputInfo | None = None
        self._names: list[str] = []
        self._recent: deque[QualityReport] = deque(maxlen=_HELD_REPORTS)
        self.detail, self.head, self.table = Line(), HeadMap(), TableWidget(_HEADINGS, _STATE)
        self.table.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.table.setTabKeyNavigation(False)
        self.table.setSelectionMode(TableWidget.SelectionMode.SingleSelection)
        self.table.setEditTriggers(TableWidget.EditTrigger.AllEditTriggers)
        if header := self.table.horizontalHeader():
            # Columns that fit their contents would be measured again for every changed cell.
            for index in (0, 2, 3, 4):
                header.setSectionResizeMode(index, QHeaderView.ResizeMode.Fixed)
                header.resizeSection(index, 72)
        hint = Line("Click or Enter marks a channel bad or good. Type in the last column.")
        self.add(self.detail, (self.head, 6), (self.table, 5), hint)
        self.head.channel_clicked.connect(self.toggle)
        self.table.cellClicked.connect(self._clicked)
        for key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            shortcut = QShortcut(QKeySequence(key), self.table)
            shortcut.setContext(Qt.ShortcutContext.WidgetShortcut)
            shortcut.activated.connect(self._entered)
        self.table.itemChanged.connect(self._typed)

    def begin(self, info: InputInfo | None, *, takes_impedances: bool = True) -> None:
        """List a new stream's channels, or with None, nothing yet."""
        channels = info.channels if info else ()
        self._names = [channel.name for channel in channels if channel.kind in BODY_KINDS]
        self._info, self.electrodes = info, tuple(self._names) if info else None
        self.failure = ""
        eeg = [channel.name for channel in channels if channel.kind == "eeg"]
        self.head.set_channels(eeg)
        self.head.setVisible(bool(eeg) or not info)
        self.table.setRowCount(0)
        self.table.setRowCount(len(self._names))
        self.table.blockSignals(True)
        for index, name in enumerate(self._names):
            cell = self.table.cell(index, _IMPEDANCE)
            cell.setText(self.impedances.get(name, ""))
            if takes_impedances:
                cell.setFlags(cell.flags() | Qt.ItemFlag.ItemIsEditable)
        self.table.blockSignals(False)
        self._recent.clear()
        self.show_report(QualityReport())

    def forget(self) -> None:
        """For another participant or rig."""
        self.bad, self.impedances = (), {}
        failure = self.failure
        self.begin(self._info)
        self.show_failure(failure)
        self.bad_changed.emit()

    def toggle(self, name: str) -> None:
        """Mark a channel bad, or good again."""
        self.bad = (
            tuple(n for n in self.bad if n != name) if name in self.bad else (*self.bad, name)
        )
        self._show()
        self.bad_changed.emit()

    @property
    def doubtful(self) -> list[str]:
        """The channels that have a problem and are not marked bad."""
        return [name for name in self.report.problems if name not in self.bad]

    def show_report(self, report: QualityReport) -> None:
        """A problem stays for a few reports, so that a borderline channel does not flicker."""
        self._recent.append(report)
        held = {c.name: c for earlier in self._recent for c in earlier.channels if c.problems}
        self.report = QualityReport(tuple(held.get(c.name, c) for c in report.channels))
        self._show()
        self.reported.emit()

    def show_failure(self, text: str) -> None:
        """Say why no signal comes, so that the last report is not trusted. No text ends that."""
        if text != self.failure:
            self.failure = text
            self.reported.emit()

    def _show(self) -> None:
        report = self.report
        judged = {channel.name: channel for channel in report.channels}
        self.head.bad = self.bad
        self.head.fine = {name: not channel.problems for name, channel in judged.items()}
        self.head.update()
        for index, name in enumerate(self._names):
            self._show_row(index, name, judged.get(name))
        parts = [f"{len(judged.keys() - {*self.bad, *self.doubtful})} of {len(judged)} fine"]
        parts += [f"{name}: {', '.join(report.problems[name])}" for name in self.doubtful]
        parts += [f"marked bad: {', '.join(self.bad)}"] if self.bad else []
        self.detail.setText("; ".join(parts) if judged else "Waiting for the signals")

    def _show_row(self, index: int, name: str, quality: ChannelQuality | None) -> None:
        state, colour = ("✓ fine" if quality else ""), INK
        if name in self.bad:
            state, colour = "✕ marked bad", QUIET
        elif quality and quality.problems:
            state, colour = f"! {', '.join(quality.problems)}", BAD
        sizes = (quality.noise_uv, quality.mains_uv) if quality else (None, None)
        texts = ("" if size is None else f"{size:.1f}" for size in sizes)
        self.table.set_row(index, [name, state, *texts], colour)
        advice = " ".join(QualityReport((quality,)).warnings) if quality else ""
        self.table.cell(index, _STATE).setToolTip(tooltip(advice))

    def _clicked(self, index: int, column: int) -> None:
        if column != _IMPEDANCE:
            self.toggle(self._names[index])

    def _entered(self) -> None:
        if self.table.currentRow() >= 0:
            self._clicked(self.table.currentRow(), self.table.currentColumn())

    def _typed(self, cell: QTableWidgetItem) -> None:
        if cell.column() == _IMPEDANCE:
            self.impedances[self._names[cell.row()]] = cell.text()
            self.impedances_changed.emit()
