"""A film's pictures, decoded by the FFmpeg that comes with PsychoPy. Its sound is never decoded."""

import queue
import subprocess
import threading
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from PIL import Image

from hardware.child import NO_CONSOLE
from hardware.interfaces import DeviceError

_RATE_HZ = 30
# Square pixels, and at most 1280 × 720 of them, to leave the processor to the engine.
_FILTER = f"fps={_RATE_HZ},scale=w='min(1280,min(720,ih)*dar)':h='ow/dar'"
# After a longer time without being shown, the film goes on and does not catch up.
_AWAY_S = 0.25


def read_frames(path: Path) -> Iterator[Image.Image]:
    """Once through, as far as the file can be read. FFmpeg ends when nobody is left to read."""
    from imageio_ffmpeg import get_ffmpeg_exe  # type: ignore[import-untyped]

    # Files only, since a playlist could name an address on the network.
    source = ["-protocol_whitelist", "file", "-threads", "2", "-i", str(path.absolute())]
    pictures = ["-an", "-sn", "-vf", _FILTER, "-pix_fmt", "rgb24", "-c:v", "ppm"]
    command = [get_ffmpeg_exe(), "-nostdin", "-v", "quiet", *source, *pictures]
    with subprocess.Popen(
        [*command, "-f", "image2pipe", "-"], stdout=subprocess.PIPE, creationflags=NO_CONSOLE
    ) as ffmpeg:
        pipe = ffmpeg.stdout
        assert pipe is not None
        # A PPM picture has three lines before its pixels: its kind, its size and its depth.
        while all(header := [pipe.readline() for _ in range(3)]):
            width, height = map(int, header[1].split())
            yield Image.frombytes("RGB", (width, height), pipe.read(3 * width * height))


def require_film(path: Path) -> None:
    """Refuse a file that does not begin with a moving picture."""
    if len(list(islice(read_frames(path), 2))) < 2:
        raise _unplayable(path)


def _unplayable(path: Path) -> DeviceError:
    return DeviceError(
        f"The film {path} cannot be played: it is missing or damaged, or holds no moving "
        "picture. Try it in a video player, and save it as MP4."
    )


class Reel:
    """Loops, and moves only while its frames are asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._frames: queue.Queue[Image.Image | None] = queue.Queue(maxsize=4)
        self._due = 0.0
        threading.Thread(target=self._keep_decoding, name="film", daemon=True).start()

    def frame_due(self) -> Image.Image | None:
        """The frame to show now, unless it is up already. A slow computer skips frames."""
        now, frame = time.monotonic(), None
        if now - self._due > _AWAY_S:
            self._due = now
        while now >= self._due and not self._frames.empty():
            if (frame := self._frames.get()) is None:
                raise _unplayable(self._path)
            self._due += 1 / _RATE_HZ
        return frame

    def _keep_decoding(self) -> None:
        try:
            moves = True
            while moves:
                moves = False
                for number, frame in enumerate(read_frames(self._path)):
                    self._frames.put(frame)
                    moves = number > 0
        finally:
            self._frames.put(None)
