"""Plug-ins load whole or not at all, and a file says which it needs."""

import subprocess
import sys
from pathlib import Path

import pytest

from acq.layout import find_runs
from acq.runs import read_run
from prepulse.config.files import dump_toml, validate
from prepulse.config.rig import Rig
from prepulse.errors import SettingsError
from prepulse.gui.preview import Form, make_preview
from prepulse.plugins.loading import load_plugins
from prepulse.plugins.registry import GIVEN_BY
from stim.sounds import SOUNDS, Tone
from tests.installed import recipe
from tests.sessions import protocol_data, rig_data, short_protocol

SOUND, TABLES = recipe("A sound")
CHORD = TABLES["sounds"]["chord"]


def with_sound(table, **changes):
    return short_protocol(sounds={**protocol_data()["sounds"], "extra": table}, **changes)


def refusal(table, **changes):
    with pytest.raises(SettingsError) as refused:
        with_sound(table, **changes)
    return str(refused.value)


@pytest.mark.parametrize("target", ["", ":register"])
def test_an_entry_point_names_a_module_or_a_function_and_is_loaded_once(site, target):
    site.install(SOUND + "    calls.append(1)\ncalls = []\n", target=target)
    assert with_sound(CHORD).sounds["extra"].fundamental_hz == 500
    assert with_sound(CHORD) == with_sound(CHORD)
    assert (sys.modules["mylab"].calls, GIVEN_BY["sound", "harmonics"]) == ([1], "mylab")


@pytest.mark.parametrize(
    ("source", "why"),
    [
        ("import a_library_that_is_not_there", "ModuleNotFoundError"),
        ("def register(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "no attribute 'register'"),
        (SOUND + "    1 / 0\n", "ZeroDivisionError"),
        (SOUND.replace('"harmonics"', '"Tone"'), '"tone" already belongs to Prepulse'),
        (SOUND.replace('Literal["harmonics"] = "harmonics"', "str"), "needs a line such as kind"),
        (SOUND.replace("def shape", "def form"), "must define shape"),
        (SOUND.replace("add_sound", "add_step"), "no subclass of PluginStep"),
        (SOUND.replace("add_sound", "add_device"), "no subclass of PluginInput"),
        (SOUND + "    registry.add_format('x', ['.EDF'], print)\n", "already read by Prepulse"),
        (SOUND + "    registry.add_format('x', ['.gz'], print)\n", "already read by Prepulse"),
        (SOUND + "    registry.add_format('x', ['.gdf'], print)\n", "already read by Prepulse"),
        (SOUND + "    registry.add_format('x', ['npz'], print)\n", "needs endings such as"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_plugin_that_fails_is_named_once_and_adds_nothing(site, caplog, source, why):
    site.install(source)
    short_protocol()
    short_protocol()
    [message] = caplog.messages
    assert "The plug-in mylab could not be loaded" in message
    assert why in message
    assert ("harmonics" in SOUNDS, SOUNDS["tone"]) == (False, Tone)
    assert "mylab, which could not be loaded" in refusal(CHORD, plugins=["mylab"])


def test_a_plugin_cannot_replace_the_kind_of_another(site):
    site.install(SOUND, "first")
    site.install(SOUND, "second")
    failures = {plugin.name: plugin.failure for plugin in load_plugins()}
    assert "already belongs to the plug-in first" in failures["second"]
    assert type(with_sound(CHORD).sounds["extra"]).__module__ == "first"


def test_a_protocol_or_rig_says_which_plugin_it_needs():
    assert "needs the plug-in mylab, which is not installed" in refusal(CHORD, plugins=["mylab"])
    assert refusal(CHORD).endswith("If a plug-in adds this kind, install it.")
    with pytest.raises(SettingsError, match="needs the plug-in amp, which is not installed"):
        validate({**rig_data(), "plugins": ["amp"]}, Rig, "rig")


def test_a_file_that_names_a_module_does_not_import_it(site):
    (site.folder / "stranger.py").write_text("raise AssertionError")
    assert "not installed" in refusal({**CHORD, "kind": "stranger:register"}, plugins=["stranger"])


def test_slips_in_a_plugins_table_get_the_usual_help(site):
    site.install(SOUND)
    assert with_sound({**CHORD, "kind": "Harmonics"}) == with_sound(CHORD)
    assert refusal({**CHORD, "kind": "harmonix"}).endswith('"gap", "harmonics".')
    assert refusal({**CHORD, "fundamental": 1}) == (
        "test: sounds.extra.fundamental = 1 is not a known key. Did you mean fundamental_hz?"
    )


def test_a_check_of_its_settings_that_raises_names_the_plugin(site):
    broken = "    def model_post_init(self, _):\n        raise KeyError('x')\n\n    def shape"
    site.install(SOUND.replace("    def shape", broken))
    assert "sounds.extra: the plug-in mylab failed: KeyError" in refusal(CHORD)


def test_a_broken_plugin_gives_one_message_and_costs_no_recording(site, tmp_path):
    site.install("raise RuntimeError('no licence')")
    (protocol := tmp_path / "p.toml").write_text(dump_toml(short_protocol(2)), encoding="utf-8")
    site.start_afresh()
    words = f"run {protocol.name} --rig sim --subject 1 --age 9 --speed max --out data".split()
    words[1], words[-1] = protocol, tmp_path / "data"
    ran = subprocess.run(
        [sys.executable, "-m", "prepulse", *words],
        cwd=Path(__file__).parents[3],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    assert (ran.stdout + ran.stderr).count("no licence") == 1
    record = read_run(find_runs(tmp_path / "data")[0])
    assert (record.state, record.plugins) == ("complete", {})


def test_the_window_shows_a_broken_plugin_without_blocking_the_start(site):
    site.install("raise RuntimeError('no licence')")
    [check] = [check for check in make_preview(Form()).checks if "mylab" in check.text]
    assert not check.blocks
