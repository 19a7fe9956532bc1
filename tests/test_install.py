"""A computer is told at once what it cannot have."""

import ast
import runpy
import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tasklib.computers import Computer

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("version", [(2, 7, 18), (3, 10, 13), (3, 15, 0)])
def test_a_python_that_is_too_old_or_too_new_is_told_which_to_get(version, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", version)
        with pytest.raises(SystemExit, match=r"Get Python 3\.11"):
            runpy.run_path(ROOT / "tasks.py", run_name="__main__")


def test_tasks_has_no_syntax_that_would_stop_an_old_python_first():
    source = (ROOT / "tasks.py").read_text(encoding="ascii")
    newer = (ast.JoinedStr, ast.AnnAssign, ast.NamedExpr, ast.FunctionDef, ast.Starred)
    assert not [node for node in ast.walk(ast.parse(source)) if isinstance(node, newer)]


@pytest.mark.parametrize(
    ("computer", "advice"),
    [
        (Computer("win32", "win32", (3, 11), unusual="32-bit"), "Get Python 3.11 (64-bit)"),
        (Computer("linux", "x86_64", (3, 14), (2, 39), "free-threaded"), "free-threaded"),
        (Computer("win32", "arm64", (3, 13)), "the ordinary one"),
        (Computer("darwin", "arm64", (3, 12), (13, 6)), "macOS 14"),
        (Computer("linux", "x86_64", (3, 12), (2, 31)), "glibc 2.34"),
        (Computer("linux", "x86_64", (3, 12)), "has none"),
        (Computer("freebsd14", "x86_64", (3, 12)), "Windows, macOS or Linux"),
    ],
)
def test_a_computer_without_wheels_is_refused_with_advice(computer, advice):
    assert advice in computer.why_not_prepulse()


def test_the_computer_that_runs_the_tests_is_accepted():
    assert Computer.here().why_not_prepulse() == ""


@pytest.mark.parametrize(
    ("system", "version"), [("win32", "1.4.11"), ("darwin", "1.5.27"), ("linux", "1.5.27")]
)
def test_each_system_has_the_pyglet_that_psychopy_demands_there(system, version):
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if line.startswith("pyglet==")]
    there = {"sys_platform": system, "python_full_version": "3.11.9"}
    assert [str(pin.specifier) for pin in pins if pin.marker.evaluate(there)] == [f"=={version}"]


def test_no_pin_has_the_marker_that_crashes_pip_24_on_linux():
    assert "platform_release" not in (ROOT / "constraints.txt").read_text(encoding="utf-8")
