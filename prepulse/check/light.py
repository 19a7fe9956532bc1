"""The screen's patch against a photodiode's record of it."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hardware.interfaces import Samples
from prepulse.check.capture import Bursts
from prepulse.check.findings import Finding, verdict
from prepulse.check.timing import Floats, Timing
from prepulse.engine.screen_times import ScreenTimes, Viewing
from prepulse.screen.pages import BACKGROUND, ScreenSettings

NAME = "Picture timing"
UNTESTED = Finding(
    NAME, "skipped", "No photodiode records the screen. Name patch and photodiode in [screen]."
)
_FLASH_S = 0.2
# About each stored onset: where the patch is surely dark, and where its light is sought.
_DARK_S, _SOUGHT_S = (-0.1, -0.05), (-0.05, 0.2)
_NOISE_FACTOR = 8
_FOUND = 0.9
_SCATTER_MS = 5.0  # onsets that take no notice of a 60 Hz refresh scatter by 4.8 ms
_LAG_MS = 5.0


@dataclass(frozen=True)
class Flashes:
    """The patch, lit with every burst by the code that shows a session's pictures."""

    times: ScreenTimes
    viewings: list[Viewing]

    @classmethod
    def open(cls, settings: ScreenSettings, bursts: Bursts, stack: ExitStack) -> "Flashes":
        """The picture is the screen's own grey, so that nothing but the patch flashes."""
        from PIL import Image

        from prepulse.screen.client import Screen

        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "grey.png")
        Image.new("RGB", (64, 48), BACKGROUND).save(path)
        screen = Screen(settings)
        stack.callback(screen.close)
        screen.open(pictures=[path], is_timed=True)
        times, n_frames = ScreenTimes(screen, settings, bursts.rate_hz), _FLASH_S * bursts.rate_hz
        viewings = [Viewing(path, at, at + round(n_frames)) for at in bursts.frames.tolist()]
        for viewing in viewings:
            times.show(viewing)
        return cls(times, viewings)

    def late_s(self, rate_hz: float) -> Floats:
        """Each measured onset less its planned one. NaN if the screen reported none."""
        late = [np.nan if v.onset is None else v.onset - v.first for v in self.viewings]
        return np.array(late, dtype=np.float64) / rate_hz


def light_onset_s(light: Samples, rate_hz: float, near_s: float) -> float:
    """When the signal had gone half its way, up or down. NaN if it stayed within its noise."""
    if not np.isfinite(near_s):
        return np.nan
    (dark_from, dark_to), (first, stop) = (
        [round((near_s + offset_s) * rate_hz) for offset_s in span] for span in (_DARK_S, _SOUGHT_S)
    )
    if dark_from < 0 or stop > len(light):
        return np.nan
    dark = light[dark_from:dark_to]
    change = np.abs(light[first:stop] - dark.mean())
    if not change.max() > _NOISE_FACTOR * dark.std():
        return np.nan
    return (first + int(np.argmax(change >= change.max() / 2))) / rate_hz


def picture_timing(
    settings: ScreenSettings, timing: Timing, late_s: Floats, light: Samples | None, rate_hz: float
) -> Finding:
    """The light comes when a session would say that it did, and in time."""
    if light is None:
        text = f"The input has no channel {settings.photodiode}. Check photodiode in [screen]."
        return Finding(NAME, "fail", text)
    if (n_flashes := int(np.isfinite(timing.trigger_s).sum())) < 5:
        return Finding(NAME, "skipped", "It needs working triggers.")
    stored_s = timing.trigger_s + late_s
    errors_ms = 1000 * (np.array([light_onset_s(light, rate_hz, s) for s in stored_s]) - stored_s)
    if (n_found := int(np.isfinite(errors_ms).sum())) < _FOUND * n_flashes:
        text = (
            f"Only {n_found} of {n_flashes} flashes were found on {settings.photodiode}. Check "
            f"that the photodiode covers the {settings.patch} corner, and its cable."
        )
        return Finding(NAME, "fail", text)
    mean_ms, sd_ms = np.nanmean(errors_ms), np.nanstd(errors_ms, ddof=1)
    late_ms = 1000 * late_s + errors_ms
    text = (
        f"The light came {np.nanmean(late_ms):.1f} ms after its planned time (at worst "
        f"{np.nanmax(late_ms):.1f} ms), and {mean_ms:.1f} ms after the stored onset, with an SD of "
        f"{sd_ms:.1f} ms over {n_found} flashes."
    )
    advice = []
    if abs(mean_ms) > _LAG_MS:
        advice.append(f"Set lag_ms = {settings.lag_ms + mean_ms:.0f} in [screen], and check again.")
    if sd_ms > _SCATTER_MS or np.mean(1000 * late_s > settings.max_late_ms) > 1 - _FOUND:
        advice.append("Close other programs, use the full screen, and switch on vertical sync.")
    return verdict(NAME, advice and [text, *advice], text)
