"""Fixtures that start the real parts, or the fake beneath NI's library."""

import ctypes.util
import importlib.util
import os
import shutil
import sys

import pytest

from tests.hardware.rigs.jack import jack_server
from tests.hardware.rigs.ni_card import Card
from tests.hardware.rigs.ni_driver import Driver
from tests.hardware.rigs.terminal import Terminal
from tests.support import need

__all__ = ["card_kind", "jack", "parallel_lines", "plug_in", "terminal"]


def need_psychopy():
    need(importlib.util.find_spec("psychtoolbox"), "the extra [psychopy]")


@pytest.fixture
def jack():
    need(shutil.which("jackd") and shutil.which("jack_rec"), "jackd2")
    need(ctypes.util.find_library("portaudio"), "libportaudio2")
    with jack_server() as server:
        yield server


@pytest.fixture(params=["sounddevice", "psychopy"])
def card_kind(request, jack):
    """Each sound engine, with a server to play on."""
    if request.param == "psychopy":
        need_psychopy()
    return request.param


@pytest.fixture
def plug_in(monkeypatch):
    """Puts a fake card into this process. Every task must be closed by the end."""
    cards = []

    def make(*arguments, **options):
        cards.append(Card(*arguments, **options))
        driver = Driver(cards[-1])
        monkeypatch.setattr("nidaqmx.utils._select_interpreter", lambda *_: driver)
        return cards[-1]

    yield make
    assert not any(card.tasks for card in cards)


@pytest.fixture
def terminal():
    need(hasattr(os, "openpty"), "pseudo-terminals")
    far_end = Terminal({b"_c1": b"_xid3", b"_d4": b"2"})
    yield far_end
    far_end.close()


@pytest.fixture
def parallel_lines(monkeypatch):
    """The values that PsychoPy's Linux port passes down to pyparallel."""
    need(importlib.util.find_spec("psychopy"), "PsychoPy")
    need(sys.platform == "linux", "Linux")
    values = []

    class Port:
        def __init__(self, port):
            if port != "/dev/parport0":
                raise FileNotFoundError(2, "No such file or directory", port)

        def setData(self, value):
            values.append(value)

    monkeypatch.setattr("parallel.Parallel", Port)
    return values
