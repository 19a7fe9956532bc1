"""Redoes the tutorials' pictures and docs/window.png, by following the tutorials in the window.

    python -m docs.tutorials.pictures [drawings] [demo] [session] [study] [protocol] [recording]

Without a name, it makes them all. It needs no display.
"""

import contextlib
import os
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, Ellipse, Rectangle
from PIL import Image
from PyQt6.QtCore import QSignalBlocker
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QLabel, QLineEdit

from docs.tutorials.steps import FOLDER, files, steps
from prepulse.gui.app import SIZE, application, first_form
from prepulse.gui.window import PROTOCOL, RESULTS, REVIEW, RUN, STUDY, Window

INK, BLUE, ORANGE, GREEN, SKIN = "#22272e", "#0072b2", "#d55e00", "#007a5a", "#f4f1ec"
PATIENCE_S = 900


def shrink(path: Path) -> None:
    """256 colours take a third of the space."""
    with Image.open(path) as picture:
        small = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def draw_ppi() -> Figure:
    """A sketch, and no recording."""
    figure = Figure((8, 3), layout="constrained")
    ms = np.arange(-170, 200)
    burst = np.exp(-(((ms - 68) / 18) ** 2))
    titles = {"Pulse alone": 100, "With a prepulse": 40}
    for axes, (title, size) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        axes.add_patch(Rectangle((0, 125), 40, 50, color=INK))
        axes.text(46, 150, "loud pulse", va="center")
        if size < 100:
            axes.add_patch(Rectangle((-120, 125), 20, 14, color=INK))
            axes.text(-110, 145, "soft prepulse", ha="center")
            axes.annotate("", (-120, 115), (0, 115), arrowprops={"arrowstyle": "<->"})
            axes.text(-60, 98, "lead", ha="center")
        axes.plot([-170, 200], [125, 125], color=INK, linewidth=0.8)
        axes.plot(ms, size * burst, color=BLUE, linewidth=2)
        axes.text(90, 0.8 * size, f"blink, {size} µV", color=BLUE)
        axes.set(title=title, yticks=[], ylim=(-5, 180), xlabel="Time from the pulse (ms)")
        axes.spines[["left", "top", "right"]].set_visible(False)
    return figure


def draw_face(axes: Axes, title: str) -> None:
    """Seen from the front, in centimetres from between the eyes."""
    line = {"edgecolor": INK, "linewidth": 1.2}
    for side in (-1, 1):
        axes.add_patch(Ellipse((side * 7.4, -1.2), 1.8, 5, facecolor=SKIN, **line))
    axes.add_patch(Ellipse((0, -0.5), 14.6, 20, facecolor=SKIN, **line))
    for side, name in ((-1, "Their right"), (1, "Their left")):
        axes.add_patch(Ellipse((side * 3.2, -0.2), 5.2, 5, color="#ecd5cd"))
        axes.add_patch(Ellipse((side * 3.2, 0), 3, 1.2, facecolor="white", **line))
        axes.add_patch(Circle((side * 3.2, 0), 0.45, color=INK))
        axes.add_patch(Arc((side * 3.2, 1), 3.8, 1.4, theta1=15, theta2=165, **line))
        axes.text(side * 8.5, -10.3, name, ha="center", color="#59636e")
    axes.plot([-0.3, -1, 0, 1, 0.3], [-0.8, -3.8, -4.2, -3.8, -0.8], color=INK, linewidth=1)
    axes.add_patch(Arc((0, -6), 4.4, 1.6, theta1=190, theta2=350, **line))
    axes.text(0, 10.5, title, ha="center", size="large")
    axes.set(xlim=(-14, 14), ylim=(-11, 12), aspect="equal")
    axes.set_axis_off()


def draw_electrodes() -> Figure:
    """The EMG of San-Martin 2018, and the EOG and ground of Giannopoulos 2022."""
    figure = Figure((10, 4.2), layout="constrained")
    emg, eog = figure.subplots(1, 2)
    draw_face(emg, "The muscle (EMG)")
    draw_face(eog, "The eye's movement (EOG)")
    ground = ("Ground,\nbehind\nthe ear", (8.35, -2.6), (11.8, -4.5), GREEN)
    for axes, name, place, label, colour in [
        (emg, "EMG1", (-3.2, -2), (-10.5, -7), BLUE),
        (emg, "EMG2", (-4.7, -2), (-11.5, -4), BLUE),
        (emg, "EMG3", (3.2, -2), (8.5, -8.3), BLUE),
        (emg, "EMG4", (4.7, -2), (11.5, 2), BLUE),
        (emg, *ground),
        (eog, "VEOG, above", (3.2, 2.7), (10.5, 7), ORANGE),
        (eog, "VEOG, below", (3.2, -2), (9.5, -8.5), ORANGE),
        (eog, "HEOG", (5.8, 0), (11.5, 2.5), ORANGE),
        (eog, "HEOG", (-5.8, 0), (-11.5, 2.5), ORANGE),
        (eog, *ground),
    ]:
        depth = 0 if colour == GREEN else 3  # the ear hides a part of the ground
        axes.add_patch(Circle(place, 0.5, facecolor=colour, edgecolor="white", zorder=depth))
        pointer = {"arrowstyle": "-", "color": colour}
        axes.annotate(
            name, place, label, color=colour, ha="center", va="center", arrowprops=pointer
        )
    pointer = {"arrowstyle": "-", "color": INK}
    emg.annotate("Orbicularis\noculi", (-4.9, 0.9), (-11, 5), ha="center", arrowprops=pointer)
    return figure


