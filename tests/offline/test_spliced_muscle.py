"""A quick part of `bench startle`: real facial muscle, through `analyze`."""

from dataclasses import replace

import pandas as pd
import pytest

from tests.spliced import Splice, analyze_spliced, true_ppi

METHODS = pytest.mark.parametrize("method", ["zscore", "emg", "blumenthal"])


@METHODS
@pytest.mark.parametrize(
    "plan",
    [
        Splice(seed=1, size_uv=40, shape="usual", rest="Corr"),
        Splice(seed=2, size_uv=120, shape="slow", rate_hz=2048, earlier_ms=(-1500, -250)),
        Splice(seed=3, size_uv=500, shape="brisk", rate_hz=5000, drift_uv_per_s=100),
    ],
    ids=lambda plan: plan.shape,
)
def test_clear_bursts_give_their_inhibition_and_onsets(data, tmp_path, method, plan):
    analysis, ppi, trials = analyze_spliced(data, plan, method, tmp_path)
    assert (analysis.verdict, analysis.remarks) == ("good", ())
    assert set(trials.status) == {"response"}
    assert ppi == pytest.approx(true_ppi(trials), abs=10)
    assert trials.onset_error_ms.abs().median() <= 5


@METHODS
def test_hum_off_its_nominal_frequency_hardly_moves_inhibition(data, tmp_path, method):
    plan = Splice(seed=4, size_uv=40, hum_hz=59.9)
    _, clean, _ = analyze_spliced(data, plan, method, tmp_path / "clean")
    analysis, ppi, _ = analyze_spliced(data, replace(plan, hum_uv=100), method, tmp_path / "hum")
    assert ppi == pytest.approx(clean, abs=3)
    assert "mains hum" in " ".join(analysis.remarks)


@METHODS
def test_blinks_in_the_baseline_are_rejected_and_no_others(data, tmp_path, method):
    plan = Splice(seed=5, size_uv=30, earlier_ms=(-60, -10))
    _, _, trials = analyze_spliced(data, plan, method, tmp_path)
    assert (trials.status == "rejected").tolist() == trials.earlier.tolist()


@METHODS
@pytest.mark.parametrize(
    ("plan", "remark"),
    [(Splice(size_uv=6), "rise only"), (Splice(size_uv=200, rail_uv=250), "is clipped")],
)
def test_weak_or_clipped_bursts_are_not_called_good(data, tmp_path, method, plan, remark):
    analysis, _, _ = analyze_spliced(data, plan, method, tmp_path)
    assert analysis.verdict != "good"
    assert remark in " ".join(analysis.remarks)


@pytest.mark.parametrize(("rail_uv", "is_doubted"), [(120, True), (None, False)])
def test_clipping_that_a_filter_smoothed_is_not_called_good(data, tmp_path, rail_uv, is_doubted):
    plan = Splice(size_uv=200, rate_hz=2000, rail_uv=rail_uv, low_pass_hz=500)
    analysis, ppi, trials = analyze_spliced(data, plan, "blumenthal", tmp_path)
    assert (abs(ppi - true_ppi(trials)) > 10) == is_doubted
    assert (analysis.verdict != "good") == is_doubted
    assert ("all swing by about" in " ".join(analysis.remarks)) == is_doubted


def test_the_final_columns_give_the_magnitudes(data, tmp_path):
    keys = "[offline.blinks]\noutlier_sd = 1.0\n"
    analysis, _, _ = analyze_spliced(data, Splice(size_uv=8), "emg", tmp_path, keys)
    table = pd.read_csv(analysis.file("blinks.tsv"), sep="\t")
    assert set(table.final_status) == {"response", "none", "rejected"}
    assert (table.final_status == "rejected").tolist() == table.excluded.notna().tolist()
    magnitudes = {m.condition: m.value for m in analysis.measures if m.measure == "blink_magnitude"}
    assert table.groupby("condition").final_amplitude_uv.mean().to_dict() == pytest.approx(
        magnitudes
    )
