"""Paths that Windows cannot write, by Microsoft's "Naming Files, Paths, and Namespaces"."""

from pathlib import PureWindowsPath

import pytest

from acq.errors import DataError
from acq.layout import RunPaths
from acq.names import require_possible_names, windows_problem


def problem(folder, *, long_paths=False):
    return windows_problem(PureWindowsPath("Q:/lab", folder, "sub-01", "x.tsv"), long_paths)


@pytest.mark.parametrize(
    "name", ["CON", "nul", "Aux.data", "com1", "LPT²", "prn .x", "pilot.", "pilot ", "10:30", "a?"]
)
def test_a_folder_that_windows_cannot_make_is_named(name):
    assert repr(name) in problem(name)


@pytest.mark.parametrize("name", ["control", "sub-CON", "com10", "v1.2", "..", "Müller lab"])
def test_other_folders_pass(name):
    assert problem(name) is None


def test_a_long_path_needs_the_setting():
    assert "259" in problem("a" * 240)
    assert problem("a" * 240, long_paths=True) is None
    assert problem("a" * 200) is None


def test_a_name_that_no_disk_takes_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"[Ss]horten"):
        require_possible_names(RunPaths(tmp_path, "01", "task"), ["s" * 230 + ".wav"])
