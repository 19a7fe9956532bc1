"""Editing a protocol or rig: what is typed is what is saved, and nothing else changes."""

import tomllib
from dataclasses import replace

import pytest

from prepulse.config.drafts import open_draft, save_draft
from prepulse.config.entries import Entry
from prepulse.config.entry_words import in_form_words
from prepulse.config.files import shipped_names
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.protocol_entries import protocol_entries
from prepulse.config.rig import load_rig
from prepulse.config.rig_devices import device_changes
from prepulse.config.toml.editing import set_values, value_at
from prepulse.errors import SettingsError

LEVEL = ("sounds", "pulse", "level_db")


@pytest.mark.parametrize(
    ("shape", "typed", "value"),
    [
        ("number", "95", 95),
        ("number", "95,5", 95.5),
        ("number", " 95.123456789 ", 95.123456789),
        ("count", "12", 12),
        ("range", "120", 120),
        ("range", "4,5 to 9", [4.5, 9]),
        ("range", "4-9", [4, 9]),
        ("range", "-6000 to -5000", [-6000, -5000]),
        ("numbers", "60; 70,5", [60, 70.5]),
        ("numbers", "60, 100", [60, 100]),
        ("numbers", "60 100", [60, 100]),
        ("numbers", "60", [60]),
    ],
)
def test_a_typed_value_is_taken_exactly(shape, typed, value):
    assert Entry("Sound", "Level", LEVEL, shape).read(typed) == value


@pytest.mark.parametrize(
    ("shape", "typed"),
    [
        *(("number", text) for text in ("", "1,000", "1.000", "nan", "inf", "9_5", "60 to 90")),
        *(("number", text) for text in ("95 dBA", "60, 70", "9²")),
        ("count", "2,5"),
        *(("range", text) for text in ("4,9", "30 500", "30; 60; 120", "4 to", "1 to 2 to 3")),
        *(("numbers", text) for text in ("60,70", "60,70,80", "60 to 80", "60-80", "60 -80")),
    ],
)
def test_an_unclear_value_is_refused(shape, typed):
    with pytest.raises(SettingsError, match="Sound, Level"):
        Entry("Sound", "Level", LEVEL, shape).read(typed)


@pytest.mark.parametrize("name", shipped_names("protocols"))
def test_retyping_what_the_form_shows_changes_no_value(name):
    draft = open_draft(name, "protocols")
    tables = draft.tables()
    entries = protocol_entries(tables)
    typed = {each.key: each.read(each.show(value_at(tables, each.key))) for each in entries}
    text = set_values(draft.text, typed)
    assert tomllib.loads(text) == tomllib.loads(draft.text)
    assert text.count("#") == draft.text.count("#")
    assert any(each.label == "Level" for each in entries)


def test_only_the_value_changes_however_its_key_is_spelt():
    text = "# top\n[Sounds.pulse]\nLevel_dB = 100   # loud\n[Sounds.Pulse]\nlevel_db = 60\n"
    assert set_values(text, {LEVEL: 95.5}) == text.replace("100", "95.5")


def test_the_comments_of_a_replaced_list_and_a_removed_key_stay():
    text = "a = [\n  1,  # one\n  2,  # two\n]\nb = 3  # three\n"
    edited = set_values(text, {("a",): [5], ("b",): None})
    assert tomllib.loads(edited) == {"a": [5]}
    assert all(comment in edited for comment in ("# one", "# two", "# three"))


def test_a_level_that_a_condition_overrules_says_so():
    entries = protocol_entries(open_draft("level-series", "protocols").tables())
    own, varied = (each for each in entries if each.key[-1] == "level_db")
    assert ("Not used in tone" in own.note, varied.shape) == (True, "numbers")


