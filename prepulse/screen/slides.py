"""Timed pictures: loaded ahead, and put up when they are due."""

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from PIL.Image import Image

from hardware.interfaces import DeviceError
from prepulse.screen.messages import Change, Changed
from prepulse.screen.pictures import read_picture
from prepulse.screen.window import Slide, Window

# A change is drawn this long ahead, so that only the flip is left to do on time.
_DRAWING_S = 0.06


class Slides:
    """Files are decoded in a thread, so that keys are still timed meanwhile."""

    def __init__(self, window: Window, first: Sequence[Path]) -> None:
        """Returns once the `first` pictures are on the graphics card."""
        self._window = window
        self._decoder = ThreadPoolExecutor(1, "pictures")
        self._decoding: dict[Path, Future[Image]] = {}
        self._ready: dict[Path, Slide] = {}
        self._changes: deque[Change] = deque()
        self.load(first)
        for path in first:
            self._slide(path)

    def load(self, paths: Sequence[Path]) -> None:
        """Begin to load these, and let go of the others."""
        kept = {*paths, *(change.picture for change in self._changes)}
        self._ready = {path: each for path, each in self._ready.items() if path in kept}
        self._decoding = {path: each for path, each in self._decoding.items() if path in kept}
        for path in paths:
            self._decode(path)

    def add(self, change: Change) -> None:
        """Queue a change, after all earlier ones."""
        self._changes.append(change)

    def serve(self) -> Changed | None:
        """Make the change that is due. If none is queued, pass a decoded picture to the card."""
        if not self._changes:
            self._slide(next((p for p, work in self._decoding.items() if work.done()), None))
            return None
        change = self._changes[0]
        slide = self._slide(change.picture)
        if change.due_s - time.perf_counter() > _DRAWING_S and (slide or not change.picture):
            return None
        self._changes.popleft()
        time_s = self._window.cover(slide, change.due_s)
        return Changed(change.number, None if change.picture and not slide else time_s)

    def _decode(self, path: Path) -> None:
        if path not in self._ready and path not in self._decoding:
            self._decoding[path] = self._decoder.submit(read_picture, path, self._window.size_px)

    def _slide(self, path: Path | None) -> Slide | None:
        if path and path not in self._ready:
            self._decode(path)
            try:
                self._ready[path] = self._window.slide(self._decoding.pop(path).result())
            except DeviceError:
                return None  # the file has gone since it was checked, which `Changed` reports
        return self._ready[path] if path else None
