import numpy as np
import pytest

from prepulse.check.light import picture_timing
from prepulse.check.timing import Timing
from prepulse.screen.pages import ScreenSettings

TRIGGERS_S = 1 + 0.5 * np.arange(20)
TIMING = Timing(TRIGGERS_S, (1,) * 20, (1,) * 20, TRIGGERS_S, None, 0, 0)
SETTINGS = ScreenSettings(patch="top left", photodiode="Diode")


def finding(light_ms, size=500.0):
    """The screen reports each flip 8 ms after its trigger."""
    light = 3000 + np.random.default_rng(0).normal(0, 5, 12_000)
    for onset in np.rint(1000 * TRIGGERS_S + light_ms).astype(int):
        light[onset : onset + 200] += size
    return picture_timing(SETTINGS, TIMING, np.full(20, 0.008), light, 1000)


@pytest.mark.parametrize("size", [500, -500])
def test_light_at_the_stored_onset_passes_whichever_way_the_diode_is_wired(size):
    found = finding(10, size)
    assert found.status == "pass"
    assert "10.0 ms after its planned time" in found.text
    assert "2.0 ms after the stored onset" in found.text


@pytest.mark.parametrize(
    ("light_ms", "size", "advice"),
    [
        (38, 500, "Set lag_ms = 30"),
        (np.resize([0, 16], 20), 500, "vertical sync"),
        (8, 0, "Only 0 of 20 flashes"),
    ],
)
def test_a_late_unsteady_or_absent_light_fails_with_its_remedy(light_ms, size, advice):
    found = finding(light_ms, size)
    assert (found.status, advice in found.text) == ("fail", True)
