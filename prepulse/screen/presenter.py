"""The screen's loop: take keys and pages, and draw only when something has changed."""

import queue
import time
from collections.abc import Callable

from prepulse.screen import drawing
from prepulse.screen.film import Reel, require_film
from prepulse.screen.form import Form
from prepulse.screen.messages import (
    Answered,
    Change,
    Command,
    Escaped,
    Load,
    Open,
    Report,
    Show,
    Showing,
    TakeKeyboard,
)
from prepulse.screen.pages import BACKGROUND, Blank, Film, Instructions, Question, Reading
from prepulse.screen.slides import Slides
from prepulse.screen.window import Window, require_psychopy

_TICK_S = 0.01
_TIMED_TICK_S = 0.001
_ATTENDED_S = 0.05
_SIGN_OF_LIFE_S = 0.5
# An answer stays up this long: it shows the choice, and a double tap cannot answer the next page.
_ECHO_S = 0.3


def present(
    opening: Open, commands: "queue.SimpleQueue[Command]", send: Callable[[Report], None]
) -> None:
    """Open the window and serve it, until the process is ended or a `DeviceError` is raised."""
    require_psychopy()
    for path in opening.films:
        require_film(path)
    reels = {path: Reel(path) for path in opening.films}
    window = Window(opening.settings, BACKGROUND)
    slides = Slides(window, opening.pictures)
    artist = drawing.Artist(window.size_px, hints=opening.settings.hints)
    number, form, drawn = 0, Form(Blank()), None
    reading = form
    report_due = answer_due = attended_due = 0.0
    while True:
        # On Windows a queue's timeout is coarse, and `sleep` is not.
        time.sleep(_TIMED_TICK_S if opening.is_timed else _TICK_S)
        command = None if commands.empty() else commands.get()
        # Before the page changes, so that a key never answers a page that was not yet up.
        for key in window.pressed():
            if key == "escape":
                send(Escaped())
            elif form.answer is None:
                form = form.after(key, artist.next_sheet)
                answer_due = time.monotonic() + _ECHO_S
        if isinstance(command, Load):
            slides.load(command.pictures)
        elif isinstance(command, Change):
            slides.add(command)
        elif isinstance(command, TakeKeyboard):
            window.take_keyboard()
        elif isinstance(command, Show):
            reading = form if isinstance(form.page, Reading) else reading
            form = reading if command.page == reading.page else Form(command.page)
            number, report_due = command.number, 0.0
            if isinstance(form.page, Instructions | Question | Reading):
                window.take_keyboard()
        if isinstance(form.page, Film):
            if form.page.path not in reels:
                reels[form.page.path] = Reel(form.page.path)
            if frame := reels[form.page.path].frame_due():
                window.draw(frame)
        elif form != drawn:
            window.draw(artist.picture(form))
        if changed := slides.serve():
            send(changed)
        drawn, now = form, time.monotonic()
        if now >= attended_due:
            attended_due = now + _ATTENDED_S
            for report in window.attended():
                if opening.is_timed:
                    send(report)
        if form.answer is not None and now >= answer_due:
            send(Answered(number, form.answer))
            answer_due = float("inf")
        if now >= report_due:
            send(Showing(number))
            report_due = now + _SIGN_OF_LIFE_S
