"""The manual's examples run, and its links, commands and keys are real."""

import re
import runpy
import sys
import tomllib
from pathlib import Path

import pytest
import typer
from pydantic import BaseModel

import prepulse
from docs import generate
from prepulse.cli import build_app
from prepulse.config.files import shipped_names, validate
from prepulse.config.protocol import Protocol
from prepulse.engine.plan import make_plan
from tests.sessions import small_rig

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def prose(text):
    return re.sub(r"^```.*?^```", "", text, flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings. A repeated one gets a number."""
    found = []
    for heading in re.findall(r"^#+ (.*)", prose(page.read_text("utf-8")), re.MULTILINE):
        anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        found.append(f"{anchor}-1" if anchor in found else anchor)
    return found


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere_and_toml_parses(page):
    text = page.read_text(encoding="utf-8")
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(text)):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []
    assert all(tomllib.loads(block) for block in blocks(text, "toml"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_commands_and_their_options_exist(page):
    app = typer.main.get_command(build_app())
    for line in re.findall(
        r"(?:^|`)prepulse ([a-z][^`#>\n]*)", page.read_text("utf-8"), re.MULTILINE
    ):
        words, command = line.split(), app
        while hasattr(command, "commands") and words:
            command = command.commands[words.pop(0)]
        known = {name for option in command.params for name in option.opts + option.secondary_opts}
        assert {word for word in words if word.startswith("--")} <= known, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_a_page_that_says_ppi_spells_it_out(page):
    words = " ".join(re.sub(r"`[^`\n]*`", "", prose(page.read_text("utf-8"))).split())
    assert not re.search(r"\bPPI\b", words) or "prepulse inhibition" in words.lower()


def test_the_architecture_names_real_files():
    paths = re.findall(r"`(\w+/[\w/.]*)`", text_of("architecture.md"))
    assert len(paths) > 50
    assert [p for p in paths if not ((ROOT / p).exists() or (ROOT / "prepulse" / p).exists())] == []


def test_the_reference_is_as_the_models_are():
    stored = {page.name: page.read_text("utf-8") for page in generate.FOLDER.glob("*.md")}
    assert stored == generate.pages(), "Run: python -m docs.generate"


def test_a_key_without_a_meaning_stops_the_reference():
    class Table(BaseModel):
        told: int = 1
        """What it means."""
        untold: int = 2

    assert generate.meaning(Table, "told") == "What it means."
    with pytest.raises(LookupError, match="untold"):
        generate.meaning(Table, "untold")


def test_the_reference_has_every_key_of_the_shipped_files():
    def keys(value):
        if isinstance(value, BaseModel):
            for key, inner in value:
                yield key
                yield from keys(inner)
        elif isinstance(value, dict | list | tuple):
            for inner in value.values() if isinstance(value, dict) else value:
                yield from keys(inner)

    for folder, load, page in [
        ("protocols", prepulse.load_protocol, "protocol"),
        ("rigs", prepulse.load_rig, "rig"),
    ]:
        used = {key for name in shipped_names(folder) for key in keys(load(name))} - {"kind"}
        listed = re.findall(r"^\| `(\w+)`", text_of(f"reference/{page}.md"), re.MULTILINE)
        assert len(used) > 50
        assert used <= set(listed)


def test_the_reference_gives_limits_units_and_defaults():
    text = text_of("reference/protocol.md")
    assert "| `lead_in_s` | number, 1 to 3,600 s | `3` |" in text
    assert "| `lead_ms` | one or two numbers, above 0 and up to 10,000 ms |  |" in text
    components = text.split("## `[erp.components.NAME]`")[1].split("##")[0]
    assert '| `polarity` | `"positive"` or `"negative"` | required |' in components


def test_the_example_protocol_and_faults_are_valid():
    [protocol] = blocks(text_of("protocols.md"), "toml")
    [faults] = blocks(text_of("troubleshooting.md"), "toml")
    rig = small_rig(tomllib.loads(faults)["input"]["faults"])
    plan = make_plan(validate(tomllib.loads(protocol), Protocol, "docs"), rig, seed=0, age=8)
    assert len(plan.schedule.trials) == 20


def test_the_api_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks(text_of("api.md"), "python")[0], {})
    *trials, last = capsys.readouterr().out.splitlines()
    assert (len(trials), last.endswith("report.html")) == (8, True)
    assert all(f"`{name}" in text_of("api.md") for name in prepulse.__all__)


def test_the_callback_example_finds_inhibition(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", str(tmp_path)])
    found = runpy.run_path(str(ROOT / "examples" / "per_trial_callback.py"))
    assert found["ppi"].value > 0
    assert capsys.readouterr().out.count(" ms  ") >= 10
