"""Each page but a film, as a picture the size of the window."""

from PIL import Image
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QPainter, QPen

from prepulse.screen.faces import draw_face
from prepulse.screen.form import Form
from prepulse.screen.lettering import Lettering, start_qt, write_whole
from prepulse.screen.pages import BACKGROUND, Fixation, Instructions, Question, Reading

_INK, _FAINT_INK = QColor("#f0f0f0"), QColor("#b8b8b8")
# More than a sheet holds. Only this much is set at a time, so a book opens as fast as a note.
_SHEET_LETTERS = 8000

# Lengths below are in hundredths of the height of a 4:3 frame, centred in the window.
_FRAME = (400 / 3, 100)
_LETTER, _SMALL_LETTER = 3.4, 2.6


class Artist:
    """Draws for a window of one size."""

    def __init__(self, size_px: tuple[int, int], *, hints: bool = True) -> None:
        start_qt()
        self._size_px, self._hints = size_px, hints
        self._unit_px = min(size_px[0] / _FRAME[0], size_px[1] / _FRAME[1])
        self._text_box = self._box(0, -3, 108, 80)

    def next_sheet(self, text: str, start: int) -> int | None:
        """Where the sheet after the one at `start` begins, if there is one."""
        lettering = self._sheet(text, start)
        n_lines = lettering.lines_in(self._text_box)
        end = start + (
            lettering.start_of(n_lines) if lettering.n_lines > n_lines else _SHEET_LETTERS
        )
        return end if text[end:].strip() else None

    def picture(self, form: Form) -> Image.Image:
        """What the participant sees."""
        image = QImage(*self._size_px, QImage.Format.Format_RGBX8888)
        image.fill(QColor(BACKGROUND))
        with QPainter(image) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(_INK, 0.25 * self._unit_px))
            match form.page:
                case Fixation():
                    painter.fillRect(self._box(0, 0, 5, 0.5), _INK)
                    painter.fillRect(self._box(0, 0, 0.5, 5), _INK)
                case Instructions(text) | Reading(text):
                    self._text(painter, text, form)
                case Question() as question:
                    self._write(painter, question.prompt, 4.4, self._box(0, -29, 116, 32))
                    fill_in = self._scale if question.kind == "rating" else self._field
                    fill_in(painter, question, form)
        pixels = image.constBits()
        assert pixels is not None
        data = pixels.asstring(image.sizeInBytes())
        return Image.frombytes("RGB", self._size_px, data, "raw", "RGBX")

    def _sheet(self, text: str, start: int, *, centred: bool = False) -> Lettering:
        part = text[start : start + _SHEET_LETTERS]
        return Lettering(part, _LETTER * self._unit_px, self._text_box.width(), centred=centred)

    def _text(self, painter: QPainter, text: str, form: Form) -> None:
        start, number = form.sheet_starts[-1], len(form.sheet_starts)
        goes_on = self.next_sheet(text, start) is not None
        is_alone, asks = number == 1 and not goes_on, isinstance(form.page, Instructions)
        sheet = self._sheet(text, start, centred=is_alone and asks)
        sheet.draw(painter, self._text_box, middle=is_alone)
        if goes_on or asks:
            self._hint(painter, f"Press the space bar {'for more' if goes_on else 'to go on'}.")
        if not is_alone:
            place = f"{'←' if number > 1 else ''}  {number}  {'→' if goes_on else ''}"
            self._write(painter, place, _SMALL_LETTER, self._box(0, 40, 40, 4))

    def _scale(self, painter: QPainter, question: Question, form: Form) -> None:
        values = range(question.minimum, question.maximum + 1)
        step = min(18, 124 / len(values))
        for place, value in enumerate(values):
            x = (place - (len(values) - 1) / 2) * step
            if question.picture:
                amount = place / (len(values) - 1)
                draw_face(painter, question.picture, amount, self._box(x, -2, step, step))
            key = self._box(x, 12, 7, 7)
            painter.save()
            if form.answer == str(value):
                painter.setBrush(_INK)
                painter.setPen(QColor(BACKGROUND))
            painter.drawRoundedRect(key, self._unit_px, self._unit_px)
            self._write(painter, str(value), 4, key)
            painter.restore()
        end = (len(values) - 1) / 2 * step
        for x, label in zip((-end, end), question.labels or ("", ""), strict=True):
            self._write(painter, label, _SMALL_LETTER, self._box(x, 22, min(21, 2 * end), 11))
        self._hint(painter, f"Press a key from {question.minimum} to {question.maximum}.")

    def _field(self, painter: QPainter, question: Question, form: Form) -> None:
        is_number = question.kind == "number"
        box = self._box(0, 0, 40, 8) if is_number else self._box(0, 12, 108, 40)
        margin = 1.5 * self._unit_px
        frame = box.adjusted(-margin, -margin, margin, margin)
        painter.drawRoundedRect(frame, margin, margin, Qt.SizeMode.AbsoluteSize)
        text = form.typed + ("|" if form.answer is None else "")
        size_px = (5 if is_number else _LETTER) * self._unit_px
        typed = Lettering(text, size_px, box.width(), centred=is_number)
        typed.draw(painter, box, first=max(0, typed.n_lines - typed.lines_in(box)))
        self._hint(painter, f"Type {'a number' if is_number else 'your answer'}, then press Enter.")

    def _hint(self, painter: QPainter, text: str) -> None:
        if self._hints:
            painter.setPen(_FAINT_INK)
            self._write(painter, text, _SMALL_LETTER, self._box(0, 45, 120, 4))

    def _write(self, painter: QPainter, text: str, size: float, box: QRectF) -> None:
        write_whole(painter, text, size * self._unit_px, box)

    def _box(self, x: float, y: float, width: float, height: float) -> QRectF:
        """A box whose centre is `x` to the right of the window's, and `y` below it."""
        unit, (across, down) = self._unit_px, self._size_px
        left, top = across / 2 + (x - width / 2) * unit, down / 2 + (y - height / 2) * unit
        return QRectF(left, top, width * unit, height * unit)
