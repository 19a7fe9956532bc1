"""A real window on the second of two monitors, with real key presses."""

import socket
import sys
import time

import numpy as np
import pytest

from hardware.interfaces import DeviceError
from prepulse.child import start_module
from prepulse.screen import client
from prepulse.screen.client import Screen
from prepulse.screen.form import Form
from prepulse.screen.pages import Film, Fixation, Instructions, Question, Reading, ScreenSettings
from prepulse.screen.window import require_psychopy
from tests.prepulse.screen import desk
from tests.prepulse.screen.desk import press, seen, until, xdotool

RATING = Question(kind="rating", prompt="How pleasant?", picture="valence")
BOOK = "".join(f"Sentence {number:05} of a book. " for number in range(7700))


@pytest.fixture(scope="module")
def screen(display):
    screen = Screen(ScreenSettings(monitor=1))
    screen.open()
    yield screen
    screen.close()
    until(lambda: not desk.screen_processes())


def show(screen, page):
    screen.show(page)
    until(lambda: screen.up_to_date)


def test_the_cross_is_in_the_middle_of_the_chosen_monitor(screen):
    show(screen, Fixation())
    desk.wait_to_see(Form(Fixation()))
    rows, columns = np.nonzero(seen()[..., 0] > 128)
    assert (columns.mean(), rows.mean()) == pytest.approx((319.5, 239.5), abs=1)
    assert not desk.desktop()[:, : desk.OPERATOR[0]].any()


@pytest.mark.parametrize(
    ("page", "keys", "answer"),
    [
        (Instructions("Sit still."), "Return x space", "space"),
        (RATING, "0 x space 7 3", "7"),
        (RATING, "KP_9", "9"),
        (RATING, "KP_End", "1"),
        (Question(kind="number", prompt="?"), "Return 1 x 2 5 BackSpace KP_0 KP_Enter", "120"),
        (
            Question(kind="text", prompt="?"),
            "Odiaeresis l x BackSpace space ssharp EuroSign Tab dead_acute e Return",
            "Öl ß€é",
        ),
    ],
)
def test_keys_answer_a_page(screen, page, keys, answer):
    show(screen, page)
    press(*keys.split())
    assert until(screen.poll) == answer


def test_a_held_key_does_not_answer_the_next_question(screen):
    show(screen, RATING)
    xdotool("keydown", "5")
    assert until(screen.poll) == "5"
    show(screen, RATING)
    xdotool("sleep", "0.6", "keyup", "5", "key", "2")
    assert until(screen.poll) == "2"


def test_a_book_is_paged_by_keys_and_keeps_its_place(screen):
    from prepulse.screen.drawing import Artist

    second = Form(Reading(BOOK), (0, Artist(desk.PARTICIPANT).next_sheet(BOOK, 0)))
    show(screen, Reading(BOOK))
    press("space", "Right", "Left")
    desk.wait_to_see(second)
    show(screen, Fixation())
    show(screen, Reading(BOOK))
    desk.wait_to_see(second)


def test_a_film_keeps_its_shape_and_uses_no_sound_device_or_network(screen, tmp_path):
    show(screen, Film(desk.make_film(tmp_path / "wide.mp4", "color=red:s=160x40:d=60:r=2")))
    until(lambda: seen()[240, 320, 0] > 200)
    rows, columns = np.nonzero(seen()[..., 0] > 200)
    assert (np.ptp(columns) + 1, np.ptp(rows) + 1) == pytest.approx((640, 160), abs=2)  # soft edges
    (process,) = desk.screen_processes()
    for each in (process, *process.children()):
        assert {link.family for link in each.net_connections("all")} <= {socket.AF_UNIX}
        assert not [part for part in each.memory_maps() if "libportaudio" in part.path]
    assert "-an" in process.children()[0].cmdline()
    show(screen, Fixation())


def test_a_frozen_screen_blocks_nothing_and_gives_no_stale_answer(screen, monkeypatch):
    show(screen, RATING)
    (process,) = desk.screen_processes()
    process.suspend()
    try:
        press("4")
        # Far more than a pipe holds: a write in this thread would never return.
        for page in [Reading(BOOK)] * 3 + [RATING]:
            screen.show(page)
            assert screen.poll() is None
        with monkeypatch.context() as patch:
            patch.setattr(client, "_FROZEN_S", 0.01)
            time.sleep(0.05)
            with pytest.raises(DeviceError, match="has not responded"):
                screen.poll()
    finally:
        process.resume()
    until(lambda: screen.up_to_date)
    press("8")
    assert until(screen.poll) == "8"


def test_a_missing_monitor_is_refused_with_those_that_exist(display):
    with pytest.raises(DeviceError, match=r"monitor = 2.* 0 \(320 × 240\), 1 \(640 × 480\)"):
        Screen(ScreenSettings(monitor=2)).open()


def test_no_display_is_one_plain_error(psychopy, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(DeviceError, match="DISPLAY is not set"):
        Screen(ScreenSettings()).open()


def test_without_psychopy_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "psychopy", None)
    with pytest.raises(DeviceError, match=r"prepulse\[psychopy\]"):
        require_psychopy()


def test_the_process_ends_when_the_engine_lets_go(psychopy):
    with start_module("prepulse.screen") as process:
        process.stdin.close()
        assert process.wait(60) == 0
