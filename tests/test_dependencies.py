"""What the product imports is declared, and is public in its library."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import hardware.settings
import stim.settings
from tests.surface import PACKAGES

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
REQUIREMENTS = [
    Requirement(text)
    for texts in (PROJECT["dependencies"], *(EXTRAS[name] for name in EXTRAS if name != "dev"))
    for text in texts
]


@pytest.fixture(scope="module")
def imported():
    """Each dotted name that the product imports from a library, with a file that does."""
    found = {}
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {alias.name: path for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                found |= {f"{node.module}.{alias.name}": path for alias in node.names}
    no_library = {*PACKAGES, "_prepulse_imports", *sys.stdlib_module_names}
    return {name: path for name, path in found.items() if name.split(".")[0] not in no_library}


def test_every_imported_library_is_declared(imported):
    declared = {canonicalize_name(requirement.name) for requirement in REQUIREMENTS}
    providers = packages_distributions()
    modules = {name.split(".")[0]: path for name, path in imported.items()}
    assert {"numpy", "PIL", "pycaw"} <= modules.keys()
    undeclared = {
        module: path
        for module, path in modules.items()
        # Another system's library is not installed here, and goes by its module's name.
        if declared.isdisjoint(map(canonicalize_name, providers.get(module, [module])))
    }
    assert undeclared == {}


def test_nothing_private_is_imported(imported):
    assert [name for name in imported if name.startswith("_") or "._" in name] == []


def test_every_library_has_a_lower_bound_that_its_pinned_release_meets():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if "==" in line]
    for requirement in REQUIREMENTS:
        assert {each.operator for each in requirement.specifier} & {">=", "=="}, requirement
        name = canonicalize_name(requirement.name)
        versions = [each.version for pin in pins if pin.name == name for each in pin.specifier]
        assert versions, f"{name} is not pinned. Run `python tasks.py pin`."
        assert all(version in requirement.specifier for version in versions), requirement


def test_the_two_bases_of_settings_have_the_same_rules():
    assert stim.settings.Settings.model_config == hardware.settings.Settings.model_config
