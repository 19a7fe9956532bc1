"""Units, channels and triggers, as the file and the `[recording]` table give them."""

import numpy as np
import pytest

from acq.errors import DataError
from offline.readers import RecordingSettings, read_any, read_recording
from prepulse.config.files import validate
from prepulse.errors import SettingsError
from tests.offline.readers.samples import (
    MARKS,
    SIGNAL_UV,
    csv_text,
    marks,
    trigger_line,
    write_brainvision,
    write_edf,
)


@pytest.fixture
def read_csv(tmp_path):
    def read(text, **table):
        path = tmp_path / "Ωμέγα 1.csv"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        table = {"sample_rate_hz": 100, "unit": "uV", **table}
        return read_recording(path, RecordingSettings(**table))

    return read


def described(recording):
    return [(channel.name, channel.kind, channel.unit) for channel in recording.channels]


@pytest.mark.parametrize(
    ("unit", "scale"),
    [("uV", 1), ("µV", 1), ("μV", 1), ("microvolts", 1), ("-6", 1), ("mV", 1e-3), ("V", 1e-6)],
)
def test_every_spelling_of_a_unit_gives_microvolts(tmp_path, read_csv, unit, scale):
    in_file = read_recording(write_brainvision(tmp_path, unit=unit, scale=scale))
    in_table = read_csv(csv_text("Cz,VEOG", [SIGNAL_UV * scale]), unit=unit)
    for recording in (in_file, in_table):
        np.testing.assert_allclose(recording.samples, SIGNAL_UV, rtol=1e-6)
        assert recording.warnings == ()


def test_a_missing_unit_is_refused_for_analysis_but_can_be_shown(tmp_path):
    path = write_edf(tmp_path / "a.edf", unit="")
    with pytest.raises(DataError, match=r"no unit of voltage for Cz, VEOG.*\[recording\]"):
        read_recording(path)
    assert described(read_any(path, strict=False)) == [("Cz", "misc", ""), ("VEOG", "misc", "")]
    given = read_recording(path, RecordingSettings(unit="uV"))
    np.testing.assert_allclose(given.samples, SIGNAL_UV, atol=0.01)


@pytest.mark.parametrize(("unit", "scale"), [("V", 1), ("uV", 1e-6)])
def test_data_a_million_times_off_is_refused(read_csv, unit, scale):
    with pytest.raises(DataError, match="implausible"):
        read_csv(csv_text("Cz,VEOG", [SIGNAL_UV * scale]), unit=unit)


@pytest.mark.parametrize(("unit", "scale"), [("mV", 1), ("uV", 1e-3)])
def test_data_a_thousand_times_off_is_flagged(read_csv, unit, scale):
    assert (
        "implausible" in read_csv(csv_text("Cz,VEOG", [SIGNAL_UV * scale]), unit=unit).warnings[0]
    )


@pytest.mark.parametrize(("scale", "winner"), [(1, "file's own unit"), (1e-6, "table's unit")])
def test_the_table_overrules_only_an_implausible_unit(tmp_path, scale, winner):
    recording = read_recording(
        write_brainvision(tmp_path, scale=scale), RecordingSettings(unit="V")
    )
    np.testing.assert_allclose(recording.samples, SIGNAL_UV, rtol=1e-6)
    assert winner in recording.warnings[0]


def test_the_file_s_own_rate_stands(tmp_path):
    recording = read_recording(write_brainvision(tmp_path), RecordingSettings(sample_rate_hz=256))
    assert recording.sample_rate_hz == 100
    assert "sample_rate_hz = 256 is not used" in recording.warnings[0]


def test_named_channels_match_in_any_case_and_either_spelling_and_others_are_left_out(read_csv):
    text = csv_text("other,t3 ,veog,MARKER", [SIGNAL_UV[:, 0], SIGNAL_UV, trigger_line()])
    recording = read_csv(text, eeg=["T7"], emg="VEOG", trigger="Marker")
    assert described(recording) == [
        ("T7", "eeg", "uV"),
        ("VEOG", "emg", "uV"),
        ("Marker", "trigger", ""),
    ]
    np.testing.assert_allclose(recording.samples[:, :2], SIGNAL_UV, rtol=1e-6)
    assert marks(recording) == MARKS


def test_an_absent_channel_is_refused_with_those_present(read_csv):
    with pytest.raises(DataError, match=r"no channel named VEOG1.*Cz, VEOG, Trigger.*mean VEOG"):
        read_csv(csv_text(), eog=["VEOG1"])


