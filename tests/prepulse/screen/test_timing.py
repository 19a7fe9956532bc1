"""Pictures and keys on a real window, with the sound on a real audio server."""

import contextlib
import time

import numpy as np
from PIL import Image

import prepulse
from prepulse.engine.completion import REMEDIES
from prepulse.screen.client import Screen
from prepulse.screen.messages import Attended, Change, Changed, Pressed, TakeKeyboard
from prepulse.screen.pages import ScreenSettings
from tests.prepulse.screen import desk
from tests.prepulse.screen.lab import timing_errors_ms, watched_rig
from tests.prepulse.screen.tasks import task
from tests.sessions import open_with_mne, stimuli

# A busy computer can hold up a real sound server or window, and the trial must then say so.
HELD_UP = {"audio underrun", "mistimed trigger", "no trigger", *REMEDIES}


def test_a_session_shows_its_pictures_and_times_its_keys(display, jack, tmp_path):
    with watched_rig(tmp_path, display, max_late_ms=150) as rig:
        protocol, out = task(tmp_path, "stttsttt"), tmp_path / "data"
        result = prepulse.run_session(protocol, rig, subject="01", age=30, out=out, analyze=False)

    trials = stimuli(result.paths)
    kept = trials[trials.problem.isna()]
    assert set(trials.problem.dropna()) <= HELD_UP
    assert kept.correct.all()
    is_target = list(kept.trial_type == "target")
    assert list(kept.response_key == "space") == is_target
    red = open_with_mne(result.paths).get_data("Red")[0]
    assert list(red[kept["sample"]] > red.max() / 2) == is_target
    # The benchmark gives the true figures. These bounds hold on a busy computer.
    for errors_ms in timing_errors_ms(result.paths):
        assert len(errors_ms)
        assert np.median(np.abs(errors_ms)) < 40


def test_the_window_reports_its_flips_its_keys_and_a_lost_keyboard(display, tmp_path):
    Image.new("RGB", (100, 100), "red").save(path := tmp_path / "square.png")
    reports = []

    def report(is_wanted):
        reports.clear()
        return desk.until(
            lambda: reports.extend(screen.take_timed()) or next(filter(is_wanted, reports), None)
        )

    def colours():
        """Of the patch, the middle and the left edge."""
        return [tuple(desk.seen()[place]) for place in [(-3, -3), (240, 320), (240, 10)]]

    with contextlib.closing(Screen(ScreenSettings(monitor=1, patch="bottom right"))) as screen:
        screen.open(pictures=[path], is_timed=True)
        grey = (0x40,) * 3
        for picture, expected in [
            (path, [(255, 255, 255), (255, 0, 0), grey]),
            (None, [(0, 0, 0), grey, grey]),
        ]:
            screen.send(Change(1, picture, due_s := time.perf_counter() + 0.2))
            assert due_s <= report(lambda r: isinstance(r, Changed)).time_s <= time.perf_counter()
            assert colours() == expected
        screen.send(Change(2, tmp_path / "gone.png", 0))
        assert report(lambda r: isinstance(r, Changed)) == Changed(2, None)

        for typed, name in [("z", "z"), ("Left", "left"), ("KP_3", "3"), ("Return", "enter")]:
            before_s = time.perf_counter()
            desk.press(typed)
            press = report(lambda r, name=name: isinstance(r, Pressed) and r.key == name)
            assert before_s < press.latest_s < time.perf_counter()

        # The desktop itself takes the keyboard, as another window would.
        desk.xdotool("search", "--maxdepth", "0", "--name", "", "windowfocus")
        report(lambda r: isinstance(r, Attended) and not r.had_keyboard)
        screen.send(TakeKeyboard())
        report(lambda r: isinstance(r, Attended) and r.had_keyboard)
