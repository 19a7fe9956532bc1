import re
import shutil
from dataclasses import replace

import mne
import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

import prepulse
from offline.corrections import Correction, corrections_path, marks_path, save_corrections
from prepulse.analysis.freshness import freshness
from prepulse.cli import build_app
from prepulse.dataset.overview import neighbour
from prepulse.dataset.review_order import doubts_of, in_review_order
from tests.prepulse.dataset.lab import run_in
from tests.spliced import Splice, analyze_spliced


def notice(report):
    return "".join(re.findall("OUT OF DATE[^<]*", report.read_text("utf-8")))


def test_only_trials_that_both_marked_are_compared_and_only_the_first_rater_counts(dataset):
    run, out = run_in(dataset, "007", 2), dataset.parent / "out.xlsx"
    ana = prepulse.open_review(run.header, rater="Ana")
    assert {t.score.status for t in ana.trials if t.number != 5} == {"response"}
    ana.correct(1, status="none")
    ana.correct(2, status="none")
    for trial in (3, 4, 5):
        ana.accept(trial)
    ben = prepulse.open_review(run.header, rater="Ben")
    assert ben.second
    assert all(trial.score == trial.automatic and not trial.correction for trial in ben.trials)
    ben.correct(1, status="none")
    ben.correct(6, status="rejected")
    for trial in (2, 3, 4):
        ben.accept(trial)

    # Three of four are the same, and by chance 2/4 × 1/4 + 2/4 × 3/4 = 1/2 would be.
    found = prepulse.rater_agreement(dataset).overall
    assert (found.n_trials, found.status_percent, found.status_kappa) == (4, 75, 0.5)
    said = CliRunner().invoke(build_app(), ["agreement", str(run.header)]).output
    assert "75.0%, Cohen's kappa 0.50" in said
    prepulse.export(dataset, out)
    book = openpyxl.load_workbook(out)
    _, everyone, own = book["agreement"].values
    assert everyone[1:] == own[1:] == ("Ana", "Ben", 4, 2, 75, 0.5, 2, None)
    top, *rows = book["trials"].values
    final = [(row[top.index("final_status")], row[top.index("rater")]) for row in rows]
    assert final.count(("none", "Ana")) == 2
    assert [rater for _, rater in final].count(None) == 10
    assert final[-1] == ("response", None)


def test_nobody_is_both_raters_and_a_third_sees_no_marks(dataset):
    header = run_in(dataset, "007", 2).header
    prepulse.open_review(header, rater="Ana").accept(1)
    with pytest.raises(prepulse.DataError, match="needs a name"):
        prepulse.open_review(header).accept(1)
    prepulse.open_review(header, rater="Ben").correct(1, status="none")
    for name, second in ((" ANA", True), ("ben", False)):
        with pytest.raises(prepulse.DataError, match="cannot be both"):
            prepulse.open_review(header, rater=name, second=second)
    third = prepulse.open_review(header, rater="Cem")
    assert not any(trial.correction for trial in third.trials)
    with pytest.raises(prepulse.DataError, match="already has a second rater, Ben"):
        third.undo(1)
    assert freshness(header).state == "current"


def test_the_corrections_of_an_earlier_release_keep_counting(dataset):
    header = run_in(dataset, "007", 2).header
    corrections_path(header).write_text(
        "trial\tstatus\tonset_ms\tpeak_ms\tnote\n2\trejected\tn/a\tn/a\tsneezed\n"
    )
    prepulse.open_review(header, rater="Ana").correct(3, status="none")
    marks = {t.number: t.correction for t in prepulse.open_review(header, rater="Ana").trials}
    assert (marks[2].status, marks[2].note, marks[2].rater) == ("rejected", "sneezed", "")
    assert marks[3].rater == "Ana"


@pytest.mark.parametrize(
    "change", [{"status": "blink"}, {"peak_ms": np.nan}, {"status": "none", "peak_ms": 60}]
)
def test_a_mark_that_makes_no_sense_is_refused(dataset, change):
    review = prepulse.open_review(run_in(dataset, "007", 2).header)
    with pytest.raises(prepulse.DataError):
        review.correct(1, **change)
    assert not corrections_path(review.recording).exists()


def test_a_correction_marks_the_reports_on_disk_and_reaches_the_study(dataset, tmp_path):
    (study := tmp_path / "mine.toml").write_text('description = "One row each"')
    before = prepulse.analyze_group(dataset, study)
    report, other = (run_in(dataset, who, 2).derived("report.html") for who in ("02", "007"))
    page = report.read_bytes()
    review = prepulse.open_review(run_in(dataset, "02", 1).header)  # which run 2 continues
    number = review.trials[0].number
    review.correct(number, status="none")
    assert "blinks were corrected" in notice(report)
    assert "for sub-02, blinks were corrected" in notice(before.report)
    assert not notice(other)
    after = prepulse.analyze_group(dataset, study)
    assert (after.n_analyzed, after.n_cached, notice(after.report)) == (1, 1, "")
    assert not after.wide.equals(before.wide)
    review.undo(number)
    assert report.read_bytes() == page
    assert notice(after.report)
    prepulse.analyze_group(dataset, study)
    prepulse.discard(run_in(dataset, "007", 2).header, "asleep")
    assert "for sub-007, a run was discarded" in notice(after.report)


