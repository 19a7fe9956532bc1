"""An LSL amplifier that sees the virtual monitor, and a finger that answers each target.

`Light` is the patch, as a photodiode gives it, and `Red` the middle of the picture. `Finger` is
high from the moment that xdotool is told to press the space bar.
"""

import mmap
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pylsl

RATE_HZ = 1000
TARGET = "2"
REACTION_S = (0.3, 0.5)


def pixel_reader(path, x, y):
    """Xvfb keeps its pixels in an XWD file, as blue, green, red and a spare byte."""
    with Path(path).open("rb") as file:
        pixels = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    header = struct.unpack_from(">25I", pixels)
    place = header[0] + 12 * header[19] + y * header[12] + 4 * x + 2
    return lambda: pixels[place]


def send(name, framebuffer, left, width, height):
    patch = pixel_reader(framebuffer, left + 5, 5)
    middle = pixel_reader(framebuffer, left + width // 2, height // 2)
    info = pylsl.StreamInfo(name, "EEG", 4, RATE_HZ, "float32", name)
    info.set_channel_labels(["Cz", "Light", "Red", "Finger"])
    info.set_channel_types(["eeg", "misc", "misc", "misc"])
    info.set_channel_units(["microvolts", "none", "none", "none"])
    outlet, rng = pylsl.StreamOutlet(info, 10), np.random.default_rng(0)
    resolver, codes = pylsl.ContinuousResolver("name", f"{name}-codes"), None
    # It ends when this process does, since its input then closes.
    finger = subprocess.Popen(["xdotool", "-"], stdin=subprocess.PIPE, bufsize=0).stdin
    print("Sending", flush=True)
    origin_s, n_sent, due_s, lifted_s = pylsl.local_clock(), 0, np.inf, 0
    while True:
        time.sleep(0.0005)
        if codes is None and (found := resolver.results()):
            codes = pylsl.StreamInlet(found[0])
        code, sent_s = codes.pull_sample(0) if codes else (None, None)
        if code and str(code[0]) == TARGET:
            due_s = sent_s + rng.uniform(*REACTION_S)
        now_s = pylsl.local_clock()
        state = [patch(), middle(), now_s < lifted_s]
        while origin_s + n_sent / RATE_HZ <= now_s:
            outlet.push_sample([rng.normal(0, 10), *state], origin_s + n_sent / RATE_HZ)
            n_sent += 1
        if now_s >= due_s:
            finger.write(b"key --delay 0 space\n")
            due_s, lifted_s = np.inf, now_s + 0.2


if __name__ == "__main__":
    send(*sys.argv[1:3], *map(int, sys.argv[3:]))
