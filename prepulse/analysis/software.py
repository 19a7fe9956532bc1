"""The code that results depend on: ours, our libraries' and the plug-ins'."""

import hashlib
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import entry_points, version
from pathlib import Path

from acq.runs import SCORING_VERSION
from prepulse.plugins.loading import GROUP

_LIBRARIES = ("prepulse", "mne", "numpy", "scipy", "python-picard", "pyprep", "scikit-learn")
ROOT = Path(__file__).parents[2]
_CODE = ("acq", "hardware", "online", "offline", "stim", "prepulse")
# A changed test, cohort report, window or command leaves each recording's results as they are.
_NOT_CODE = ("offline/cohort", "offline/stats", "prepulse/gui", "prepulse/cli", "prepulse/dataset")


def software_marks(plugins: Mapping[str, str], root: Path = ROOT) -> list[str]:
    """Versions and digests, of which one changes whenever the code does."""
    versions = [f"{name} {version(name)}" for name in _LIBRARIES]
    versions += [f"{name} {number}" for name, number in plugins.items()]
    code = [_own_code(root), _contents(sorted(_plugin_files(plugins)))]
    return [f"scoring {SCORING_VERSION}", *versions, *code]


@cache
def _own_code(root: Path) -> str:
    """A version number does not change with every change of the code, so the code itself counts."""
    files = {
        path.relative_to(root).as_posix(): path
        for folder in _CODE
        for path in (root / folder).rglob("*.py")
    }
    return _contents(files[name] for name in sorted(files) if not name.startswith(_NOT_CODE))


def _plugin_files(names: Collection[str]) -> Iterator[Path]:
    """The code of these plug-ins, which a lab may edit without raising their versions."""
    for entry in entry_points(group=GROUP):
        package = sys.modules.get(entry.module.partition(".")[0])
        if entry.name in names and (file := getattr(package, "__file__", None)):
            path = Path(file)
            yield from path.parent.rglob("*.py") if path.stem == "__init__" else [path]


def _contents(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in filter(Path.is_file, files):
        # Git on Windows changes line ends, and a cluster's computers must agree.
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
