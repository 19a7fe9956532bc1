"""Files that Excel, a viewer or a virus scanner holds open. On Windows the handles are real."""

import json
import os
import threading
import time
from contextlib import ExitStack

import pytest

from acq import held, sidecars
from acq.bids import Participant
from acq.discards import why_discarded
from acq.files import replacing, write_atomically
from acq.layout import RunPaths
from acq.participants import enter_participant
from acq.recovery import recover
from acq.runs import read_run
from offline.readers import read_recording
from prepulse import USER_ERRORS, discard, export, status
from prepulse.analysis.cache import Job, analyze_into_cache
from prepulse.analysis.freshness import freshness
from prepulse.analysis.recordings import analyze_recording
from prepulse.engine import messages
from prepulse.engine.person import look_up, participant_number
from tests.holding import ALONE, EXCEL, READER, holding
from tests.sessions import run_here, run_of, short_protocol, stimuli, table


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr(held, "PATIENCE_S", 0.05)


def run(dataset, script=None, **changes):
    """A run of four trials, and its warnings."""
    finished, operator = run_here(run_of(dataset, short_protocol(2), **changes), script)
    assert finished.error is None
    return finished, [notice.text for notice in operator.notices("warning")]


def first_run(dataset):
    return RunPaths(dataset, "01", "short")


def on_disk(path):
    return json.loads(path.read_bytes())


def hidden(dataset):
    return [path.name for path in dataset.rglob(".*")]


def tells_to_close(warnings, path):
    return any(f"{path} is open" in text and "Close it" in text for text in warnings)


def bad_channels(paths):
    channels = table(paths.raw("channels.tsv"))
    return channels.name[channels.status == "bad"].tolist()


def test_a_scanner_that_lets_go_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(held, "PATIENCE_S", 60)
    (path := tmp_path / "table.tsv").write_text("old")
    with ExitStack() as scanner:
        scanner.enter_context(holding(path, shares=ALONE))
        (timer := threading.Timer(0.1, scanner.close)).start()
        write_atomically(path, "new")
        timer.join()
    assert path.read_text() == "new"
    assert not hidden(tmp_path)


@pytest.mark.parametrize("ending", ["eeg.eeg", "eeg.vmrk", "eeg.vhdr", "events.tsv"])
def test_a_cohort_waits_for_a_scanner_that_reads_a_recording(tmp_path, monkeypatch, ending):
    paths = run(tmp_path)[0].paths
    monkeypatch.setattr(held, "PATIENCE_S", 60)
    job = Job(paths.header, None, tmp_path / "cache")
    for action in (lambda: read_recording(paths.header), lambda: analyze_into_cache(job).folder):
        with ExitStack() as scanner:
            scanner.enter_context(holding(paths.raw(ending), shares=ALONE))
            (timer := threading.Timer(0.3, scanner.close)).start()
            assert action()
            timer.join()


def test_a_write_that_may_not_wait_names_the_real_file_and_changes_nothing(tmp_path):
    (path := tmp_path / "calibration.toml").write_text("old")
    with holding(path), pytest.raises(PermissionError) as caught:
        write_atomically(path, "new")
    assert tells_to_close([str(caught.value)], path)
    assert held.read_newest(path) == b"old"
    assert not hidden(tmp_path)


def test_a_scanner_that_keeps_the_new_file_itself_loses_nothing(tmp_path):
    path = tmp_path / "table.tsv"
    with ExitStack() as scanner, held.writing_later() as later, replacing(path) as temporary:
        temporary.write_text("new")
        scanner.enter_context(holding(temporary))
    assert held.read_newest(path) == b"new"
    held.catch_up(held.waiting_in(tmp_path), later)
    assert path.read_text() == "new"
    assert not hidden(tmp_path)


