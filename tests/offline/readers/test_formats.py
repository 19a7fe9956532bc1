"""What the public files do not show: BIDS, EEGLAB, epochs, pauses and lost samples."""

import json

import mne
import mne_bids
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from acq.errors import DataError
from offline.readers import (
    RecordingSettings,
    find_recordings,
    read_any,
    read_recording,
    source_files,
)
from offline.readers.timeline import fit_stretches, place_times
from tests.offline.readers.samples import (
    MARKS,
    NAMES,
    SIGNAL_UV,
    marks,
    write_brainvision,
    write_edf,
    write_xdf,
)


@pytest.fixture
def raw():
    info = mne.create_info(NAMES, 100, "eeg")
    raw = mne.io.RawArray(SIGNAL_UV.T * 1e-6, info, verbose="error")
    return raw.set_annotations(mne.Annotations([0, 1.5, 3.99], 0, ["standard", "target", "end"]))


@pytest.mark.parametrize("name", ["a.set", "a.fif", "a_raw.fif.gz"])
def test_mne_s_exports_read_back(tmp_path, raw, name):
    raw.crop(tmin=0.5)  # so that the first sample is not number 0
    (raw.export if name == "a.set" else raw.save)(tmp_path / name, verbose="error")
    recording = read_recording(tmp_path / name)
    np.testing.assert_allclose(recording.samples, SIGNAL_UV[50:], rtol=1e-6)
    assert [channel.kind for channel in recording.channels] == ["eeg", "eog"]
    assert marks(recording) == [(100, "target"), (349, "end")]
    assert recording.warnings == ()


@pytest.mark.parametrize("name", ["trials.fif", "trials.set"])
def test_epochs_are_known_by_content_and_are_no_recording(tmp_path, raw, name):
    events = np.array([[100, 0, 1], [200, 0, 2]])
    epochs = mne.Epochs(
        raw, events, {"a": 1, "b": 2}, -0.1, 0.5, None, preload=True, verbose="error"
    )
    (epochs.export if name.endswith("set") else epochs.save)(tmp_path / name, verbose="error")
    found = read_any(tmp_path / name, RecordingSettings(eeg=["CZ"]))
    assert found.epochs.ch_names == ["CZ"]
    np.testing.assert_allclose(
        1e6 * found.epochs["b"].get_data()[0, 0], SIGNAL_UV[190:251, 0], rtol=1e-6
    )
    with pytest.raises(DataError, match="holds epochs and no continuous signal"):
        read_recording(tmp_path / name)


def test_averages_keep_their_values_and_names(data):
    path = data / "erp-averages" / "ch01-ave.fif"
    expected = mne.read_evokeds(path, verbose="error")
    for ours, theirs in zip(read_any(path).evokeds, expected, strict=True):
        assert (ours.comment, ours.ch_names) == (theirs.comment, theirs.ch_names)
        np.testing.assert_array_equal(ours.data, theirs.data)


def test_a_dataset_from_mne_bids_gives_events_by_number_or_by_name(tmp_path, raw):
    raw.set_channel_types({"VEOG": "emg"})
    raw.info["bads"], raw.info["line_freq"] = ["Cz"], 60
    place = mne_bids.BIDSPath("01", "a", "odd", datatype="eeg", root=tmp_path)
    numbers = {"standard": 7, "target": 8, "end": 9}
    mne_bids.write_raw_bids(
        raw, place, event_id=numbers, allow_preload=True, format="EDF", verbose="error"
    )
    [path] = find_recordings(tmp_path)
    recording = read_recording(path)
    assert [channel.kind for channel in recording.channels] == ["eeg", "emg"]
    assert (recording.bad_channels, recording.mains_hz, recording.events) == (("Cz",), 60, None)
    assert marks(recording) == [(0, 7), (150, 8), (399, 9)]
    assert recording.markers_for([7, 8]) == recording.markers
    assert [m.code for m in recording.markers_for(["Target"])] == list(numbers)


def test_sidecars_are_inherited_and_runs_come_in_order(tmp_path):
    for run in (10, 2):
        write_brainvision(tmp_path / "sub-01" / "eeg", f"sub-01_task-a_run-{run}_eeg")
    write_brainvision(tmp_path / "derivatives" / "sub-01" / "eeg", "sub-01_task-a_eeg")
    for task, mains_hz in (("a", 60), ("b", 50)):
        sidecar = json.dumps({"PowerLineFrequency": mains_hz})
        (tmp_path / f"task-{task}_eeg.json").write_text(sidecar, encoding="utf-8")
    events = "onset\tduration\ttrial_type\n1.0\tn/a\ttone\n2\t0.5\tBAD_move\n9\t0\tlate\n"
    (tmp_path / "task-a_events.tsv").write_text(events, encoding="utf-8")
    paths = find_recordings(tmp_path)
    assert [path.name.split("_")[2] for path in paths] == ["run-2", "run-10"]
    recording = read_recording(paths[0])
    assert (recording.mains_hz, marks(recording)) == (60, [(100, "tone")])
    assert recording.bad_spans == ((200, 50),)
    assert "late at sample 900" in recording.warnings[0]
    assert {file.name for file in source_files(paths[0])} == {
        *(f"sub-01_task-a_run-2_eeg.{ending}" for ending in ("vhdr", "vmrk", "eeg")),
        "task-a_eeg.json",
        "task-a_events.tsv",
    }


