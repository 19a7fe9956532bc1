"""Which file each picture is, when an event names a folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from stim.errors import StimulusError
from stim.trials import Trial

_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp")


def picture_files(path: Path) -> list[Path]:
    """The file itself, or a folder's pictures by name."""
    try:
        if path.is_file():
            return [path]
        files = [file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES]
    except OSError as error:
        raise StimulusError(
            f"The picture {path} cannot be read ({error.strerror}). Check the path."
        ) from error
    files = [file for file in files if file.is_file() and not file.name.startswith(".")]
    if not files:
        raise StimulusError(f"The folder {path} holds no picture ({', '.join(_SUFFIXES)}).")
    return sorted(files, key=lambda file: file.name)


class Decks:
    """Deals each folder's pictures in a random order, and none twice before all have been dealt."""

    def __init__(self, seed: int) -> None:
        # A stream of its own, so that a folder's contents never move a sound.
        self._rng = np.random.default_rng([seed, 1])
        self._files: dict[Path, list[Path]] = {}
        self._left: dict[Path, list[int]] = {}

    def deal(self, trial: Trial) -> Trial:
        """The trial with a file for each picture."""
        dealt = tuple(replace(each, file=self._next(each.file)) for each in trial.pictures)
        return replace(trial, pictures=dealt) if dealt else trial

    def _next(self, path: Path) -> Path:
        if path not in self._files:
            self._files[path] = picture_files(path)
        if not self._left.get(path):
            self._left[path] = self._rng.permutation(len(self._files[path])).tolist()
        return self._files[path][self._left[path].pop()]