def test_an_amplifier_s_inputs_are_renamed_scaled_and_their_lines_combined(read_csv):
    codes = np.zeros(400, dtype=int)
    codes[10:20], codes[100:110], codes[200:210] = 1, 2, 3
    lines_v = 4.7 * np.column_stack([codes & 1, codes >> 1]) + SIGNAL_UV / 1000
    recording = read_csv(
        csv_text("ai0,ai1,d0,d1", [SIGNAL_UV * 1e-6 * 5000, lines_v]),
        unit="V",
        gain=5000,
        rename={"ai0": "Cz"},
        eeg=["Cz"],
        trigger_lines=["d0", "d1"],
    )
    assert described(recording) == [("Cz", "eeg", "uV"), ("Trigger", "trigger", "")]
    np.testing.assert_allclose(recording.samples[:, 0], SIGNAL_UV[:, 0], rtol=1e-6)
    assert marks(recording) == [(10, 1), (100, 2), (200, 3)]


def test_a_line_that_is_not_connected_gives_no_events(read_csv):
    text = csv_text("Cz,d0", [SIGNAL_UV[:, 0], SIGNAL_UV[:, 1] / 1000])
    assert marks(read_csv(text, eeg=["Cz"], trigger_lines=["d0"])) == []


def test_a_signal_is_not_decoded_as_triggers(read_csv):
    with pytest.raises(DataError, match=r"VEOG does not hold whole numbers.*trigger_lines"):
        read_csv(csv_text(), trigger="VEOG")


def test_codes_on_two_channels_need_a_choice(read_csv):
    text = csv_text("Cz,VEOG,Marker0,Marker1", [SIGNAL_UV, 2 * trigger_line(), trigger_line()])
    with pytest.raises(DataError, match="codes on Marker0, Marker1"):
        read_csv(text)
    assert marks(read_csv(text, trigger="marker1")) == MARKS


def test_a_marker_column_may_be_blank_between_codes_or_hold_words(read_csv):
    sparse = csv_text().replace(",0\n", ",\n")
    assert marks(read_csv(sparse)) == MARKS
    worded = sparse.replace(",1\n", ",standard\n").replace(",2\n", ",target\n")
    assert marks(read_csv(worded)) == [(0, "standard"), (150, "target"), (399, 3)]


def test_headings_give_the_rate_and_the_unit(read_csv):
    text = csv_text("Time (ms),Cz [mV],VEOG_mV", [10 * np.arange(400), SIGNAL_UV / 1000])
    recording = read_csv(text, sample_rate_hz=None, unit=None)
    assert recording.sample_rate_hz == 100
    assert described(recording) == [("Cz", "eeg", "uV"), ("VEOG", "eog", "uV")]
    np.testing.assert_allclose(recording.samples, SIGNAL_UV, rtol=1e-6)


def test_times_without_a_unit_only_suggest_a_rate(read_csv):
    text = csv_text("timestamps,Cz,VEOG", [np.arange(400) / 256, SIGNAL_UV])
    with pytest.raises(DataError, match=r"sample_rate_hz.*about 256 Hz"):
        read_csv(text, sample_rate_hz=None)


def test_times_show_a_wrong_rate_and_a_pause(read_csv):
    times_s = np.arange(1200) / 250 + 60 * (np.arange(1200) >= 700)
    recording = read_csv(csv_text("time,Cz,VEOG", [times_s, np.tile(SIGNAL_UV, (3, 1))]))
    assert "suggests 250 Hz" in recording.doubts[0]
    assert recording.bad_spans == ((700, 0),)


def test_a_row_that_lacks_a_cell_is_refused(read_csv):
    lines = csv_text().split("\n")
    lines[9] = lines[9].partition(",")[2]
    with pytest.raises(DataError, match=r"line 10: .* too few cells"):
        read_csv("\n".join(lines))


def test_a_code_page_matters_only_in_the_name_of_a_channel_that_is_kept(read_csv):
    content = csv_text("Cz,Μάτι,Trigger").encode("cp1253")
    assert marks(read_csv(content, eeg=["Cz"])) == MARKS
    for table in ({}, {"eog": ["Μάτι"]}):
        with pytest.raises(DataError, match="Save it as UTF-8"):
            read_csv(content, **table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"unit": "ohm"}, 'unit = "ohm"'),
        ({"sample_rate_hz": -1}, "sample_rate_hz = -1"),
        ({"eeg": ["T3"], "emg": ["t7"]}, "T3 is named twice"),
    ],
)
def test_a_wrong_table_is_refused_by_key(table, message):
    with pytest.raises(SettingsError, match=message):
        validate(table, RecordingSettings, "p.toml")