def test_our_own_run_keeps_its_events_and_gaps_and_is_not_scaled_twice(tmp_path):
    header = write_brainvision(tmp_path / "sub-01" / "eeg", "sub-01_task-a_run-1_eeg")
    with header.with_suffix(".vmrk").open("a", encoding="utf-8") as file:
        file.write("Mk4=Bad Interval,gap,201,50,0\n")
    events = "onset\tsample\tvalue\ttrial_type\ttrial\trole\tscored\n"
    events += "1.5\t150\t2\tPPF\t7\tstimulus\ttrue\n"
    header.with_name("sub-01_task-a_run-1_events.tsv").write_text(events, encoding="utf-8")
    recording = read_recording(header, RecordingSettings(gain=100, rename={"ai0": "Cz"}))
    expected = SIGNAL_UV.copy()
    expected[200:250] = np.nan
    np.testing.assert_allclose(recording.samples, expected, rtol=1e-6)
    assert [(e.sample, e.condition, e.trial) for e in recording.events] == [(150, "PPF", 7)]
    raw = recording.to_raw()
    np.testing.assert_allclose(raw.get_data().T, expected * 1e-6, rtol=1e-6)
    assert [
        (a["onset"], a["duration"]) for a in raw.annotations if a["description"] == "BAD_gap"
    ] == [(2, 0.5)]
    np.testing.assert_allclose(
        raw.get_montage().get_positions()["ch_pos"]["Cz"], [0, 0, 0.095], atol=1e-4
    )


def test_annotations_after_a_pause_in_an_edf_keep_their_samples(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in ((b"+2\x14", b"+7\x14"), (b"+3\x14", b"+8\x14"), (b"+3.99\x14", b"+8.99\x14")):
        content = content.replace(old, new)
    path.write_bytes(content)
    recording = read_recording(path)
    assert (marks(recording), recording.bad_spans) == (MARKS, ((200, 0),))


def test_samples_that_an_xdf_lost_become_a_gap_and_later_markers_stay_aligned(tmp_path):
    kept = np.r_[0:200, 230:400]
    streams = [
        ("amp", "EEG", 100, 50 + kept / 100, SIGNAL_UV[kept]),
        ("task", "Markers", 0, [50 + at / 100 for at, _ in MARKS], [str(c) for _, c in MARKS]),
    ]
    recording = read_recording(write_xdf(tmp_path / "a.xdf", streams))
    assert (marks(recording), recording.gaps()) == (MARKS, [(200, 30)])
    np.testing.assert_allclose(recording.samples[kept], SIGNAL_UV[kept], rtol=1e-6)


@pytest.mark.parametrize(("true_hz", "n_doubts"), [(100.1, 0), (95, 1)])
def test_an_xdf_stream_that_ran_at_another_rate_is_doubted(tmp_path, true_hz, n_doubts):
    streams = [("amp", "EEG", 100, 50 + np.arange(400) / true_hz, SIGNAL_UV)]
    doubts = read_recording(write_xdf(tmp_path / "a.xdf", streams)).doubts
    assert ["declares 100 Hz but delivered 95 Hz" in doubt for doubt in doubts] == [True] * n_doubts


def test_two_eeg_streams_are_never_guessed_between(tmp_path):
    stamps = np.arange(400) / 100
    streams = [("left", "EEG", 100, stamps, SIGNAL_UV), ("right", "EEG", 100, stamps, -SIGNAL_UV)]
    path = write_xdf(tmp_path / "a.xdf", streams)
    with pytest.raises(DataError, match=r"\[recording\] stream to one of: left, right"):
        read_recording(path)
    chosen = read_recording(path, RecordingSettings(stream="Right"))
    np.testing.assert_allclose(chosen.samples, -SIGNAL_UV, rtol=1e-6)


@pytest.mark.parametrize("chunk", [1, 32])
@pytest.mark.parametrize("step_s", [0, -3600])
def test_jitter_drift_and_a_clock_set_back_move_no_marker_and_make_no_gap(chunk, step_s):
    samples = np.arange(1_800_000)
    true_s = samples / 1000.012 + step_s * (samples >= 900_000)
    jitter_s = np.random.default_rng(2).uniform(-0.03, 0.03, len(samples) // chunk).repeat(chunk)
    stretches = fit_stretches(true_s + jitter_s, 1000)
    marked = samples[500::10_000]
    assert stretches[-1].stop == len(samples)
    assert np.abs(place_times(true_s[marked], stretches) - marked).max() <= 1


def test_a_tdms_group_is_chosen_by_name_and_its_volts_are_converted(tmp_path):
    properties = {"wf_increment": 0.01, "unit_string": "Volts"}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        for group, sign in (("rest", -1), ("task", 1)):
            volts = sign * 1e-6 * SIGNAL_UV[:, 0]
            writer.write_segment([ChannelObject(group, "Dev1/ai0", volts, properties)])
    with pytest.raises(DataError, match="one of: rest, task"):
        read_recording(tmp_path / "a.tdms")
    table = RecordingSettings(stream="task", rename={"Dev1/ai0": "Cz"})
    recording = read_recording(tmp_path / "a.tdms", table)
    assert recording.sample_rate_hz == 100
    np.testing.assert_allclose(recording.samples[:, 0], SIGNAL_UV[:, 0], rtol=1e-6)


def test_an_lvm_with_a_header_for_each_block_is_one_recording(data, tmp_path):
    source = data / "formats" / "lvm" / "short.lvm"
    text = source.read_text(encoding="cp1252").rstrip("\n")
    (tmp_path / "a.lvm").write_text(
        f"{text}\n\t\n{text[text.index('Channels') :]}\n", encoding="cp1252"
    )
    twice = np.tile(read_recording(source).samples, (2, 1))
    np.testing.assert_array_equal(read_recording(tmp_path / "a.lvm").samples, twice)
