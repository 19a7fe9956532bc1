"""A reader follows each tutorial in an empty folder, and sees what it promises."""

import re
import runpy
import shlex
from pathlib import Path

import openpyxl
import pytest

from docs.tutorials.steps import FOLDER, steps, text_of
from tasklib.commands import TASKS

ROOT = Path(__file__).parents[1]


def assert_shown(promised, output):
    """Each promised line is a whole line of the output, but for spacing and what … stands for."""
    lines = [" ".join(line.split()) for line in output.splitlines()]
    for line in promised.splitlines():
        pattern = ".*".join(map(re.escape, " ".join(line.split()).split("…")))
        assert any(re.fullmatch(pattern, each) for each in lines), f"{line}\nis not in\n{output}"


def assert_in_workbook(table, path):
    """The page's table is part of the first sheet, to the digits that it gives."""
    names, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    headings, *people = openpyxl.load_workbook(path)["participants"].values
    for row, person in zip(rows, people, strict=True):
        for name, promised in zip(names, row, strict=True):
            value = person[headings.index(name)]
            if not isinstance(value, str):
                value = f"{value:.{len(promised.partition('.')[2])}f}"
            assert value == promised, name


def type_in(line, promised, cli):
    match shlex.split(line):
        case ["prepulse", "gui", *_]:
            assert not promised  # it waits for a person; test_docs.py checks its options
        case ["prepulse", *arguments]:
            ran = cli(*arguments)
            assert ran.status == promised.startswith("Error:"), ran.err
            assert_shown(promised, ran.out + ran.err)
        case ["python", script]:
            runpy.run_path(script)
        case ["mkdir", folder]:
            Path(folder).mkdir()
        case _:
            pytest.fail(f"This test cannot type: {line}")


@pytest.mark.parametrize(
    "pages",
    [("first-participant", "ppi-study"), ("own-protocol",), ("existing-recordings",)],
    ids=" then ".join,
)
def test_a_reader_sees_what_the_tutorial_promises(pages, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in pages:
        n_promises = 0
        for kind, parts in steps(page):
            match kind, parts:
                case "save", (name, text):
                    Path(name).write_text(text, encoding="utf-8")
                case "change", (name, old, new):
                    text = Path(name).read_text(encoding="utf-8")
                    assert text.count(old) == 1
                    Path(name).write_text(text.replace(old, new), encoding="utf-8")
                case "move", (name, folder):
                    Path(name).rename(Path(folder, name))
                case "type", (line, promised):
                    type_in(line, promised, cli)
                    n_promises += bool(promised)
                case "table", (table,):
                    [workbook] = tmp_path.glob("*.xlsx")
                    assert_in_workbook(table, workbook)
        assert n_promises == text_of(page).count("```text") > 0


def test_the_install_is_that_of_the_manual_and_the_demo_that_of_ci():
    (install, promised), *activations, (demo, _) = (parts for _, parts in steps("install"))
    manual = (ROOT / "docs" / "install.md").read_text(encoding="utf-8")
    assert all(line in manual for line in (install, *(line for line, _ in activations)))
    assert install.removeprefix("python tasks.py ") in TASKS
    tasks = (ROOT / "tasklib" / "commands.py").read_text(encoding="utf-8")
    assert promised.strip() in tasks
    assert demo == "prepulse demo"
    assert 'run(command, "demo"' in tasks
    assert re.search(r"for task in .*\bwheel\b", (ROOT / ".ci" / "run").read_text("utf-8"))


@pytest.mark.parametrize("page", sorted(page.stem for page in FOLDER.glob("*.md")))
def test_what_is_in_bold_is_a_name_in_the_window(page):
    source = "".join(file.read_text("utf-8") for file in (ROOT / "prepulse" / "gui").rglob("*.py"))
    source = source.replace("&", "")  # marks a key's letter
    names = re.findall(r"\*\*(.+?)\*\*", text_of(page), re.DOTALL)
    assert [name for name in names if f'"{" ".join(name.split())}"' not in source] == []


def test_the_manuals_index_lists_every_page():
    docs = ROOT / "docs"
    listed = set(re.findall(r"\]\(([^)#]+)", (docs / "README.md").read_text(encoding="utf-8")))
    pages = {page.relative_to(docs).as_posix() for page in docs.rglob("*.md")}
    assert pages - listed == {"README.md"}
