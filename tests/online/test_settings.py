import tomllib

import pytest
import tomli_w
from pydantic import ValidationError

from online import (
    BlinkSettings,
    ErpSettings,
    PhaseLockingSettings,
    SteadyStateSettings,
    condition_colours,
)

LATE = {"channels": ["Cz"], "window_ms": [700, 900], "polarity": "positive"}


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (BlinkSettings, {"cross_check": "zscore"}, "the method itself"),
        (BlinkSettings, {"minus": "veog"}, "the channel itself"),
        (BlinkSettings, {"baseline_ms": [-30, 10]}, "baseline_ms ends at 10"),
        (BlinkSettings, {"window_ms": [-5, 100]}, "window_ms starts at -5"),
        (ErpSettings, {"band_hz": [30, 1]}, "30 is not below 1"),
        (ErpSettings, {"band_hz": [-1, 30]}, "band_hz"),
        (ErpSettings, {"baseline_ms": [-200, 0]}, "baseline_ms = .* reaches outside"),
        (ErpSettings, {"components": {"P3": LATE}}, "components.P3.window_ms"),
        (PhaseLockingSettings, {"step_hz": 0.1}, "1190 frequencies"),
        (PhaseLockingSettings, {"channels": []}, "channels"),
        (PhaseLockingSettings, {"sweep_hz": [40, 40]}, "starts and ends at 40"),
        (SteadyStateSettings, {"noise_bins": [0, 6]}, "noise_bins"),
    ],
)
def test_settings_that_make_no_sense_are_refused(model, keys, message):
    with pytest.raises(ValidationError, match=message):
        model(**keys)


@pytest.mark.parametrize(
    "settings",
    [
        BlinkSettings(minus="EMG2", window_ms=(20, 120)),
        ErpSettings(window_ms=(-50, 900), reference="average", components={"P3": LATE}),
        PhaseLockingSettings(),
        SteadyStateSettings(frequencies_hz=40),
    ],
)
def test_settings_survive_a_toml_file(settings):
    text = tomli_w.dumps(settings.model_dump(mode="json", exclude_none=True))
    assert type(settings)(**tomllib.loads(text)) == settings


def test_the_default_baseline_is_all_of_the_window_before_the_stimulus():
    assert ErpSettings(window_ms=(-50, 400)).baseline == (-50, 0)
    assert ErpSettings(window_ms=(0, 400)).baseline is None


def test_eight_conditions_get_eight_colours_and_more_still_get_one():
    colours = condition_colours("abcdefghij")
    assert list(colours) == list("abcdefghij")
    assert len(set(list(colours.values())[:8])) == 8