def test_a_copy_takes_its_pictures_and_lists_and_replaces_none(tmp_path):
    first = save_draft(open_draft("fear-potentiated", "protocols"), tmp_path / "a" / "fear.toml")
    (tmp_path / "a" / "order.csv").write_text("condition\nthreat\nsafe\n")
    (tmp_path / "far.csv").write_text("condition\nsafe\n")
    more = "".join(
        f'[[blocks]]\ntrial_list = "{name}"\ninterval_s = 9\n'
        for name in ("order.csv", "../far.csv")
    )
    draft = replace(first, text=first.text + more)
    copy = save_draft(draft, tmp_path / "b" / "c" / "mine.toml")
    protocol = load_protocol(copy.path)
    picture = protocol.conditions["threat"].events[0].picture
    assert picture == tmp_path / "b/c/fear-potentiated/square.png"
    assert picture.is_file()
    assert [len(block.sequence) for block in protocol.blocks[-2:]] == [2, 1]
    (tmp_path / "order.csv").write_text("condition\nbetween\n")
    with pytest.raises(SettingsError, match="differs"):
        save_draft(draft, tmp_path / "mine.toml", overwrite=True)
    assert not (tmp_path / "mine.toml").exists()


def test_shipped_files_records_and_changes_made_elsewhere_are_not_overwritten(tmp_path):
    shipped = open_draft("ppi-ppf", "protocols")
    for out in (shipped.path, tmp_path / "sourcedata/prepulse/sub-01/protocol.toml"):
        with pytest.raises(SettingsError, match="folder of your own"):
            save_draft(shipped, out, overwrite=True)
    (tmp_path / "levels.toml").write_text("[[points]]\n")
    with pytest.raises(SettingsError, match="is a calibration"):
        save_draft(shipped, tmp_path / "levels.toml", overwrite=True)
    mine = save_draft(shipped, tmp_path / "mine.toml")
    assert mine.load(Protocol) == load_protocol("ppi-ppf")
    mine.path.write_text("# someone else's")
    for draft, why in ((mine, "changed elsewhere"), (shipped, "already exists")):
        with pytest.raises(SettingsError, match=why):
            save_draft(draft, mine.path)
    assert mine.path.read_text() == "# someone else's"


def test_the_ending_that_notepad_adds_is_pointed_out(tmp_path):
    (tmp_path / "mine.toml.txt").write_text('name = "mine"')
    with pytest.raises(SettingsError, match=r"there is .*mine\.toml\.txt\. Take \.txt off"):
        open_draft(str(tmp_path / "mine.toml"), "protocols")


def test_a_read_only_file_is_not_replaced(tmp_path):
    mine = save_draft(open_draft("ppi-ppf", "protocols"), tmp_path / "mine.toml")
    mine.path.chmod(0o444)
    with pytest.raises(SettingsError, match="is read-only"):
        save_draft(replace(mine, text=mine.text + "# more"), mine.path, overwrite=True)
    assert mine.path.read_bytes() == mine.on_disk


def test_a_sample_of_what_to_write_keeps_its_keys_in_the_forms_words():
    tables = open_draft("ppi-ppf", "protocols").tables()
    text = "lead_ms is a range. Write vary = { lead_ms = [30, 500] }."
    assert in_form_words(text, protocol_entries(tables), tables) == (
        '"Lead" is a range. Write vary = { lead_ms = [30, 500] }.'
    )


def test_each_copy_of_a_shipped_rig_has_its_own_calibration_and_a_moved_rig_keeps_its(tmp_path):
    booth = save_draft(open_draft("biosemi", "rigs"), tmp_path / "booth.toml")
    moved = save_draft(booth, tmp_path / "elsewhere" / "other.toml")
    expected = str(tmp_path / "booth-calibration.toml")
    assert load_rig(booth.path).calibration == load_rig(moved.path).calibration == expected


def test_a_real_card_does_not_inherit_the_rehearsals_limit_or_calibration():
    draft = open_draft("sim", "rigs")
    changes = device_changes(draft.tables(), "audio", {"kind": "sounddevice", "device": "USB"})
    tables = tomllib.loads(set_values(draft.text, changes))
    assert tables["audio"] == {"kind": "sounddevice", "device": "USB"}
    assert not {"name", "max_level_db", "calibration", "headphones"} & tables.keys()