def test_a_study_takes_a_new_correction_of_a_recording_made_elsewhere(dataset, tmp_path):
    run, folder = run_in(dataset, "007", 2), tmp_path / "elsewhere"
    folder.mkdir()
    for path in run.header.parent.glob(f"{run.stem}_eeg.[ve]*"):
        shutil.copy(path, folder)
    (study := tmp_path / "mine.toml").write_text('description = "One row each"')
    protocol = prepulse.open_review(run.header).protocol

    def usable():
        tidy = prepulse.analyze_group(folder, study, protocol=protocol, out=tmp_path / "out").tidy
        return tidy[tidy.measure == "blink_magnitude"].n_trials.sum()

    before = usable()
    prepulse.open_review(folder / run.header.name, protocol).correct(2, status="rejected")
    assert usable() == before - 1


def test_the_raw_signal_is_the_recorded_one(dataset):
    review = prepulse.open_review(run_in(dataset, "007", 2).header)
    blink, trial = review.protocol.blink, review.trials[0]
    stored, raw = mne.io.read_raw(review.recording, verbose="error"), review.raw[trial.number]
    at = trial.score.sample + np.round(raw.times_ms * stored.info["sfreq"] / 1000).astype(int)
    leads = stored.get_data([name for name in (blink.channel, blink.minus) if name])[:, at]
    expected_uv = 1e6 * (leads[0] - leads[1:].sum(axis=0))
    np.testing.assert_allclose(raw.values_uv, expected_uv - np.median(expected_uv), atol=0.01)


def test_doubtful_trials_come_first_whatever_their_condition(dataset):
    (model, *_) = prepulse.open_review(run_in(dataset, "007", 2).header).trials
    plain = {"status": "response", "reason": "", "z": 30, "amplitude_uv": 50, "onset_ms": 40}
    plain |= {"cross_check": None}
    odd = {3: {"z": 3.2}, 9: {"amplitude_uv": 400}, 17: {"onset_ms": 85}}

    def order(condition):
        scores = [
            replace(model.automatic, trial=n, condition=condition(n), **plain | odd.get(n, {}))
            for n in range(1, 21)
        ]
        trials = [replace(model, automatic=score, score=score) for score in scores]
        return [trial.number for trial in in_review_order(trials, doubts_of(trials, 3), "run")]

    found = order(lambda n: "P")
    assert set(found[:3]) == {3, 9, 17}
    assert found[3:] != sorted(found[3:])
    assert found == order(lambda n: "PP" if n % 2 else "P")


def test_files_of_marks_are_not_taken_for_recordings(tmp_path):
    (recording := tmp_path / "ana.edf").touch()
    for kind in ("manual", "accepted", "second"):
        save_corrections(marks_path(recording, kind), [Correction(1)])
    found = prepulse.status(tmp_path)
    assert ([run.recording for run in found.runs], found.warnings) == ([recording], ())


def test_the_next_recording_is_the_next_that_counts(dataset):
    first, second = (run_in(dataset, who, 2).header for who in ("02", "007"))
    assert (neighbour(first, 1), neighbour(second, 1)) == (second, None)
    assert (neighbour(second, -1), neighbour(first, -1)) == (first, None)


def test_of_two_who_open_an_unmarked_recording_the_later_cannot_overwrite_the_earlier(dataset):
    header = run_in(dataset, "007", 2).header
    ana, ben = (prepulse.open_review(header, rater=name) for name in ("Ana", "Ben"))
    ana.correct(3, status="rejected")
    before = corrections_path(header).read_bytes()
    with pytest.raises(prepulse.DataError, match="Ana has meanwhile begun"):
        ben.correct(3, status="none")
    assert corrections_path(header).read_bytes() == before
    assert prepulse.open_review(header, rater="Ben").second


def test_an_export_without_a_second_rater_takes_the_agreement_of_the_one_it_replaces(dataset):
    out, stale = dataset.parent / "out.csv", dataset.parent / "out_agreement.csv"
    stale.write_text("kappa")
    prepulse.export(dataset, out)
    assert stale.exists()  # no export was replaced, so it is somebody's own file
    prepulse.export(dataset, out)
    assert not stale.exists()


def test_a_mark_does_not_move_to_another_sound_when_the_codes_change(data, tmp_path):
    analyze_spliced(data, Splice(), "blumenthal", tmp_path)
    file, protocol = tmp_path / "emg.csv", tmp_path / "protocol.toml"
    mistyped = tmp_path / "mistyped.toml"
    mistyped.write_text(protocol.read_text().replace("code = 2", "code = 3"))
    prepulse.open_review(file, mistyped, rater="Ana").correct(16, status="none")

    (analysis,) = prepulse.analyze(file, protocol, tmp_path / "mended")
    probabilities = [row.value for row in analysis.measures if row.measure == "blink_probability"]
    assert (probabilities, analysis.verdict) == ([100, 100], "caution")
    assert "The correction of trial 16 is not used" in analysis.remarks[0]
    review = prepulse.open_review(file, protocol, rater="Ana")
    assert not any(trial.correction for trial in review.trials)
    review.correct(16, status="none")
    assert prepulse.analyze(file, protocol, tmp_path / "again")[0].verdict == "good"
