"""The real liblsl on this computer's loopback, with the sender in another process."""

import contextlib
import importlib.util
import sys
import time

import numpy as np
import pytest
from pydantic import ValidationError

from acq.triggers import decode_triggers
from hardware.devices import build_input
from hardware.interfaces import DeviceError, Marker
from hardware.lsl.channels import lay_out
from hardware.lsl.description import ChannelDescription
from hardware.lsl.network import config_text, load_pylsl
from hardware.lsl.settings import LslInputSettings, LslNetwork
from hardware.units import microvolts_per_unit
from tests.hardware.rigs.lsl_sender import CHANNELS, child, sender, unique_name
from tests.hardware.rigs.streams import Recorded
from tests.support import need


@pytest.fixture
def name():
    return unique_name()


@contextlib.contextmanager
def recording(name, **keys):
    with contextlib.closing(build_input(LslInputSettings(name=name, **keys))) as source:
        info = source.open()
        source.start()
        yield Recorded(source), info


@pytest.mark.parametrize(
    ("marker_format", "codes", "peers"),
    [("string", ["first", "early", "late"], ()), ("int32", [1, 2, 300], ("127.0.0.1",))],
)
def test_a_counter_arrives_whole_around_a_drop_with_markers_on_their_samples(
    name, marker_format, codes, peers
):
    sent = [(0, codes[0], 0), (1234, codes[1], 900), (1300, codes[2], 1700)]
    with (
        sender(name, markers=sent, marker_format=marker_format, drop=(600, 800)),
        recording(name, markers=f"{name}-markers", peers=peers) as (recorded, info),
    ):
        recorded.until(2000, n_markers=3)

    expected = np.arange(2000.0)
    expected[600:800] = np.nan
    np.testing.assert_array_equal(recorded.samples[:2000, 1], expected)
    assert recorded.markers == [Marker(sample, code) for sample, code, _ in sent]
    assert (info.has_markers, recorded.warnings) == (True, [])


PLAYER = """
import sys, time, mne, numpy as np
from mne_lsl.player import PlayerLSL
mne.set_log_level("ERROR")
n = np.arange(60_000)
info = mne.create_info(["Cz", "Counter", "STI"], 500, ["eeg", "misc", "stim"])
raw = mne.io.RawArray([20e-6 * np.sin(n / 5), n, 3 * (n % 250 // 5 == 8)], info)
raw.set_annotations(mne.Annotations((n[::250] + 40) / 500, 0, ["tone", "noise"] * 120))
raw.save(sys.argv[2])
player = PlayerLSL(sys.argv[2], chunk_size=10, name=sys.argv[1], annotations=True).start()
print("ready", flush=True)
time.sleep(600)
"""


