"""A virtual desktop with two monitors and a German keyboard, and the person in front of it."""

import contextlib
import subprocess
import time

import numpy as np
import psutil
import pytest

# Each is (width, height). The participant's is to the right of the operator's.
OPERATOR, PARTICIPANT = (320, 240), (640, 480)


@contextlib.contextmanager
def virtual_desktop(home):
    """Gives the file that holds its pixels."""
    size = f"{OPERATOR[0] + PARTICIPANT[0]}x{PARTICIPANT[1]}x24"
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", size, "-nolisten", "tcp", "-noreset"]
    with (
        subprocess.Popen([*command, "-fbdir", home], stdout=subprocess.PIPE, text=True) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        try:
            patch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
            patch.setenv("HOME", str(home))  # for PsychoPy's settings
            patch.setenv("LC_ALL", "C.UTF-8")
            for name, (width, height), x, output in [
                ("operator", OPERATOR, 0, "screen"),
                ("participant", PARTICIPANT, OPERATOR[0], "none"),
            ]:
                area = f"{width}/100x{height}/100+{x}+0"
                subprocess.run(["xrandr", "--setmonitor", name, area, output], check=True)
            subprocess.run(["setxkbmap", "de"], check=True)
            yield home / "Xvfb_screen0"
        finally:
            server.terminate()


def until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return result


def xdotool(*arguments):
    subprocess.run(["xdotool", *arguments], check=True, timeout=60)


def press(*keys):
    xdotool("key", *keys)


def desktop():
    from PIL import ImageGrab

    return np.asarray(ImageGrab.grab(xdisplay=""))


def seen():
    """The participant's monitor."""
    return desktop()[:, OPERATOR[0] :]


def wait_to_see(form):
    from prepulse.screen.drawing import Artist

    expected = np.asarray(Artist(PARTICIPANT).picture(form), dtype=np.int16)[..., 0]
    until(lambda: np.abs(seen()[..., 0] - expected).max() < 16)


def screen_processes():
    found = []
    for process in psutil.Process().children(recursive=True):
        if "prepulse.screen" in process.as_dict(["cmdline"], ad_value=[])["cmdline"]:
            found.append(process)
    return found


def make_film(path, picture, *options):
    """`picture` is an FFmpeg test source. The film also gets a sound track."""
    import imageio_ffmpeg

    sources = ["-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", "sine", "-shortest"]
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", *sources, *options, path]
    subprocess.run(command, check=True, timeout=60)
    return path