@pytest.mark.parametrize("last", ["third", None])
def test_the_last_change_wins_over_any_that_waits(tmp_path, last):
    (path := tmp_path / "table.tsv").write_text("first")
    with held.writing_later() as later:
        with holding(path):
            held.remove(path)
            write_atomically(path, "second")
        write_atomically(path, last) if last else held.remove(path)
    held.catch_up([path], later)
    assert [each.read_text() for each in tmp_path.iterdir()] == ([last] if last else [])
    assert later.warnings() == []


def test_what_someone_saved_in_the_meantime_is_kept(tmp_path):
    (path := tmp_path / "table.tsv").write_text("first")
    with holding(path), held.writing_later() as later:
        write_atomically(path, "ours")
    path.write_text("theirs")
    os.utime(path, (time.time() + 5,) * 2)
    held.catch_up([path], later)
    (copy,) = hidden(tmp_path)
    assert (path.read_text(), (tmp_path / copy).read_text()) == ("ours", "theirs")
    assert copy in later.warnings()[0]


@pytest.mark.parametrize("shares", [EXCEL, ALONE])
def test_a_row_waits_for_the_table_and_joins_what_was_saved_there(tmp_path, shares):
    (people := tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-ann\t9\n")
    with holding(people, shares=shares):
        finished, warnings = run(tmp_path, subject="bob")
    assert finished.state == "complete"
    assert tells_to_close(warnings, people)
    assert participant_number(RunPaths(tmp_path, "cy", "short")) == 3
    people.write_text("participant_id\tage\tiq\nsub-ann\t9\t104\n")
    assert "up to date" in recover(tmp_path)[0].message
    assert people.read_text() == "participant_id\tage\tiq\nsub-ann\t9\t104\nsub-bob\t8\tn/a\n"
    assert not hidden(tmp_path)


def test_rows_that_waited_keep_their_order(tmp_path):
    (people := tmp_path / "participants.tsv").write_text("participant_id\n")
    with holding(people):
        for subject in ("zoe", "al"):
            enter_participant(people, subject, {})
    assert enter_participant(people, "max", {}) == []
    assert people.read_text().split()[1:] == ["sub-zoe", "sub-al", "sub-max"]


def test_a_table_that_is_saved_while_we_wait_is_not_overwritten(tmp_path, monkeypatch):
    (people := tmp_path / "participants.tsv").write_text("participant_id\n")
    with ExitStack() as excel, monkeypatch.context() as patch:

        def save_and_close(_):
            excel.close()
            people.write_text("participant_id\nsub-ann\n")

        excel.enter_context(holding(people))
        patch.setattr(held, "PATIENCE_S", 60)
        patch.setattr(held.time, "sleep", save_and_close)
        enter_participant(people, "bob", {})
    enter_participant(people, "cy", {})
    assert people.read_text().split()[1:] == ["sub-ann", "sub-bob", "sub-cy"]


def test_marking_a_channel_never_waits_for_the_file(tmp_path, monkeypatch):
    """The table is let go only by a later pass of the loop, which must therefore go on."""
    monkeypatch.setattr(held, "PATIENCE_S", 60)
    paths = first_run(tmp_path)
    with ExitStack() as excel:
        script = {
            1: lambda _: excel.enter_context(holding(paths.raw("channels.tsv"))),
            2: messages.MarkBad(("Cz",)),
            20: lambda _: excel.close(),
        }
        finished, warnings = run(tmp_path, script)
    assert finished.state == "complete"
    assert bad_channels(paths) == ["Cz"]
    assert not [text for text in warnings if "is open" in text]


@pytest.mark.parametrize("shares", [READER, EXCEL, ALONE])
def test_sidecars_held_to_the_end_are_written_by_the_next_session(tmp_path, shares):
    paths = first_run(tmp_path)
    files = [paths.raw("channels.tsv"), paths.raw("eeg.json"), paths.source("run.json")]
    with ExitStack() as other:
        script = {
            1: lambda _: other.enter_context(holding(*files, shares=shares)),
            2: messages.MarkBad(("Cz",)),
        }
        finished, warnings = run(tmp_path, script)
        assert finished.state == read_run(paths).state == "complete"
        assert all(tells_to_close(warnings, file) for file in files)
        dose = table(paths.source("dose.tsv")).dose_percent.max()
        assert look_up(paths, 8).dose_percent == pytest.approx(dose)
        resumed, _ = run_here(run_of(tmp_path, short_protocol(2), resume=True))
        assert "no run of sub-01 in short with trials left" in str(resumed.error)
    assert on_disk(paths.source("run.json"))["state"] == "running"
    run(tmp_path, subject="02")
    record, sidecar = on_disk(paths.source("run.json")), on_disk(paths.raw("eeg.json"))
    assert record["state"] == "complete"
    assert sidecar["RecordingDuration"] == (record["n_samples"] - 1) / sidecar["SamplingFrequency"]
    assert bad_channels(paths) == ["Cz"]
    assert not hidden(tmp_path)


@pytest.mark.parametrize("name", ["run.json", "dose.tsv"])
def test_no_sound_plays_while_the_dose_so_far_cannot_be_read(tmp_path, name):
    file = run(tmp_path)[0].paths.source(name)
    with holding(file, shares=ALONE):
        finished, operator = run_here(run_of(tmp_path, short_protocol(2)))
        assert run(tmp_path, subject="02", participant=Participant(9))[0].state == "complete"
    assert tells_to_close([str(finished.error)], file)
    assert not any(isinstance(message, messages.Started) for message in operator.heard)


def killed(dataset):
    """A run as a power failure leaves it, with the last record of each file torn."""
    paths = run(dataset, {30: messages.Stop()})[0].paths
    record = {**on_disk(paths.source("run.json")), "state": "running", "n_samples": None}
    paths.source("run.json").write_text(json.dumps(record))
    for path in (paths.raw("events.tsv"), paths.raw("eeg.vmrk"), paths.source("dose.tsv")):
        with path.open("ab") as file:
            file.write(b"9")
    return paths


def test_a_killed_run_resumes_while_every_file_is_open(tmp_path):
    paths = killed(tmp_path)
    files = [path for path in tmp_path.rglob("*.*") if path.suffix != ".lock"]
    with holding(*files):
        finished, warnings = run(tmp_path, resume=True)
        assert tells_to_close(warnings, paths.raw("events.tsv"))
        assert analyze_recording(finished.paths.header, report=False).measures
    assert "up to date" in recover(tmp_path)[0].message
    assert on_disk(paths.source("run.json"))["state"] == "recovered"
    assert len(stimuli(paths)) > 0
    assert [*stimuli(paths).index, *stimuli(finished.paths).index] == [1, 2, 3, 4]
    assert recover(tmp_path) == []
    assert not hidden(tmp_path)


def test_torn_samples_that_a_viewer_holds_are_trimmed_by_the_next_recovery(tmp_path):
    samples = killed(tmp_path).raw("eeg.eeg")
    samples.write_bytes((whole := samples.read_bytes()) + b"torn")
    with holding(samples):
        assert tells_to_close([recover(tmp_path)[0].message], samples)
    assert recover(tmp_path)[0].message.startswith("recovered")
    assert samples.read_bytes() == whole


def test_an_analysis_goes_on_and_no_old_result_passes_as_current(tmp_path):
    paths = run(tmp_path)[0].paths
    before = analyze_recording(paths.header, report=False)
    averages, summary = before.file("ave.fif"), before.file("summary.json")
    (report := paths.derived("report.html")).write_text("old")
    with holding(*paths.derived("").parent.iterdir()):
        after = analyze_recording(paths.header, short_protocol(2, erp=None))
        assert all(tells_to_close(after.warnings, file) for file in (averages, summary, report))
        assert "<html" in after.report.read_text(encoding="utf-8")
        assert after.file("summary.json").read_bytes() != summary.read_bytes()
        assert freshness(paths.header).state == "outdated"
    assert freshness(paths.header).state == "outdated"
    recover(tmp_path)
    assert freshness(paths.header).state == "current"
    assert "<html" in (page := report.read_text(encoding="utf-8"))
    assert "OUT OF DATE" not in page
    assert not averages.exists()
    assert not hidden(tmp_path)


def test_analysis_and_export_use_the_marks_that_wait(tmp_path):
    paths = first_run(tmp_path / "data")
    with ExitStack() as excel:
        script = {
            1: lambda _: excel.enter_context(holding(paths.raw("channels.tsv"))),
            2: messages.MarkBad(("Fz",)),
        }
        run(paths.dataset, script)
        analysis = analyze_recording(paths.header, report=False)
        assert "Fz" in on_disk(analysis.file("summary.json"))["bad_channels"]
        assert tells_to_close(analysis.warnings, paths.raw("channels.tsv"))
        paths.derived("desc-offline_inputs.json").unlink()
        with holding(analysis.file("measures.tsv")):
            result = export(paths.dataset, tmp_path / "all.csv")
    assert not [text for text in result.warnings if "no values" in text]
    assert "sub-01" in (tmp_path / "all.csv").read_text(encoding="utf-8-sig")


def test_a_running_session_enters_the_row_once_the_table_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(sidecars, "_RETRY_S", 0.05)
    (people := tmp_path / "participants.tsv").write_text("participant_id\n")
    seen = []

    def close_and_look(_):
        excel.close()
        deadline = time.monotonic() + 30
        while hidden(tmp_path) and time.monotonic() < deadline:
            time.sleep(0.05)
        seen.append(people.read_text())
        return messages.Stop()

    with ExitStack() as excel:
        excel.enter_context(holding(people))
        run(tmp_path, {2: close_and_look})
    assert "sub-01" in seen[0]


def test_recovery_writes_what_belongs_to_no_run(tmp_path):
    run(tmp_path, {2: messages.Stop()})
    write_atomically(results := tmp_path / "derivatives/prepulse/group/results.tsv", "old")
    with holding(results):
        with held.writing_later():
            write_atomically(results, "new")
        assert tells_to_close([recover(tmp_path)[0].message], results)
    recover(tmp_path)
    assert results.read_text() == "new"


def test_a_discard_is_saved_and_a_held_report_gets_its_notice_later(tmp_path):
    paths = run(tmp_path, {2: messages.Stop()})[0].paths
    report = tmp_path / "derivatives/prepulse/group/study-a/report.html"
    write_atomically(report, "<body>\n")
    with holding(report), pytest.raises(USER_ERRORS, match=r"The change is saved.*report\.html"):
        discard(paths.header, "false start")
    assert why_discarded(paths.header) == "false start"
    recover(tmp_path)
    assert "OUT OF DATE" in report.read_text()


def test_an_export_names_an_edit_that_was_set_aside(tmp_path):
    paths = run(tmp_path / "data")[0].paths
    events = paths.raw("events.tsv")
    with holding(events), held.writing_later():
        write_atomically(events, events.read_text())
    assert "old version of " + events.name in " ".join(status(paths.dataset).warnings)
    events.write_text("edited in Excel")
    os.utime(events, (time.time() + 5,) * 2)
    warnings = " ".join(export(paths.dataset, tmp_path / "all.xlsx").warnings)
    assert f".saved1.{events.name} holds changes" in warnings
    assert "old version" not in warnings


def test_recovery_takes_a_folder_of_results(tmp_path):
    write_atomically(results := tmp_path / "results.tsv", "old")
    with holding(results):
        with held.writing_later():
            write_atomically(results, "new")
        with pytest.raises(USER_ERRORS, match=r"results\.tsv is open"):
            recover(tmp_path)
    assert (recover(tmp_path), results.read_text()) == ([], "new")
