import importlib.util
import shutil

import pytest

from tests.prepulse.screen.desk import virtual_desktop
from tests.support import need


@pytest.fixture(scope="module")
def psychopy():
    need(importlib.util.find_spec("psychopy"), "the extra [psychopy]")


@pytest.fixture(scope="module")
def display(psychopy, qapp, tmp_path_factory):
    for program in ("Xvfb", "xdotool", "xrandr", "setxkbmap"):
        need(shutil.which(program), program)
    with virtual_desktop(tmp_path_factory.mktemp("home")) as framebuffer:
        yield framebuffer