def drawings() -> None:
    """What PPI is, and where the electrodes go."""
    for name, figure in (("ppi", draw_ppi()), ("electrodes", draw_electrodes())):
        figure.savefig(FOLDER / f"{name}.png", dpi=100)
        shrink(FOLDER / f"{name}.png")


def command(*arguments: str) -> None:
    """Runs Prepulse as from a terminal."""
    path = os.environ | {"PYTHONPATH": str(FOLDER.parents[1])}
    subprocess.run([sys.executable, "-m", "prepulse", *arguments], check=True, env=path)


def wait(condition: Callable[[], object]) -> None:
    """Lets the window work until this holds."""
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The window did not get as far as the next picture.")
        QTest.qWait(100)


@contextlib.contextmanager
def opened(**choices: str) -> Iterator[Window]:
    """The window of `prepulse gui --speed 20`, once it has checked these choices."""
    form = first_form(speed=20, rig="sim", **choices)
    window = Window(form, remembers=False, opens_reports=False)
    window.resize(*SIZE)
    window.show()
    try:
        wait(lambda: is_checked(window))
        yield window
    finally:
        window.leave()
        wait(lambda: not window.isVisible())


def is_checked(window: Window) -> bool:
    """Whether Set up has finished its checklist."""
    return all(check.tone != "busy" for check in window.setup.checks)


def photograph(window: Window, name: str) -> None:
    """Saves the window, with paths as from the reader's folder."""
    window.grab()  # plots lay out their axes when they are first painted
    QTest.qWait(300)
    here = f"{Path.cwd()}{os.sep}"
    for widget in (*window.findChildren(QLabel), *window.findChildren(QLineEdit)):
        if widget.isVisible() and here in widget.text():
            with QSignalBlocker(widget):
                widget.setText(widget.text().replace(here, ""))
    window.grab().save(str(FOLDER / f"{name}.png"))
    shrink(FOLDER / f"{name}.png")


def demo() -> None:
    """The README's picture."""
    command("demo", "--screenshot", str(FOLDER.parent / "window.png"))
    shrink(FOLDER.parent / "window.png")


def session() -> None:
    """The first participant."""
    with opened(protocol="ppi-standard", dataset="study") as window:
        setup, run = window.setup, window.run
        setup.form.subject.setText("01")
        setup.form.age.setText("25")
        setup.checklist.hearing.setCurrentText("Passed")
        QTest.keyClicks(setup.checklist.impedance, "4")
        wait(lambda: is_checked(window) and setup.bar.start.isEnabled())
        photograph(window, "set-up")
        setup.bar.start.click()

        def has_played(n_trials: int) -> bool:
            # On a busy computer the window can miss its heartbeat, which pauses the run.
            if run.status and run.status.phase == "paused":
                window.alarm.clear()
                run.controls.go_on.click()
            return bool(run.status and run.status.n_delivered >= n_trials)

        wait(lambda: has_played(136))
        window.go_to(RUN)
        photograph(window, "run")
        wait(lambda: has_played(140) and window.page == RESULTS and not window.results.task.busy)


def study() -> None:
    """The Study page, after both participants."""
    for page in ("first-participant", "ppi-study"):
        for kind, (line, *_) in steps(page):
            if kind == "type" and line.startswith("prepulse run"):
                command(*line.split()[1:])
    with opened(protocol="ppi-standard", dataset="study") as window:
        window.go_to(STUDY)
        wait(lambda: not window.study.task.busy)
        photograph(window, "study")


def protocol() -> None:
    """The reader's own protocol, pasted and saved."""
    [(name, text)] = files("own-protocol").items()
    with opened(protocol="ppi-standard", dataset="study") as window:
        page = window.protocol
        window.go_to(PROTOCOL)
        wait(lambda: page.preview)
        page.text.setPlainText(text)
        page.out.setText(name)
        page.save.click()
        wait(lambda: page.state.text() == "Saved")
        wait(lambda: is_checked(window) and all(each.tone != "busy" for each in page.checks))
        photograph(window, "protocol")


def recording() -> None:
    """Another program's recording, under review."""
    for name, text in files("existing-recordings").items():
        Path(name).write_text(text, encoding="utf-8")
    runpy.run_path("make_example.py")
    with opened(protocol="old.toml", dataset="study") as window:
        window.go_to(REVIEW)
        window.review.open(Path("old.csv"))
        wait(lambda: window.review.review)
        photograph(window, "old-recording")


if __name__ == "__main__":
    os.environ |= {"QT_QPA_PLATFORM": "offscreen", "LOGNAME": "student"}
    app = application()
    parts = {part.__name__: part for part in (drawings, demo, session, study, protocol, recording)}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            os.environ["XDG_CONFIG_HOME"] = os.environ["WIN_PD_OVERRIDE_LOCAL_APPDATA"] = folder
            parts[chosen]()
