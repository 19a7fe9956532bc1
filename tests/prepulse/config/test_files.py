import tomllib
from typing import Annotated, Literal

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import Field

from hardware.settings import Settings
from prepulse.config.files import (
    MAX_TOML_BYTES,
    dump_toml,
    find_file,
    load_toml,
    shipped_names,
    validate,
)
from prepulse.config.protocol import Protocol
from prepulse.config.toml.syntax import MAX_ITEMS, parse_toml
from prepulse.errors import SettingsError
from stim.design import MOST_TRIALS


class Tone(Settings):
    kind: Literal["tone"]
    level_db: float = Field(ge=0, le=140)
    band_hz: tuple[float, float] | None = None


class SoundFile(Settings):
    kind: Literal["file"]
    file: str


class Block(Settings):
    trials: dict[str, int] = Field(default_factory=dict)
    interval_s: float | tuple[float, float] = 1
    scored: bool = True


class Example(Settings):
    name: str = ""
    steps: tuple[float, ...] = ()
    sounds: dict[str, Annotated[Tone | SoundFile, Field(discriminator="kind")]] = Field(
        default_factory=dict
    )
    blocks: tuple[Block, ...] = ()


CLEAN = """name = "Müller"
[sounds.pulse]
kind = "tone"
level_db = 100
[[blocks]]
interval_s = [4, 9]
scored = false
"""
EXPECTED = Example(
    name="Müller",
    sounds={"pulse": Tone(kind="tone", level_db=100)},
    blocks=[Block(interval_s=(4, 9), scored=False)],
)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "πείραμα 1.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_toml(path, Example)

    return load


@pytest.fixture
def refusal(load):
    def refusal(content):
        with pytest.raises(SettingsError, match=r"πείραμα 1\.toml") as caught:
            load(content)
        return str(caught.value)

    return refusal


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode() + "# Ένταση\n".encode("cp1253"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace(" = ", "\xa0=\xa0"),
        CLEAN.replace('"Müller"', "“Müller”"),
        CLEAN.replace('kind = "tone"', 'Kind = " TONE. "').replace("level_db", "level_dB"),
        CLEAN.replace("[[blocks]]", "[[ Blocks ]]").replace("false", "False"),
        CLEAN.replace("[4, 9]", "[4,9]").replace("100", '"100"'),
        f"```toml\n{CLEAN}```\n",
        f"format_version = 1\n{CLEAN}",
    ],
    ids=range(14),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(load, content):
    assert load(content) == EXPECTED


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"C:\temp"', "C:/temp"),
        (r'"C:\Users\new\a.wav"', "C:/Users/new/a.wav"),
        ('"D:\\data\\"', "D:/data/"),
        (r'"sounds\noise.wav"', "sounds/noise.wav"),
        (r'"data\tones"', r"data\tones"),
        (r'"\\.\COM10"', r"\\.\COM10"),
        (r'"C:\\temp"', r"C:\temp"),
        (r'"""C:\temp"""', "C:/temp"),
        (r"'C:\temp'", r"C:\temp"),
        (r'"Say \"go\". \u00b5"', 'Say "go". µ'),
        ('"a “quoted” 0,5 # text"', "a “quoted” 0,5 # text"),
    ],
)
def test_a_backslash_in_a_path_is_no_escape(load, written, meant):
    assert parse_toml(f"path = {written}", "test") == {"path": meant}


@pytest.mark.parametrize(
    "text",
    ["trials = {70=10,80=10}", r'text = "Left\tRight"', r'name = "a\nb.wav"', "x = [1,5, 30]"],
)
def test_valid_toml_is_read_as_tomllib_reads_it_even_beside_a_slip(text):
    assert parse_toml(text, "test") == tomllib.loads(text)
    assert parse_toml(f"{text}\nslip = “a”", "test") == {**tomllib.loads(text), "slip": "a"}


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("[[blocks]]\ninterval_s = [0,5, 30]", ["interval_s = [0, 5, 30]", "point"]),
        ("[[blocks]]\ninterval_s = 4,5", ["line 2", '"4,5"', "point"]),
        ("[[blocks]]\ninterval_s = [0,5,30]", ["interval_s = [0, 5, 30]", "point"]),
        ('[[blocks]]\ninterval_s = "4,5"', ['blocks[1].interval_s = "4,5"', "point"]),
        ("[[blocks]]\ninterval_s = true", ["interval_s = true is not a number"]),
        ("steps = [1, false]", ["steps[2] = false is not a number"]),
        ("steps = [nan]", ["steps[1] = nan", "finite"]),
        ("[[blocks]]\n[[blocks]]\nintervall_s = 3", ["blocks[2].intervall_s", "mean interval_s"]),
        ('[sounds.a]\nkind = "file"\nfiel = "x"', ["sounds.a.fiel", "mean file?"]),
        ('[sounds.a]\nkind = "tone"\nlevel = 3', ["sounds.a.level = 3", "mean level_db"]),
        ('[sounds.a]\nkind = "tome"', ['sounds.a.kind = "tome"', '"tone", "file"']),
        ("[sounds.a]\nlevel_db = 3", ["sounds.a.kind is missing"]),
        ('[[blocks]]\nname = "x"', ["blocks[1].name", "top of the file"]),
        ('name = "a"\nName = "b"', ["name is given twice"]),
        ('name = "a"\nname = "b"', ["line 2", "only once"]),
        ("name = pulse", ["line 1", "in quotes"]),
        ("[[blocks]]\ninterval_s = 4 s", ["line 2", "number alone"]),
        (CLEAN.encode("cp1252"), ['name = "M\ufffdller"', "UTF-8"]),
        ("format_version = 2\nnot TOML as we know it", ["format_version = 2", "Update"]),
        ("", ["empty"]),
        ("steps = " + "[" * 100_000, ["nesting", "16"]),
        ("a" + ".a" * 100_000 + " = 1", ["nesting", "16"]),
        ("steps = [" + "9" * 5000 + "]", ["digits"]),
        ("steps = [0x" + "f" * 5000 + "]", ["too large"]),
        ("steps = [" + "1," * 200_000 + "1]", ["200,000 keys and list items"]),
        ("#" * 5_000_001, ["limit of 5 MB"]),
    ],
    ids=range(26),
)
def test_a_refusal_names_the_place_the_value_and_the_remedy(refusal, content, parts):
    message = refusal(content)
    assert [part for part in parts if part not in message] == []


