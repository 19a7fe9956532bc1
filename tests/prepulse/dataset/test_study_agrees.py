"""A study, `discard` and `export` tell one story about a dataset."""

import pandas as pd
import pytest

import prepulse
from offline.corrections import Correction, corrections_path, save_corrections
from prepulse.analysis.recordings import analyze_recording
from tests.prepulse.dataset.lab import PROTOCOL, copy_run, play, run_in
from tests.sessions import short_protocol


def study(dataset, analyses=(), **participants):
    participants["keep_flagged"] = True
    return prepulse.analyze_group(
        dataset, prepulse.Study(participants=participants, analyses=analyses)
    )


@pytest.mark.parametrize("part", [1, 2])
def test_excluding_a_part_of_a_resumed_session_is_like_discarding_it(dataset, part):
    whole = study(dataset)
    excluded = study(dataset, exclude={f"sub-02_run-{part}": "bad cap"})
    prepulse.discard(run_in(dataset, "02", part).header, "bad cap")
    pd.testing.assert_frame_equal(excluded.tidy, study(dataset).tidy)
    n_whole, n_left = (
        x.tidy.query("participant == 'sub-02' and measure == 'trials'").value.sum()
        for x in (whole, excluded)
    )
    assert 0 < n_left < n_whole
    assert sum("only a part of a resumed session" in text for text in excluded.warnings) == 1


def test_a_false_start_is_not_said_to_leave_the_person_out(dataset):
    result = study(dataset, exclude={"sub-02_task-short": "asleep"})
    said = {text.partition(":")[0] for text in result.warnings if text.startswith("Left out")}
    assert said == {"Left out sub-02", "Left out one recording of sub-007, who still counts"}
    assert not any("only a part" in text for text in result.warnings)
    assert "of people who still count" in result.report.read_text(encoding="utf-8")


def test_results_by_another_protocol_are_named_with_their_keys(dataset, tmp_path):
    good = run_in(dataset, "007", 2)
    copy_run(good, subject="01")
    stored = copy_run(good, subject="03").source("protocol.toml")
    stored.write_text(stored.read_text().replace("level_db = 100.0", "level_db = 95.0"))
    own = short_protocol(**PROTOCOL).blink.model_dump(exclude_none=True)
    other = short_protocol(**PROTOCOL, blink=own | {"channel": "Fz"})
    analyze_recording(good.header, other, report=False)

    (warning,) = [text for text in study(dataset).warnings if "prepulse export" in text]
    assert good.stem in warning
    assert 'blink.channel is "Fz", not "VEOG"' in warning
    told = [x for x in prepulse.export(dataset, tmp_path / "e.csv").warnings if "differs" in x]
    scored, played = sorted(told)
    assert scored.startswith("The protocol of sub-007 differs")
    assert 'blink.channel is "Fz"' in scored
    assert played.startswith("The protocol of sub-03 differs")
    assert "level_db is 95, not 100" in played
    assert "prepulse discard" in played
    assert sum("usual one" in text for text in prepulse.status(dataset).warnings) == 2


def test_minimum_trials_holds_for_the_blinks_of_a_study_that_tests_them(tmp_path):
    erp = {
        "components": {"P2": {"channels": "Cz", "window_ms": [150, 250], "polarity": "positive"}}
    }
    run = play(tmp_path, "01", protocol={"erp": erp, "offline": {"steps": []}})
    save_corrections(corrections_path(run.header), [Correction(n, "rejected") for n in (1, 2)])

    def n_values(variable):
        test = {"kind": "t_test", "variables": variable, "within": "condition"}
        result = study(tmp_path, [test], minimum_trials=3)
        counts = result.tidy.groupby("measure").value.count()
        is_told = any("usable blink trials, under 3" in text for text in result.warnings)
        return counts["P2_mean"], counts["blink_magnitude"], is_told

    assert n_values("P2_mean") == (2, 2, False)
    assert n_values("blink_magnitude") == (2, 0, True)
