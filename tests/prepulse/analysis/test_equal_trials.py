import mne
import numpy as np
import pytest

from prepulse import Study, analyze_group
from tests.prepulse.dataset.lab import play

TIMES_S = np.arange(-50, 101) / 250
PROTOCOL = {
    "conditions": {"A": {"code": "A", "modulation_hz": 40, "duration_ms": 300}},
    "erp": {
        "window_ms": [-200, 400],
        "components": {"P2": {"channels": "Cz", "window_ms": [150, 250], "polarity": "positive"}},
    },
    "phase_locking": {
        "channels": "Cz",
        "frequencies_hz": [30, 60],
        "step_hz": 5,
        "window_ms": [-200, 400],
        "baseline_ms": [-200, -100],
        "baseline": "none",
    },
    "offline": {"steps": [], "fdp": {}},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Nothing but noise, of which the controls keep four times as many trials."""
    folder, random = tmp_path_factory.mktemp("epochs"), np.random.default_rng(0)
    counts = {"control": (80, 84, 88), "patient": (20, 22, 24, 4)}
    for group, number, n in ((g, i, n) for g in counts for i, n in enumerate(counts[g])):
        noise = random.normal(0, 5e-6, (n, 2, len(TIMES_S)))
        info = mne.create_info(["Fz", "Cz"], 250, "eeg")
        epochs = mne.EpochsArray(noise, info, tmin=-0.2, event_id={"A": 1}, verbose="error")
        epochs.save(folder / f"{group}{number}-epo.fif", verbose="error")
    return folder


def run(folder, **participants):
    study = Study(
        protocol=PROTOCOL,
        recordings={"name_pattern": r"(?P<participant>(?P<group>[a-z]+)\d)"},
        participants={"minimum_trials": 10, **participants},
        analyses=[
            {"kind": "t_test", "variables": ["PLI_low_gamma", "PPC_low_gamma"], "between": "group"}
        ],
    )
    result = analyze_group(folder, study, out=folder.parent / "equal-trials")
    rows = result.tidy.assign(group=result.tidy["participant"].str[:-1])
    return result, rows.groupby(["measure", "group"])["value"].mean()


def test_fewer_trials_raise_the_locking_of_noise_but_not_its_pairwise_consistency(folder):
    result, means = run(folder)
    # Random phases give √(π/4N).
    assert means["PLI_low_gamma"].tolist() == pytest.approx([0.097, 0.189], rel=0.2)
    assert means["PPC_low_gamma"].tolist() == pytest.approx([0, 0], abs=0.015)
    (warning,) = [text for text in result.warnings if "Trial counts" in text]
    assert "on average 84 for control and 22 for patient" in warning
    assert "Set equal_trials = true" in warning
    assert result.report.read_text(encoding="utf-8").count("84 for control and 22 for") == 2


def test_equal_trials_gives_every_measure_the_count_of_the_poorest_who_is_included(folder):
    result, means = run(folder, equal_trials=True)
    assert {"P2_peak", "FDP_mean", "PLI_scalp"} <= set(result.tidy["measure"])
    assert set(result.tidy["n_trials"]) == {20}
    assert means["PLI_low_gamma"].tolist() == pytest.approx([0.198, 0.198], rel=0.2)
    assert [each.participant for each in result.exclusions] == ["patient3"]
    assert any("20 trials of each condition, as many as patient0" in x for x in result.warnings)
    assert not any("Trial counts" in text for text in result.warnings)


def test_equal_trials_makes_the_blocks_equal_too(tmp_path):
    erp = {"components": PROTOCOL["erp"]["components"]}
    blocks = [{"name": x, "trials": {"P": n}, "interval_s": 1.5} for x, n in (("a", 5), ("b", 2))]
    offline = {"by_block": True, "steps": []}
    protocol = {"erp": erp, "blink": None, "blocks": blocks, "offline": offline}
    protocol["conditions"] = {"P": {"code": 1, "sound": "soft"}}
    for number in (1, 2):
        play(tmp_path, f"0{number}", protocol=protocol, seed=number)
    test = {"kind": "t_test", "variables": "P2_peak", "within": "block"}

    def warnings(**participants):
        study = Study(participants=participants, analyses=[test])
        return " ".join(analyze_group(tmp_path, study).warnings)

    assert "5 for a and 2 for b" in warnings()
    equal = warnings(equal_trials=True)
    assert "By block, the EEG measures use 2 trials" in equal
    assert "Trial counts" not in equal
    assert "could not be run" not in equal
