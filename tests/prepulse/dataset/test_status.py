import json
import shutil
from dataclasses import replace

import pytest

import prepulse
from acq.runs import dose_on_day, lock_run
from offline.corrections import Correction, corrections_path, save_corrections
from prepulse.analysis import freshness as fresh
from prepulse.analysis.recordings import analyze_recording, recordings_to_analyze
from prepulse.analysis.sources import choose_sources, find_sources
from prepulse.cli import main
from prepulse.config.study import Recordings
from prepulse.dataset.updating import update_results
from prepulse.engine.resume import find_interrupted
from tests.prepulse.dataset.lab import PROTOCOL, copy_run, run_in
from tests.sessions import short_protocol, stimuli, table


def uses(dataset):
    return {(run.participant, run.run): run.use for run in prepulse.status(dataset).runs}


def chosen(dataset, **settings):
    settings = Recordings(**settings)
    sources, exclusions, _ = choose_sources(find_sources(dataset, settings, None)[0], settings, {})
    return {source.path for source in sources}, " ".join(x.reason for x in exclusions)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_status_tells_each_runs_use_and_counts_and_writes_nothing(dataset, capsys):
    before = contents(dataset)
    assert uses(dataset) == {
        ("sub-02", 1): "continued",
        ("sub-02", 2): "counts",
        ("sub-007", 1): "passed over",
        ("sub-007", 2): "counts",
    }
    run = prepulse.status(dataset).runs[-1]
    live = table(run_in(dataset, "007", 2).derived("desc-live_blinks.tsv"))
    assert (run.results, run.n_trials) == ("current", 6)
    assert run.n_usable_blinks == (live.status != "rejected").sum()
    with pytest.raises(SystemExit, match="0"):
        main(["status", str(dataset)])
    assert f"blinks {run.n_usable_blinks}/6" in capsys.readouterr().out
    assert contents(dataset) == before


def test_a_complete_run_wins_over_a_stopped_one_and_the_report_says_so(dataset):
    result = prepulse.analyze_group(dataset, prepulse.Study(name="all"))
    assert len(result.wide) == 2
    assert "run-1_eeg.vhdr: it was stopped before its end" in result.report.read_text("utf-8")
    assert run_in(dataset, "007", 1).header in chosen(dataset, repeats="first")[0]


def test_a_complete_run_does_not_win_over_another_sessions_or_another_complete_one(dataset):
    copy_run(run_in(dataset, "007", 1), subject="03", session="a")
    copy_run(run_in(dataset, "007", 2), subject="03", session="b")
    again = copy_run(run_in(dataset, "007", 2), run=3)
    assert [uses(dataset)["sub-007", n] for n in (1, 2, 3)] == ["passed over", *["undecided"] * 2]
    assert chosen(dataset)[0] == {run_in(dataset, "02", 2).header}
    prepulse.discard(again.header, "wrong ID")
    assert run_in(dataset, "007", 2).header in chosen(dataset)[0]


def test_a_discarded_run_leaves_every_analysis_but_keeps_its_files_and_dose(dataset):
    run, before = run_in(dataset, "007", 2), contents(dataset)
    day = prepulse.status(dataset).runs[-1].started.astimezone().date()
    dose = dose_on_day(dataset, "007", day)
    prepulse.discard(run.header, "the cable came off")
    assert run.header not in recordings_to_analyze(dataset)
    for repeats in ("exclude", "last", "mean"):
        paths, reasons = chosen(dataset, repeats=repeats)
        assert run.header not in paths
        assert "discarded: the cable came off" in reasons
    assert before.items() <= contents(dataset).items()
    assert dose_on_day(dataset, "007", day) == dose > 0
    prepulse.discard(run.header, undo=True)
    assert uses(dataset)["sub-007", 2] == "counts"
    assert fresh.freshness(run.header).state == "current"


def test_analysing_a_dataset_names_the_discarded_runs_and_skips_them(dataset):
    for run in (run_in(dataset, "02", 1), run_in(dataset, "02", 2), run_in(dataset, "007", 2)):
        prepulse.discard(run.header, "pilot")
    [analysis] = prepulse.analyze(dataset)
    assert analysis.recording == run_in(dataset, "007", 1).header
    assert sum("discarded: pilot" in text for text in analysis.warnings) == 3


def test_a_discarded_run_is_not_offered_for_resuming(dataset):
    run = copy_run(run_in(dataset, "007", 1), subject="03")
    assert find_interrupted(run).paths == run
    prepulse.discard(run.header, "false start")
    assert find_interrupted(run) is None


