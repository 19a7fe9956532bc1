"""Installs plug-ins for one test, as pip would: a module, and metadata with an entry point."""

import importlib
import os
import re
import sys
import tomllib
from pathlib import Path

import pytest
from joblib.externals.loky import get_reusable_executor

from prepulse.plugins.loading import forget_plugins

__all__ = ["site"]

MANUAL = Path(__file__).parents[1] / "docs" / "plugins.md"


def recipe(heading):
    """The module under a heading of the manual, and the tables that use it."""
    section = re.split(r"^#+ ", MANUAL.read_text("utf-8").split(f"# {heading}\n")[1], flags=re.M)[0]
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```", section, re.DOTALL | re.MULTILINE))
    return blocks["python"], tomllib.loads(blocks.get("toml", ""))


def forget_everywhere():
    """Workers outlive a cohort's analysis, and keep the packages that they found at their start."""
    forget_plugins()
    get_reusable_executor(reuse=True).shutdown(wait=True)


class Site:
    """A folder of packages that this process and its children both see."""

    def __init__(self, folder):
        self.folder = folder

    def install(self, source, name="mylab", version="1.0", target=""):
        (self.folder / f"{name}.py").write_text(source, encoding="utf-8")
        metadata = self.folder / f"prepulse_{name}.dist-info"
        metadata.mkdir(exist_ok=True)
        (metadata / "METADATA").write_text(f"Name: prepulse-{name}\nVersion: {version}\n")
        (metadata / "entry_points.txt").write_text(f"[prepulse.plugins]\n{name} = {name}{target}\n")
        self.start_afresh()

    def uninstall(self, name="mylab"):
        self.start_afresh()
        (self.folder / f"prepulse_{name}.dist-info" / "entry_points.txt").unlink()
        (self.folder / f"{name}.py").unlink()

    def start_afresh(self):
        forget_everywhere()
        for module in self.folder.glob("*.py"):
            sys.modules.pop(module.stem, None)
        importlib.invalidate_caches()


@pytest.fixture
def site(tmp_path_factory, monkeypatch):
    site = Site(tmp_path_factory.mktemp("site"))
    monkeypatch.syspath_prepend(site.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setenv("PYTHONPATH", str(site.folder), prepend=os.pathsep)
    yield site
    site.start_afresh()
