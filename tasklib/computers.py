"""Which computers Prepulse installs on, and which of them can have PsychoPy.

Each limit is that of a pinned library's wheels. `python tasks.py platforms` holds them to that.
"""

import platform
import sys
import sysconfig
from dataclasses import dataclass
from typing import Self

PYTHONS = ((3, 11), (3, 12), (3, 13), (3, 14))
# The oldest macOS, and the oldest glibc, that Qt's wheels run on.
OLDEST = {
    ("win32", "x86_64"): (),
    ("darwin", "arm64"): (14, 0),
    ("darwin", "x86_64"): (14, 0),
    ("linux", "x86_64"): (2, 34),
    ("linux", "arm64"): (2, 39),
}
_GET = "Get Python 3.11 (64-bit) from python.org, and run this command with it."


def dotted(version: tuple[int, ...]) -> str:
    """A version as people write it."""
    return ".".join(map(str, version))


@dataclass(frozen=True)
class Computer:
    """A Python, and the system that it runs on."""

    system: str  # as in sys.platform
    processor: str  # that the Python was built for
    python: tuple[int, int]
    release: tuple[int, ...] = ()  # of macOS, or of glibc
    unusual: str = ""  # a build of Python for which libraries have no wheels

    @classmethod
    def here(cls) -> Self:
        """The Python that is running."""
        system: str = sys.platform
        # Windows names the real processor even to a Python that it emulates.
        name = sysconfig.get_platform().split("-")[-1] if system == "win32" else platform.machine()
        library, glibc = platform.libc_ver() if system == "linux" else ("", "")
        release = glibc if library == "glibc" else platform.mac_ver()[0]
        if release == "10.16":  # what every later macOS tells a Python built with older tools
            release = f"{int(platform.release().split('.')[0]) - 9}.0"
        builds = {
            "32-bit": sys.maxsize < 2**32,
            "free-threaded": sysconfig.get_config_var("Py_GIL_DISABLED"),
            platform.python_implementation(): sys.implementation.name != "cpython",
        }
        return cls(
            system,
            {"amd64": "x86_64", "aarch64": "arm64"}.get(name, name),
            sys.version_info[:2],
            tuple(int(part) for part in release.split(".")[:2] if part.isdigit()),
            next((build for build, found in builds.items() if found), ""),
        )

    def why_not_prepulse(self) -> str:
        """Why Prepulse cannot be installed and what to get, or nothing if it can."""
        if self.unusual:
            return f"Prepulse's libraries are not made for a {self.unusual} Python. {_GET}"
        if (self.system, self.processor) == ("win32", "arm64"):
            return (
                "Prepulse's libraries are not made for the ARM64 Python of Windows, but Windows "
                f"also runs the ordinary one. {_GET}"
            )
        oldest = OLDEST.get((self.system, self.processor))
        if oldest is None:
            return (
                "Prepulse needs Windows, macOS or Linux on an Intel, AMD or 64-bit ARM processor, "
                f"and this is {self.system} on {self.processor}."
            )
        if self.release >= oldest:
            return ""
        if self.system == "darwin":
            return f"Prepulse needs macOS {oldest[0]} or later, and this is {dotted(self.release)}."
        return (
            f"Prepulse needs a Linux with glibc {dotted(oldest)} or later, such as Ubuntu 24.04, "
            f"and this has {dotted(self.release) or 'none'}."
        )

    def why_not_psychopy(self) -> str:
        """What PsychoPy needs that this computer lacks, or nothing."""
        if (self.system, self.processor) == ("linux", "arm64"):
            return "on Linux it needs an Intel or AMD processor"  # psychtoolbox
        if (self.system, self.processor) == ("darwin", "x86_64"):
            return "on a Mac it needs an Apple processor"  # zeroconf
        if self.system == "darwin" and self.release < (15,):
            return "it needs macOS 15 or later"  # opencv-python
        if self.system == "win32" and self.python > (3, 11):
            return "on Windows it needs Python 3.11"  # pywinhook
        if self.python > (3, 12):
            return "it needs Python 3.11 or 3.12"
        return ""

    def extras(self, *wanted: str) -> list[str]:
        """Those of the extras that can be installed.

        Where only the Python is too new, `psychopy` still brings PsychoPy's audio engine.
        """
        with_older_python = Computer(self.system, self.processor, PYTHONS[0], self.release)
        return [
            name
            for name in wanted
            if name != "psychopy" or not with_older_python.why_not_psychopy()
        ]