def test_discarding_the_first_part_of_a_session_takes_its_trials_out(dataset):
    first, second = run_in(dataset, "02", 1), run_in(dataset, "02", 2)
    prepulse.discard(first.header, "headphones were off")
    assert fresh.freshness(second.header).state == "outdated"
    analysis = analyze_recording(second.header, report=False)
    assert list(table(analysis.file("final.tsv")).trial) == list(stimuli(second).index)
    assert "It continues run 1, which is missing or discarded." in analysis.remarks


def test_a_discarded_run_of_the_wrong_task_does_not_make_a_study_choose(dataset):
    wrong = copy_run(run_in(dataset, "007", 2), task="other")
    prepulse.discard(wrong.header, "wrong protocol")
    assert len(chosen(dataset)[0]) == 2


def test_what_cannot_be_discarded_is_refused(dataset):
    run = run_in(dataset, "007", 1)
    for arguments, options, message in [
        ((run.header, "  "), {}, "Say why"),
        ((run.header,), {"undo": True}, "nothing to undo"),
        ((run.raw("events.tsv"), "why"), {}, "not a recording"),
        ((replace(run, run=9).header, "why"), {}, "not a recording"),
        ((dataset, "why"), {}, "not a recording"),
    ]:
        with pytest.raises(prepulse.USER_ERRORS, match=message):
            prepulse.discard(*arguments, **options)
    lock = lock_run(run)
    with pytest.raises(prepulse.USER_ERRORS, match="being recorded"):
        prepulse.discard(run.header, "why")
    lock.release()
    assert not list(dataset.rglob("*discard*"))


def test_a_damaged_file_marks_its_own_run_only(dataset):
    run_in(dataset, "007", 2).source("run.json").write_text("{")
    run_in(dataset, "007", 1).source("discard.json").write_text("{")
    assert list(uses(dataset).values()) == ["continued", "counts", "discarded", "not ready"]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda run: save_corrections(corrections_path(run.header), [Correction(1)]), "corrected"),
        (lambda run: run.raw("events.tsv").write_text("onset\n"), "recording's files"),
        (lambda run: run.raw("eeg.eeg").write_bytes(b""), "recording's files"),
        (lambda run: run.source("protocol.toml").write_text(""), "protocol"),
        (lambda run: replace(run, run=2).derived("desc-offline_final.tsv").unlink(), "missing"),
        (lambda run: replace(run, run=2).derived("desc-offline_inputs.json").unlink(), "earlier"),
    ],
)
def test_a_change_to_any_part_of_a_session_outdates_its_results(dataset, change, why):
    assert fresh.freshness(run_in(dataset, "02", 2).header).state == "current"
    change(run_in(dataset, "02", 1))
    run = prepulse.status(dataset).runs[1]
    assert (run.results, run.verdict, run.n_usable_blinks) == ("outdated", None, None)
    assert why in run.attention[0]


def test_other_software_outdates_results_and_none_are_missing(dataset):
    path = run_in(dataset, "007", 2).derived("desc-offline_inputs.json")
    stamp = json.loads(path.read_text())
    path.write_text(json.dumps(stamp | {"software": stamp["software"][:-1]}))
    assert "Prepulse" in fresh.freshness(run_in(dataset, "007", 2).header).why
    shutil.rmtree(dataset / "derivatives")
    assert {run.results for run in prepulse.status(dataset).runs} == {"missing"}


def test_a_correction_made_during_the_analysis_outdates_it(dataset):
    header = run_in(dataset, "007", 2).header

    def correct(fraction, text):
        if fraction >= 0.9:
            save_corrections(corrections_path(header), [Correction(1, "none")])

    analyze_recording(header, report=False, progress=correct)
    assert fresh.freshness(header).why == "blinks were corrected"


def test_a_protocol_that_was_given_is_used_again_and_named_as_different(dataset):
    run = run_in(dataset, "007", 2)
    other = short_protocol(**PROTOCOL, blink={"channel": "Fz", "method": "deflection"})
    analyze_recording(run.header, other, report=False)
    save_corrections(corrections_path(run.header), [Correction(1, "none")])
    assert update_results([run.header]) == {}
    assert set(table(run.derived("desc-offline_measures.tsv")).channel) == {"Fz"}
    [warning] = prepulse.status(dataset).warnings
    assert "sub-007 differs from the usual one in blink." in warning


def test_runs_that_disagree_on_the_person_are_named_even_after_a_discard(dataset):
    assert not [text for text in prepulse.status(dataset).warnings if "differ in" in text]
    record = (first := run_in(dataset, "007", 1)).source("run.json")
    record.write_text(record.read_text("utf-8").replace('"F"', '"M"'), "utf-8")
    prepulse.discard(first.header, "someone else")
    result = prepulse.export(dataset, dataset.parent / "out.xlsx")
    assert "The runs of sub-007 differ in sex: M, F." in " ".join(result.warnings)
