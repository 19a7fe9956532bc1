"""What every test shares: the public data, the command line, and a sealed environment."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import need

# Child processes inherit these.
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))
_HOME = tempfile.TemporaryDirectory(prefix="prepulse-tests-")
os.environ["XDG_CONFIG_HOME"] = os.environ["XDG_CACHE_HOME"] = _HOME.name
os.environ["WIN_PD_OVERRIDE_LOCAL_APPDATA"] = _HOME.name  # the same, for platformdirs on Windows
# No test finds the computer's own sound devices, but only the servers that it starts.
os.environ["PULSE_SERVER"] = f"unix:{_HOME.name}/none"
os.environ["ALSA_CONFIG_PATH"] = str(Path(__file__).with_name("alsa_no_devices.conf"))

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_unconfigure():
    _HOME.cleanup()


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PREPULSE_TEST_DATA", default))
    need(folder.is_dir(), "the public test data; set PREPULSE_TEST_DATA to its folder")
    return folder


@dataclass
class Ran:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs `prepulse ARGUMENTS` in this process."""
    from prepulse.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exited:
            main([str(argument) for argument in arguments])
        return Ran(exited.value.code or 0, *capsys.readouterr())

    return run
