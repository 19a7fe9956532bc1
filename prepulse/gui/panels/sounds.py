"""The protocol's sounds, as a table and as the waveform of a trial."""

import math
from collections import defaultdict

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QGraphicsPathItem

from prepulse.config.protocol import Protocol
from prepulse.engine.plan import Plan
from prepulse.gui import plots
from prepulse.gui.theme import condition_styles, tint
from prepulse.gui.widgets import Card, TableWidget, choice
from stim.design import sounds_of
from stim.sounds import AmTone, Chirp, Clicks, Noise, Tone
from stim.sounds.base import BaseSound
from stim.sounds.quiet import Gap, Quiet
from stim.trials import Cue

_BINS = 600
_MOST_ROWS = 4  # more scroll


def describe_sound(sound: BaseSound) -> str:
    """What kind of sound it is."""
    match sound:
        case Tone():
            return f"{sound.frequency_hz:g} Hz tone"
        case Noise():
            return "noise, {:g} to {:g} Hz".format(*sound.band_hz)
        case Chirp():
            return "{:g} Hz chirp, {:g} to {:g} Hz".format(sound.frequency_hz, *sound.sweep_hz)
        case AmTone():
            return f"{sound.frequency_hz:g} Hz tone, modulated at {sound.modulation_hz:g} Hz"
        case Clicks():
            return f"clicks at {sound.rate_hz:g} Hz"
        case Gap():
            return "gap in the background"
    return sound.kind


def _row(name: str, sound: BaseSound, length: str, levels_db: list[float]) -> list[str]:
    unit = "dBA" if sound.weighting == "A" else "dB SPL"
    low, high = min(levels_db), max(levels_db)
    level = f"{low:g} {unit}" if low == high else f"{low:g} to {high:g} {unit}"
    return [
        name,
        describe_sound(sound),
        length,
        "" if isinstance(sound, Quiet) else level,
        sound.ear,
    ]


def _rows(protocol: Protocol) -> list[list[str]]:
    """Each sound, with the levels at which it is played."""
    levels_db = defaultdict(list)
    for block in protocol.blocks:
        for _, kind, _ in protocol.kinds_of_trial(block):
            for name, level_db in sounds_of(kind):
                levels_db[name].append(protocol.sound_at(name, level_db).level_db)
    looped, rows = {block.background for block in protocol.blocks}, []
    for name, sound in protocol.sounds.items():
        is_background = name in looped and name not in levels_db
        length = "background" if is_background else f"{sound.duration_ms:g} ms"
        rows.append(_row(name, sound, length, levels_db.get(name) or [sound.level_db]))
    if background := protocol.background:
        length = "other blocks" if looped - {None} else "throughout"
        rows.append(_row("background", background, length, [background.level_db]))
    return rows


class SoundsPanel(Card):
    """Nothing is played from here: the participant may be wearing the headphones."""

    def __init__(self) -> None:
        self.condition = choice([])
        self.condition.setSizeAdjustPolicy(self.condition.SizeAdjustPolicy.AdjustToContents)
        super().__init__("Sounds", self.condition)
        self.table = TableWidget(("Name", "Sound", "Length", "Level", "Ears"), 1)
        self._plot = plots.make_plot("Time from the stimulus (ms)", "Pressure (Pa)")
        self._plot.getAxis("left").setWidth(56)
        self._wave = plots.add(self._plot, QGraphicsPathItem())
        self._names: list[plots.Item] = []
        self.add(self.table, (self._plot, 1000), None)
        self._plan: Plan | None = None
        self.condition.activated.connect(self._draw)

    def show_sounds(self, protocol: Protocol | None, plan: Plan | None) -> None:
        """Without a plan the sounds were refused, and are only listed."""
        rows = _rows(protocol) if protocol else []
        self.table.set_rows(rows)
        self.table.setFixedHeight(26 + 22 * min(len(rows), _MOST_ROWS))
        self._plan, before = plan, self.condition.currentText()
        played = {trial.condition for trial in plan.whole.trials} if plan else set()
        self.condition.clear()
        self.condition.addItems(
            [n for n in (protocol.conditions if protocol else ()) if n in played]
        )
        self.condition.setCurrentText(before)
        self.condition.setVisible(len(played) > 1)
        self._plot.setVisible(bool(played))
        self._draw()

    def _draw(self) -> None:
        if not (plan := self._plan) or not (name := self.condition.currentText()):
            return
        trial = next(trial for trial in plan.whole.trials if trial.condition == name)
        frame_ms, zero = 1000 / plan.schedule.sample_rate_hz, trial.stimulus.offset
        # A bin holds a whole cycle of a tone, so that its outline is steady.
        tone_hz = getattr(plan.protocol.sounds[trial.stimulus.sound], "frequency_hz", math.inf)
        size = math.ceil(max(trial.sounding_frames / _BINS, 1000 / tone_hz / frame_ms))
        pressure_pa = np.zeros(size * -(-trial.sounding_frames // size))
        while len(self._names) < len(trial.parts):
            self._names.append(plots.caption(self._plot, (0, 1)))
        for caption in self._names:
            caption.setText("")
        for part, caption in zip(trial.parts, self._names, strict=False):
            height_pa = 0.0
            if isinstance(part, Cue):
                ears = plan.bank.voice(part).pressure_pa
                louder = ears[:, np.abs(ears).max(axis=0).argmax()]
                pressure_pa[part.offset : part.end] += louder
                height_pa = louder.max()
            caption.setText(part.sound if isinstance(part, Cue) else part.file.name)
            caption.setPos((part.offset - zero) * frame_ms, height_pa)
        bins = pressure_pa.reshape(-1, size)
        times_ms = (np.arange(len(bins)) * size - zero) * frame_ms
        outline = np.r_[bins.max(axis=1), bins.min(axis=1)[::-1]]
        colour = condition_styles(plan.protocol.conditions)[name].colour
        self._wave.setPen(plots.pen(colour))
        self._wave.setBrush(tint(colour, 0.55))
        self._wave.setPath(pg.arrayToQPath(np.r_[times_ms, times_ms[::-1]], outline))
        reach_pa = np.abs(pressure_pa).max() or 1.0
        self._plot.setXRange(times_ms[0], times_ms[-1], padding=0.05)
        self._plot.setYRange(-1.1 * reach_pa, 1.4 * reach_pa, padding=0)
