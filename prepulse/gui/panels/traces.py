"""The scrolling signals, each kind on its own scale, with the triggers."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection
from itertools import accumulate

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import (
    QColor,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QResizeEvent,
    QWheelEvent,
)
from PyQt6.QtWidgets import QCheckBox, QScrollBar, QWidget

from acq.events import code_key, pooled
from hardware.interfaces import InputInfo, Samples
from online.filters import MAINS_HZ
from prepulse.engine.job import Job
from prepulse.engine.messages import Traces
from prepulse.gui.plots import pen
from prepulse.gui.qt import signal
from prepulse.gui.theme import BAD, INK, PAPER, QUIET, RULE, condition_styles, font
from prepulse.gui.trace_buffer import LONGEST_S, Filters, TraceBuffer
from prepulse.gui.trace_scales import Scales, in_words
from prepulse.gui.widgets import Card, Label, choice, row

_LEFT, _TOP, _RIGHT, _BOTTOM = 62, 18, 54, 32
_LEAST_ROW = 11
# Short names can stand in two columns, so their rows can be closer before they have to scroll.
_SHORT_NAME, _LEAST_SHORT_ROW = 4, 6.5
_SCORED_ROWS, _OTHER_ROWS = 4, 2  # their heights, in rows of EEG
_REACH_ROWS = 2.5  # a trace is cut off this far from its own row
_MOST_BINS = 700
_EEG = "#52637a"


def _stands_left(index: int, height: float) -> bool:
    """Whether a row's name goes in a second column, since the rows are too close for one."""
    return bool(height < _LEAST_ROW and index % 2)