def test_a_file_played_by_mne_lsl_arrives_whole_with_its_annotations(name, tmp_path):
    need(importlib.util.find_spec("mne_lsl"), "MNE-LSL")
    with child("-c", PLAYER, name, tmp_path / "played_raw.fif") as player:
        while player.stdout.readline() not in ("ready\n", ""):
            pass
        with recording(name, markers=f"{name}-annotations") as (recorded, info):
            recorded.until(1500, n_markers=5)

    microvolts, counter, lines = recorded.samples.T
    assert [channel.kind for channel in info.channels] == ["eeg", "misc", "trigger"]
    assert set(np.diff(counter)) == {1}
    np.testing.assert_allclose(microvolts, 20 * np.sin(counter / 5), atol=0.01)
    inside = [marker for marker in recorded.markers if 0 < marker.sample < len(counter)]
    numbers = np.array([counter[marker.sample] for marker in inside])
    assert numbers % 250 == pytest.approx(40, abs=1)
    assert np.diff(numbers) == pytest.approx(250, abs=1)
    assert [m.code for m in inside] == [("tone", "noise")[int(n // 250 % 2)] for n in numbers]
    assert {counter[m.sample] % 250 for m in decode_triggers(lines) if m.sample} == {40}


@pytest.mark.parametrize("source_id", ["", "serial-123"])
def test_a_restarted_sender_is_picked_up_after_a_marked_gap(name, source_id):
    source_id = source_id and source_id + name
    with sender(name, source_id=source_id) as first, recording(name) as (recorded, _):
        recorded.until(400)
        first.kill()
        killed_s = time.perf_counter()
        first.wait()
        with sender(name, source_id=source_id, first=1_000_000):
            while not (recorded.samples[:, 1] >= 1_000_000).any():
                assert time.perf_counter() - killed_s < 30
                recorded.read()

    counter = recorded.samples[:, 1]
    assert set(np.diff(counter)[np.isfinite(np.diff(counter))]) == {1}
    assert recorded.n_lost > 50
    assert np.isnan(counter[np.argmax(counter >= 1_000_000) - 1])


def test_a_closed_outlet_loses_and_invents_nothing(name):
    with (
        sender(name, markers=[(495, "last", 495)], n_samples=500) as process,
        recording(name, markers=f"{name}-markers") as (recorded, _),
    ):
        while process.poll() is None:
            recorded.read()
        for _ in range(20):
            recorded.read()

    assert recorded.samples[:, 1].tolist() == list(range(500))
    assert recorded.markers == [Marker(495, "last")]


def test_namesakes_are_refused_and_listed_until_one_is_picked(name):
    with sender(name, source_id="room-1"), sender(name, source_id="room-2", first=5000):
        with pytest.raises(DeviceError, match="2 LSL streams are called") as error, recording(name):
            pass
        with recording(name, source_id="room-2") as (recorded, _):
            assert recorded.until(1).samples[0, 1] == 5000
    assert "room-1" in str(error.value)
    assert "room-2" in str(error.value)


def test_a_wrong_name_lists_what_was_found(name):
    with sender(name, markers=[]):
        with (
            pytest.raises(DeviceError, match=f"on this computer.*Found:.*{name}"),
            recording("it's", wait_s=1),
        ):
            pass
        with pytest.raises(DeviceError, match=r"as input\.markers"), recording(f"{name}-markers"):
            pass


def test_status_bits_cannot_blur_a_code_and_counts_are_scaled(name):
    channels = [("Cz", "EEG", "nV"), ("Status", "Trigger", "")]
    with (
        sender(name, channels=channels, dtype="int32", size=1000),
        recording(name, scale=31.25) as (recorded, _),
    ):
        samples = recorded.until(400).samples[:400]
    assert samples[:, 0].max() == pytest.approx(31.25, abs=0.05)
    assert decode_triggers(samples[:, 1]) == [Marker(100, 5), Marker(300, 5)]


@pytest.mark.parametrize(("unit", "size", "likely"), [("microvolts", 20e-6, "V"), ("V", 20, "uV")])
def test_an_implausible_unit_stops_before_any_sample(name, unit, size, likely):
    channels = [("Cz", "EEG", unit), CHANNELS[1]]
    with sender(name, channels=channels, size=size), recording(name) as (recorded, _):
        with pytest.raises(DeviceError, match=f"probably {likely}: set input.unit"):
            recorded.until(1)
        assert recorded.n_samples == 0


@pytest.mark.parametrize(
    ("spellings", "factor"),
    [
        (["uV", "µV", "μV", "microvolts", "Microvolt", "-6", " UV ", "[uV]", "ÂµV", "muV"], 1),
        (["V", "volts", "0"], 1e6),
        (["mV", "millivolts", "-3"], 1e3),
        (["nV"], 1e-3),
        (["", "counts", "a.u.", "kV", "n/a", "µS", "6"], None),
    ],
)
def test_units_are_read_in_any_spelling(spellings, factor):
    assert {microvolts_per_unit(spelling) for spelling in spellings} == {factor}


def layout(channels, **keys):
    return lay_out(LslInputSettings(name="Amp", **keys), [ChannelDescription(*c) for c in channels])


def test_kinds_come_from_the_rig_file_then_the_stream_then_the_name():
    channels = [
        ("Cz", "", "mV"),
        ("VEOG", "EEG", "V"),
        ("X7", "EEG", "uV"),
        ("", "", "uV"),
        ("AccX", "", "g"),
        ("AUX", "EEG", ""),
        ("Events", "Markers", ""),
    ]
    result = layout(channels, types={"aux": "audio"})
    assert [c.kind for c in result.channels] == [
        "eeg",
        "eog",
        "eeg",
        "eeg",
        "misc",
        "audio",
        "trigger",
    ]
    assert result.channels[3].name == "Ch4"
    assert result.factors.tolist() == [1e3, 1e6, 1, 1, 1, 1, 1]


def test_the_rig_file_can_supply_labels_and_a_unit():
    result = layout([("", "", "")] * 2, labels=("Fz", "Trigger"), unit="V")
    assert [(c.name, c.kind) for c in result.channels] == [("Fz", "eeg"), ("Trigger", "trigger")]
    assert result.factors.tolist() == [1e6, 1]


@pytest.mark.parametrize(
    ("channels", "keys", "message"),
    [
        ([("Cz", "EEG", "")], {}, 'Cz .* has no unit.*unit = "uV"'),
        ([("Cz", "EEG", "counts")], {}, "in counts.*scale = "),
        ([("Cz", "EEG", "uV")], {"labels": ("A", "B")}, "2 names.*1 channels"),
        ([("A", "stim", ""), ("B", "stim", "")], {}, "several trigger channels: A, B"),
    ],
)
def test_a_doubtful_description_is_refused(channels, keys, message):
    with pytest.raises(DeviceError, match=message):
        layout(channels, **keys)


def test_lsl_stays_on_this_computer_unless_told_otherwise():
    local = config_text(LslNetwork())
    assert "ResolveScope = machine\n" in local
    assert "ListenAddress = 127.0.0.1\n" in local
    assert "KnownPeers = {127.0.0.1}\n" in local
    wide = config_text(LslNetwork(scope="site", peers=("eeg-pc", "eeg-pc")))
    assert "ResolveScope = site\n" in wide
    assert "ListenAddress" not in wide
    assert "KnownPeers = {127.0.0.1, eeg-pc}\n" in wide


@pytest.mark.parametrize("keys", [{"scope": "lan"}, {"peers": ("",)}, {"peers": ("a}\n[x]",)}])
def test_a_value_that_would_make_liblsl_search_the_site_is_refused(keys):
    with pytest.raises(ValidationError):
        LslNetwork(**keys)


def test_lsl_is_not_used_if_it_cannot_be_confined(monkeypatch):
    monkeypatch.setattr("hardware.lsl.network._applied", [])
    monkeypatch.delattr("pylsl.set_config_content")
    with pytest.raises(DeviceError, match=r"liblsl 1\.17\.7 or newer"):
        load_pylsl(LslNetwork())
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(DeviceError, match="pip install"):
        load_pylsl(LslNetwork())


def test_a_running_lsl_is_never_silently_narrower_than_asked(monkeypatch):
    monkeypatch.setattr("hardware.lsl.network._applied", [LslNetwork()])
    with pytest.raises(DeviceError, match="same `scope` and `peers`"):
        load_pylsl(LslNetwork(scope="link"))
