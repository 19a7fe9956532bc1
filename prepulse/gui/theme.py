"""The window's look. States have a sign as well as a colour, and conditions a symbol."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle
from typing import Literal

from PyQt6.QtGui import QColor, QFont, QPalette
from PyQt6.QtWidgets import QApplication

from online.colours import condition_colours

Tone = Literal["plain", "good", "caution", "bad", "busy"]

INK, QUIET, RULE, PAPER, DESK = "#1c2127", "#56606b", "#d3d8de", "#ffffff", "#eef1f4"
FAINT, ACCENT = "#a4adb8", "#24466b"
GOOD, CAUTION, BAD = "#00694d", "#8a5a00", "#b3261e"
SIGNS: dict[Tone, str] = {"plain": "–", "good": "✓", "caution": "!", "bad": "✕", "busy": "…"}
TINTS: dict[Tone, tuple[str, str]] = {  # text and ground
    "plain": (QUIET, "#e4e8ed"),
    "good": (GOOD, "#dff3ec"),
    "caution": ("#5c3c00", "#ffe2a0"),
    "bad": (PAPER, BAD),
    "busy": (ACCENT, "#dfe9f5"),
}

_FAMILIES = ("Segoe UI", "Helvetica Neue", "Inter", "Liberation Sans", "Noto Sans", "DejaVu Sans")
_SYMBOLS = {"o": "●", "s": "■", "t1": "▲", "d": "◆", "t": "▼", "star": "★", "t2": "▶"}
_TONES = "\n".join(
    f'*[tone="{tone}"] {{ color: {text}; background: {ground}; border-radius: 4px; }}'
    for tone, (text, ground) in TINTS.items()
)
_SHEET = f"""
QFrame[role="card"] {{ background: {PAPER}; border: 1px solid {RULE}; border-radius: 6px; }}
QFrame[role="bar"] {{ background: {PAPER}; border-bottom: 1px solid {RULE}; }}
QLabel[role="title"] {{ font-weight: 600; }}
QLabel[role="quiet"] {{ color: {QUIET}; font-size: 12px; }}
QLabel[role="figure"] {{ font-size: 22px; font-weight: 600; }}
QLabel[role="brand"] {{ font-size: 17px; font-weight: 700; color: {ACCENT}; }}
QLabel[role="chip"] {{ padding: 3px 9px; font-weight: 600; }}
QLabel[role="message"] {{ padding: 8px 12px; }}
QLabel[role="simulated"] {{
    background: {INK}; color: {PAPER}; font-weight: 700; padding: 5px 10px; border-radius: 4px; }}
QPushButton {{
    background: {PAPER}; border: 1px solid {FAINT}; border-radius: 4px; padding: 6px 14px; }}
QPushButton:hover {{ background: {DESK}; }}
QPushButton:focus {{ border-color: {INK}; }}
QPushButton:checked, QPushButton[role="primary"] {{
    background: {ACCENT}; border-color: {ACCENT}; color: {PAPER}; }}
QPushButton[role="primary"] {{ font-weight: 600; padding: 6px 22px; }}
QPushButton[role="stop"] {{
    background: {BAD}; border-color: {BAD}; color: {PAPER};
    font-size: 15px; font-weight: 700; padding: 7px 22px; }}
QPushButton:disabled {{ background: {DESK}; border-color: {RULE}; color: #8a939e; }}
QPushButton[role="tab"] {{
    background: none; border: none; border-bottom: 3px solid transparent; border-radius: 0;
    color: {INK}; font-size: 14px; padding: 16px 14px 13px; }}
QPushButton[role="tab"]:checked {{ border-bottom-color: {ACCENT}; color: {ACCENT}; }}
QPushButton[role="tab"]:hover, QPushButton[role="tab"]:focus {{ background: {DESK}; }}
QPushButton[role="tab"]:disabled {{ color: {FAINT}; }}
QLineEdit {{ border: 1px solid {FAINT}; border-radius: 4px; padding: 4px 6px; }}
QLineEdit:focus {{ border-color: {ACCENT}; }}
QLineEdit:disabled {{ border-color: {RULE}; background: {DESK}; }}
QTableView::item {{ padding: 0 5px; }}
QTableView::item:selected {{ background: #cfdff2; }}
QTableView QLineEdit {{ padding: 0; border-radius: 0; }}
QProgressBar {{ background: #dde2e8; border: none; border-radius: 4px; max-height: 8px; }}
QProgressBar::chunk {{ background: {ACCENT}; border-radius: 4px; }}
QTableView, QPlainTextEdit, QScrollArea {{ border: none; }}
QScrollArea, QWidget[role="clear"] {{ background: transparent; }}
QHeaderView::section {{
    background: {PAPER}; color: {QUIET}; font-size: 12px; border: none;
    border-bottom: 1px solid {RULE}; padding: 3px 2px 3px 6px; }}
{_TONES}
"""


@dataclass(frozen=True)
class Style:
    """How a condition is drawn."""

    colour: str
    symbol: str  # as pyqtgraph names it

    @property
    def glyph(self) -> str:
        """The symbol as a character."""
        return _SYMBOLS[self.symbol]


def condition_styles(names: Iterable[str]) -> dict[str, Style]:
    """For all of a protocol's conditions, in its order. The colours are those of the reports."""
    colours = condition_colours(names).items()
    return {
        name: Style(colour, symbol)
        for (name, colour), symbol in zip(colours, cycle(_SYMBOLS), strict=False)
    }


def font(pixels: int, *, bold: bool = False) -> QFont:
    """The window's typeface."""
    made = QFont(list(_FAMILIES))
    made.setPixelSize(pixels)
    made.setBold(bold)
    return made


def tint(colour: str, opacity: float) -> QColor:
    """A colour that lets what is behind it through."""
    made = QColor(colour)
    made.setAlphaF(opacity)
    return made


def apply_theme(app: QApplication) -> None:
    """One light look on every system, so that colours mean what they do in the reports."""
    if app.styleSheet() == _SHEET:
        return
    app.setStyle("Fusion")
    role, palette = QPalette.ColorRole, QPalette(QColor("#f7f8fa"), QColor(DESK))
    for roles, colour in (
        ((role.Base,), PAPER),
        ((role.AlternateBase,), "#f6f8fa"),
        ((role.Text, role.WindowText, role.ButtonText, role.HighlightedText), INK),
        ((role.Highlight,), "#cfdff2"),
        ((role.PlaceholderText,), "#7b8591"),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(FAINT))
    app.setPalette(palette)
    app.setFont(font(13))
    app.setStyleSheet(_SHEET)