class TraceView(QWidget):
    """Painted directly: a plot item for each channel would cost more than a frame."""

    channel_clicked = signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.buffer: TraceBuffer | None = None
        self.window_s, self.scale_uv = 10.0, 100.0
        self.bad: Collection[str] = ()
        self.doubtful: Collection[str] = ()
        self.marks: dict[int | str, tuple[str, str]] = {}  # a code's label and colour
        self.scales: tuple[float, ...] = ()  # how much of each channel fills its row
        self._scales = Scales((), 0)
        self._edges = [0]  # of the channels' rows, from the top, in rows of EEG
        self._least_row: float = _LEAST_ROW
        self._picture = QPixmap()
        self._shown: tuple[object, ...] = ()
        self.scrollbar = QScrollBar()
        self.scrollbar.valueChanged.connect(lambda: self.update())
        # It appears in the middle of a layout pass, which would leave it without any width.
        policy = self.scrollbar.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.scrollbar.setSizePolicy(policy)
        self.scrollbar.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.scrollbar.hide()
        self.setMinimumSize(240, 160)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def show_buffer(self, buffer: TraceBuffer | None) -> None:
        """Turn to another stream, or to none."""
        channels, n_scored = (buffer.channels, buffer.n_scored) if buffer else ([], 0)
        heights = [1 if each.kind == "eeg" else _OTHER_ROWS for each in channels]
        heights[:n_scored] = [_SCORED_ROWS] * n_scored
        self.buffer, self._scales = buffer, Scales(channels, n_scored)
        is_short = all(len(c.name) <= _SHORT_NAME for c in channels if c.kind == "eeg")
        self._least_row = _LEAST_SHORT_ROW if is_short else _LEAST_ROW
        self._edges = [0, *accumulate(heights)]
        self.fit_scrollbar()
        self.update()

    @property
    def _area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(_LEFT, _TOP, -_RIGHT, -_BOTTOM)

    @property
    def _room(self) -> int:
        return max(_SCORED_ROWS, int(self._area.height() // self._least_row) - 1)

    @property
    def _rows(self) -> range:
        first = min(self.scrollbar.value(), len(self._edges) - 1)
        return range(first, bisect_right(self._edges, self._edges[first] + self._room) - 1)

    def _places(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The middle and the height of each row on show, in pixels."""
        rows, area = self._rows, self._area
        edges = np.array(self._edges[rows.start : rows.stop + 1]) - self._edges[rows.start] + 0.5
        edges = area.top() + edges * area.height() / (edges[-1] + 0.5)
        return (edges[:-1] + edges[1:]) / 2, np.diff(edges)

    def row_y(self, channel: int) -> float:
        """The height at which a channel's zero lies."""
        return float(self._places()[0][channel - self._rows.start])

    def fit_scrollbar(self) -> None:
        """Offer to scroll if the channels do not all fit."""
        n_hidden = bisect_left(self._edges, self._edges[-1] - self._room)
        self.scrollbar.setRange(0, n_hidden)
        self.scrollbar.setPageStep(len(self._rows))
        self.scrollbar.setVisible(n_hidden > 0)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self.fit_scrollbar()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        self.scrollbar.wheelEvent(event)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and self._rows and self.buffer and event.position().x() < _LEFT:
            is_left = event.position().x() < _LEFT / 2
            distances = {
                index: abs(y - event.position().y())
                for index, y, height in zip(self._rows, *self._places(), strict=True)
                if height >= _LEAST_ROW or is_left == _stands_left(index, height)
            }
            nearest = min(distances, key=distances.__getitem__, default=self._rows.start)
            if nearest not in self.buffer.pairs:
                self.channel_clicked.emit(self.buffer.channels[nearest].name)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            if not (self.buffer and self._rows):
                painter.drawPixmap(0, 0, self._backdrop())
                return
            n_bins = min(int(self._area.width()), _MOST_BINS)
            times_s, values = self.buffer.outline(self.window_s, n_bins)
            self.scales = self._scales.fit(values, self.scale_uv, self.bad)
            painter.drawPixmap(0, 0, self._backdrop())
            self._paint_markers(painter, self.buffer)
            if len(times_s):
                self._paint_channels(painter, self.buffer, times_s, values)

    def _backdrop(self) -> QPixmap:
        """The axis, the names and the scales, which seldom change."""
        ratio, marked = self.devicePixelRatioF(), (self.bad, self.doubtful)
        shown = (self.buffer, self.size(), ratio, self._rows, self.window_s, self.scales, marked)
        if shown != self._shown:
            self._shown, self._picture = shown, QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(QColor(PAPER))
            with QPainter(self._picture) as painter:
                painter.setFont(font(11))
                self._paint_axis(painter)
                for index, y, height in zip(self._rows, *self._places(), strict=True):
                    self._paint_name(painter, index, y, height)
                    self._paint_scale(painter, index, y, height)
        return self._picture

    def _x(self, time_s: float) -> float:
        return self._area.right() + time_s / self.window_s * self._area.width()

    def _paint_axis(self, painter: QPainter) -> None:
        area, centred = self._area, Qt.AlignmentFlag.AlignCenter
        for time_s in np.linspace(-self.window_s, 0, 6):
            x = self._x(time_s)
            painter.setPen(pen("#e9ecf0"))
            painter.drawLine(QLineF(x, area.top(), x, area.bottom() + 3))
            painter.setPen(pen(QUIET))
            painter.drawText(QRectF(x - 20, area.bottom() + 3, 40, 14), centred, f"{time_s:.3g}")
        label = "Time (s). A bar gives the scale from its row down; + is up"
        painter.drawText(QRectF(0, area.bottom() + 17, self.width(), 15), centred, label)
        painter.setPen(pen(RULE))
        painter.drawLine(QLineF(area.bottomLeft(), area.bottomRight()))

    def _paint_name(self, painter: QPainter, index: int, y: float, height: float) -> None:
        assert self.buffer is not None
        name = self.buffer.channels[index].name
        is_bad, is_doubtful = name in self.bad, name in self.doubtful
        sign = "✕ " if is_bad else "! " if is_doubtful else ""
        name = (sign.strip() if height < _LEAST_ROW else sign) + name
        painter.setPen(pen(QUIET if is_bad else BAD if is_doubtful else INK))
        lines = [*name.replace("−", "\n−").splitlines(), "raw"]
        elided = (
            painter.fontMetrics().elidedText(line, Qt.TextElideMode.ElideLeft, _LEFT - 5)
            for line in (lines if index < self.buffer.n_scored else [name])
        )
        right = _LEFT / 2 - 2 if _stands_left(index, height) else _LEFT - 5
        painter.drawText(
            QRectF(0, y - 24, right, 48),
            Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter,
            "\n".join(elided),
        )

    def _paint_scale(self, painter: QPainter, index: int, y: float, height: float) -> None:
        assert self.buffer is not None
        channel, above = self.buffer.channels[index], self.buffer.channels[index - 1]
        is_like_above = (above.kind, above.unit, self.scales[index - 1]) == (
            channel.kind,
            channel.unit,
            self.scales[index],
        )
        if is_like_above and index > max(self._rows.start, self.buffer.n_scored):
            return
        x = self._area.right() + 4
        painter.setPen(pen(QUIET))
        painter.drawLine(QLineF(x, y - height / 2 + 1, x, y + height / 2 - 1))
        painter.drawText(QPointF(x + 4, y + 4), in_words(self.scales[index], channel.unit))

    def _paint_channels(
        self, painter: QPainter, buffer: TraceBuffer, times_s: NDArray[np.float64], values: Samples
    ) -> None:
        area, rows, (middles, spans) = self._area, self._rows, self._places()
        scales = np.array(self.scales)[rows, None]
        offsets = np.clip(values[rows] / scales, -_REACH_ROWS, _REACH_ROWS)
        heights = np.clip(middles[:, None] - offsets * spans[:, None], area.top(), area.bottom())
        line = pg.functions.create_qpolygonf(len(times_s))
        points = pg.functions.ndarray_from_qpolygonf(line)  # a view of the line's own memory
        points[:, 0] = area.right() + times_s / self.window_s * area.width()
        for index, ys, is_whole in zip(
            rows, heights, np.isfinite(heights).all(axis=1), strict=True
        ):
            channel, points[:, 1] = buffer.channels[index], ys
            colour = _EEG if channel.kind == "eeg" else INK
            painter.setPen(pen(RULE if channel.name in self.bad else colour))
            if is_whole:
                painter.drawPolyline(line)
            else:
                painter.drawPath(pg.arrayToQPath(*points.T, connect="finite"))

    def _paint_markers(self, painter: QPainter, buffer: TraceBuffer) -> None:
        area, free_from = self._area, 0.0
        painter.setFont(font(11, bold=True))
        for time_s, code in buffer.markers(self.window_s):
            label, colour = self.marks.get(code_key(code), (str(code)[:20], INK))
            x = round(self._x(time_s))
            painter.setPen(pen(colour, dashed=not label))
            for line_x in (x, x + 1) if label else (x,):
                painter.drawLine(QLineF(line_x, area.top() - 3, line_x, area.bottom()))
            width = painter.fontMetrics().horizontalAdvance(label)
            if label and (left := min(x - width / 2, self.width() - width)) >= free_from:
                painter.drawText(QPointF(left, area.top() - 6), label)
                free_from = left + width + 6


class TracesPanel(Card):
    """The traces with their scale, window and filters. None of these touches the recording."""

    def __init__(self) -> None:
        self.scale = choice({f"{uv} µV": uv for uv in (20, 50, 100, 200, 500, 2000)}, 100)
        self.span = choice({f"{s} s": s for s in (2, 5, 10, LONGEST_S)}, 10)
        self._scale_label = Label("EEG scale", "quiet")
        super().__init__("Signals", self._scale_label, self.scale, self.span)
        usual, off = Filters(), {"off": 0}
        self.high_pass = choice(off | {f"{f} Hz": f for f in (0.1, 0.5, 1, 5)}, usual.high_pass_hz)
        self.low_pass = choice(off | {f"{f} Hz": f for f in (15, 40, 70, 120)}, usual.low_pass_hz)
        self.notch = QCheckBox("Notch")
        self.view = TraceView()
        self._mains_hz: tuple[float, ...] = MAINS_HZ
        note, to = Label("Display filter", "quiet"), Label("to", "quiet")
        note.setToolTip("Never applied to the recording, the scores, or a row marked raw.")
        self.add(
            (row((self.view, 1), self.view.scrollbar, gap=0), 1),
            row(note, self.high_pass, to, self.low_pass, self.notch, None, gap=6),
        )
        for box in (self.scale, self.span, self.high_pass, self.low_pass):
            box.currentIndexChanged.connect(self._apply_controls)
        self.notch.toggled.connect(self._apply_controls)

    def begin(self, job: Job, info: InputInfo | None) -> None:
        """Show a new stream, or with None, nothing yet."""
        self._mains_hz = (job.rig.mains_hz,) if job.rig and job.rig.mains_hz else MAINS_HZ
        blink = job.protocol.blink if job.protocol else None
        self.view.show_buffer(TraceBuffer(info, self._filters(), blink) if info else None)
        for widget in (self._scale_label, self.scale):
            widget.setVisible(not info or any(each.kind == "eeg" for each in info.channels))
        self.view.marks = {}
        if protocol := job.protocol:
            self.view.marks[code_key(protocol.prepulse_code)] = ("", QUIET)
            for name, style in condition_styles(protocol.conditions).items():
                for code in pooled(protocol.codes[name]):
                    self.view.marks[code_key(code)] = (name, style.colour)

    def push(self, batch: list[Traces]) -> None:
        """Scroll on."""
        if self.view.buffer:
            self.view.buffer.push(batch)
            self.view.update()

    def _filters(self) -> Filters:
        notch_hz = self._mains_hz if self.notch.isChecked() else ()
        return Filters(self.high_pass.currentData(), self.low_pass.currentData(), notch_hz)

    def _apply_controls(self) -> None:
        self.view.scale_uv, self.view.window_s = self.scale.currentData(), self.span.currentData()
        if self.view.buffer:
            self.view.buffer.set_filters(self._filters())
        self.view.update()
