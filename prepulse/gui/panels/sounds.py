"""The protocol's sounds, as a table and as the waveform of a trial."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QGraphicsPathItem

from prepulse.config.protocol import Protocol
from prepulse.engine.plan import Plan
from prepulse.gui import plots
from prepulse.gui.theme import condition_styles, tint
from prepulse.gui.widgets import Card, TableWidget, choice
from stim.sounds import AmTone, Chirp, Clicks, Noise, Tone
from stim.sounds.base import BaseSound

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
    return sound.kind


def _row(name: str, sound: BaseSound, length: str) -> list[str]:
    unit = "dBA" if sound.weighting == "A" else "dB SPL"
    return [name, describe_sound(sound), length, f"{sound.level_db:g} {unit}", sound.ear]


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
        self._names: list[plots.Item] = [plots.caption(self._plot, (0, 1)) for _ in range(2)]
        self.add(self.table, (self._plot, 1000), None)
        self._plan: Plan | None = None
        self.condition.activated.connect(self._draw)

    def show_sounds(self, protocol: Protocol | None, plan: Plan | None) -> None:
        """Without a plan the sounds were refused, and are only listed."""
        sounds = protocol.sounds if protocol else {}
        rows = [_row(name, sound, f"{sound.duration_ms:g} ms") for name, sound in sounds.items()]
        if protocol and protocol.background:
            rows.append(_row("background", protocol.background, "throughout"))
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
        for caption in self._names:
            caption.setText("")
        for cue, caption in zip(trial.cues, self._names, strict=False):
            ears = plan.bank.voice(cue).pressure_pa
            louder = ears[:, np.abs(ears).max(axis=0).argmax()]
            pressure_pa[cue.offset : cue.offset + cue.n_frames] = louder
            caption.setText(cue.sound)
            caption.setPos((cue.offset - zero) * frame_ms, louder.max())
        bins = pressure_pa.reshape(-1, size)
        times_ms = (np.arange(len(bins)) * size - zero) * frame_ms
        outline = np.r_[bins.max(axis=1), bins.min(axis=1)[::-1]]
        colour = condition_styles(plan.protocol.conditions)[name].colour
        self._wave.setPen(plots.pen(colour))
        self._wave.setBrush(tint(colour, 0.55))
        self._wave.setPath(pg.arrayToQPath(np.r_[times_ms, times_ms[::-1]], outline))
        reach_pa = np.abs(pressure_pa).max()
        self._plot.setXRange(times_ms[0], times_ms[-1], padding=0.05)
        self._plot.setYRange(-1.1 * reach_pa, 1.4 * reach_pa, padding=0)