def test_a_code_may_be_in_quotes(tmp_path):
    path = tmp_path / "p.toml"
    path.write_bytes(b'[conditions.a]\ncode = "7"')
    assert load_toml(path, Protocol).codes == {"a": 7}


def test_the_longest_trial_list_is_stored_within_the_limits():
    trial = {"condition": "a" * 30, "lead_ms": 120.25, "interval_s": 0.625}
    stored = tomli_w.dumps({"blocks": [{"sequence": [trial] * MOST_TRIALS}]})
    assert len(stored) < MAX_TOML_BYTES
    assert stored.count("=") + stored.count(",") < MAX_ITEMS


def test_every_problem_is_listed_once(refusal):
    message = refusal(
        'nme = "x"\n[sounds.a]\nkind = "tone"\nlevel_db = 150\n[[blocks]]\ninterval_s = [1, "x"]'
    )
    assert message.splitlines()[1:] == [
        "  sounds.a.level_db = 150 is too large. Give at most 140.",
        '  blocks[1].interval_s[2] = "x" is the wrong kind of value. Give a number.',
        '  nme = "x" is not a known key. Did you mean name?',
    ]


def test_thousands_of_problems_give_a_short_message(refusal):
    message = refusal("".join(f"key{number} = 1\n" for number in range(5000)))
    assert "5000 problems" in message
    assert len(message.splitlines()) == 22


def test_a_newer_version_in_stored_data_is_refused_before_its_keys():
    with pytest.raises(SettingsError, match=r"^run\.json: format_version = 3 is newer"):
        validate({"format_version": 3, "novelty": 1}, Example, "run.json")


def test_shipped_files_are_found_in_any_letter_case_and_a_slip_names_the_nearest():
    assert "ppi-ppf" in shipped_names("protocols")
    assert find_file(" PPI_PPF", "protocols").name == "ppi-ppf.toml"
    with pytest.raises(SettingsError, match="Did you mean ppi-ppf"):
        find_file("ppi-pff", "protocols")


TEXTS = st.lists(st.sampled_from([*"\\\"'\n\t#,“”0µ n", "C:", ".wav", "```"]), max_size=8).map(
    "".join
)


@given(TEXTS, st.lists(st.floats(-1e9, 1e9), max_size=4))
def test_a_dumped_model_reads_back_equal(tmp_path_factory, name, steps):
    model = Example(name=name, steps=steps, sounds={"a b": SoundFile(kind="file", file=name)})
    path = tmp_path_factory.getbasetemp() / "dumped.toml"
    path.write_text(dump_toml(model), encoding="utf-8")
    assert load_toml(path, Example) == model


PIECES = [
    *"[]{}=.,\"'\\\n#-“ ",
    "conditions",
    "sounds",
    "blocks",
    "a",
    "kind",
    "code",
    '"tone"',
    "1",
    "true",
    "nan",
    "1979-05-27",
]
VALUES = st.recursive(
    st.sampled_from([True, 1, -1, 1e300, 2**200, "", "tone", "file"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from([*Protocol.model_fields, "kind", "code", "trials"]), inner, max_size=3
        )
    ),
    max_leaves=8,
)


@settings(max_examples=200)
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode))
def test_arbitrary_bytes_give_only_our_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "arbitrary.toml"
    path.write_bytes(content)
    with pytest.raises(SettingsError, match=r"arbitrary\.toml"):
        load_toml(path, Protocol)


@given(st.dictionaries(st.sampled_from(list(Protocol.model_fields)), VALUES, max_size=3))
def test_arbitrary_tables_give_only_our_error(data):
    # A missing plug-in is refused before any table is read, so here it is allowed.
    with pytest.raises(SettingsError, match="surplus"):
        validate({"surplus": 1, **data}, Protocol, "data", plugins_optional=True)
