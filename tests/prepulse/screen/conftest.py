import importlib.util
import shutil
import subprocess

import pytest

from tests.prepulse.screen.desk import OPERATOR, PARTICIPANT
from tests.support import need


@pytest.fixture(scope="module")
def psychopy():
    need(importlib.util.find_spec("psychopy"), "the extra [psychopy]")


@pytest.fixture(scope="module")
def display(psychopy, qapp, tmp_path_factory):
    for program in ("Xvfb", "xdotool", "xrandr", "setxkbmap"):
        need(shutil.which(program), program)
    size = f"{OPERATOR[0] + PARTICIPANT[0]}x{PARTICIPANT[1]}x24"
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", size, "-nolisten", "tcp", "-noreset"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        try:
            patch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
            patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))  # for PsychoPy's settings
            patch.setenv("LC_ALL", "C.UTF-8")
            for name, (width, height), x, output in [
                ("operator", OPERATOR, 0, "screen"),
                ("participant", PARTICIPANT, OPERATOR[0], "none"),
            ]:
                area = f"{width}/100x{height}/100+{x}+0"
                subprocess.run(["xrandr", "--setmonitor", name, area, output], check=True)
            subprocess.run(["setxkbmap", "de"], check=True)
            yield
        finally:
            server.terminate()
