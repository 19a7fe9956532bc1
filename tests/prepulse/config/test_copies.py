from prepulse import load_protocol, load_rig
from prepulse.engine.plan import make_plan


def pictures(path):
    protocol = load_protocol(path)
    make_plan(protocol, load_rig("sim"), seed=0, age=30)
    events = [event for condition in protocol.conditions.values() for event in condition.events]
    return [event.picture for event in events if event.picture]


def test_a_saved_copy_brings_its_pictures_and_overwrites_nothing(cli, tmp_path):
    def save(name):
        return cli("protocols", "fear-potentiated", "--out", tmp_path / "my lab" / name)

    assert (save("a.toml").status, save("b.toml").status) == (0, 0)
    square, circle = pictures(tmp_path / "my lab" / "b.toml")
    assert square.parent == circle.parent == tmp_path / "my lab" / "fear-potentiated"
    assert "a.toml already exists" in save("a.toml").err
    square.write_bytes(b"edited")
    assert "square.png already exists" in save("c.toml").err
    assert square.read_bytes() == b"edited"
    assert not (tmp_path / "my lab" / "c.toml").exists()


def test_a_printed_copy_finds_its_pictures_from_any_folder(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("protocols", "fear-potentiated").out, encoding="utf-8")
    assert pictures(tmp_path / "mine.toml") == pictures("fear-potentiated")
