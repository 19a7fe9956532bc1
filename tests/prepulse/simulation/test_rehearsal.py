"""examples/rehearse_papers.py in small: a few quiet, alike people, few trials, few electrodes."""

from dataclasses import dataclass
from types import SimpleNamespace

import pandas as pd
import pytest

from benchmarks.rehearsal import SHORTCUTS, alarms, shuffled, without_effects
from examples.rehearse_papers import NOT_PLANTED, PLANTED, Planted, rehearse, smallest_p
from offline.cohort.table import CURVE_COLUMNS, MEASURE_COLUMNS, Cohort
from prepulse.config.files import shipped_names
from prepulse.config.protocol import load_protocol
from prepulse.config.rig import load_rig
from prepulse.config.study import Study, load_study
from prepulse.simulation.cohort import draw_people

CAP = ("Fp1", "F3", "Fz", "F4", "FCz", "Cz", "P3", "Pz", "P4", "VEOG", "HEOG")
FEW = ("Fz", "Cz", "C3", "C4", "Pz", "VEOG")
EARS = ("Fp1", "Fz", "Cz", "Pz", "A1", "A2", "VEOG")


@dataclass
class Small:
    sizes: list
    trial_share: float
    channels: tuple
    effects: list  # those of the planted effects that so few people and trials can carry
    blinks: bool = True  # without them, ICA is left out too


SMALL = {
    "giannopoulos-2022": Small([5, 1], 0.25, FEW, [("blink_amplitude", "condition")]),
    # With so few electrodes SASICA cannot single out a blink, and may take the ERP instead.
    "giannopoulos-2021": Small(
        [3, 3],
        0.25,
        CAP,
        [(name, by) for name in ("GFP_N100", "IRP_N100") for by in ("condition", "group")],
        blinks=False,
    ),
    "san-martin-2018": Small(
        [4, 1], 0.2, (*EARS, "EMG1", "EMG2"), [("blink_magnitude", "condition")]
    ),
    "davies-2010": Small(
        [3, 3, 3], 0.04, EARS, [("P2_p2p", "group:channel"), ("P2_p2p", "group")], False
    ),
    "pipinis-2020-schizophrenia": Small([5, 5], 0.1, CAP, [("IGF", "control vs")], blinks=False),
}


def quiet_study(name, small, planted):
    values = load_study(name).model_dump()
    calm = {"individuality": 0.2, "noise_gain": 0.2, "trial_variability": 0.1}
    for group, n in zip(values["simulation"]["groups"].values(), small.sizes, strict=True):
        group.update(n=n, spread={}, participant=group["participant"] | calm)
        group["participant"]["blinks"] = small.blinks
    values["simulation"]["effects"] = []
    values["participants"]["minimum_trials"] = None
    if not small.blinks:
        values["protocol"] = load_protocol(values["simulation"]["protocol"]).model_dump()
        pipeline = values["protocol"]["offline"]
        pipeline["steps"] = [step for step in pipeline["steps"] if step["kind"] != "ica"]
    variables = {effect.analysis: effect.variable for effect in planted}
    values["analyses"] = [
        analysis | {"variables": variables[analysis["title"]]}
        for analysis in values["analyses"]
        if analysis["title"] in variables
    ]
    return Study.model_validate(values)


@pytest.mark.parametrize("name", SMALL)
def test_a_small_cohort_goes_from_protocol_to_report_and_shows_its_effects(tmp_path, name):
    small, rig = SMALL[name], load_rig("sim")
    planted = [x for x in PLANTED[name] if (x.variable, x.effect) in small.effects]
    amplifier = rig.input.model_copy(update={"channels": small.channels})
    result = rehearse(
        quiet_study(name, small, planted),
        tmp_path,
        trial_share=small.trial_share,
        longest_silence_s=2.5 if name.startswith("giannopoulos") else 1.2,
        rig=rig.model_copy(update={"input": amplifier}),
    )
    found = {(x.variable, x.effect): smallest_p(result, x)[1] for x in planted}
    assert found == dict.fromkeys(small.effects, True)
    assert "SIMULATED" in result.report.read_text(encoding="utf-8")
    non_responders = {f"sub-{sum(small.sizes):02}"} if small.sizes[-1] == 1 else set()
    assert {
        x.participant for x in result.exclusions if x.left_out_of == "the study"
    } == non_responders


def test_every_paper_has_a_rehearsal_of_analyses_that_exist():
    assert {*PLANTED, "adults-children"} == set(shipped_names("studies"))
    assert set(SHORTCUTS) == set(PLANTED)
    for name, effects in [*PLANTED.items(), *NOT_PLANTED.items()]:
        assert {x.analysis for x in effects} <= {x.title for x in load_study(name).analyses}


@pytest.mark.parametrize(
    ("effect", "direction", "subset", "is_found"),
    [
        ("30 to 40 Hz", "a > b", "PPI", True),
        ("2 to 12 Hz", "a > b", "PPI", False),
        ("30 to 40 Hz", "b > a", "PPI", False),
        ("30 to 40 Hz", "a > b", "PPF", False),
    ],
)
def test_a_finding_counts_only_in_its_band_direction_and_subset(
    effect, direction, subset, is_found
):
    row = {"analysis": "x", "variable": "y", "p": 0.001, "significant": True}
    table = pd.DataFrame([{**row, "effect": effect, "direction": direction, "subset": subset}])
    finding = Planted("x", "y", (14.5, 33.4), "a > b", "PPI")
    assert smallest_p(SimpleNamespace(results=table), finding)[1] is is_found


@pytest.mark.parametrize("name", PLANTED)
def test_a_cohort_with_no_effect_draws_everyone_alike(name):
    values = without_effects(load_study(name)).model_dump()
    for group in values["simulation"]["groups"].values():
        group.update(n=3, spread={}, participant=group["participant"] | {"individuality": 0})
    people = draw_people(Study.model_validate(values).simulation)
    assert len({person.traits for person in people}) == 1


def test_shuffled_labels_undo_a_group_effect_and_only_tests_of_them_count():
    ids = pd.Index([f"p{n:02}" for n in range(20)], name="participant")
    people = pd.DataFrame({"group": ["a"] * 10 + ["b"] * 10, "score": range(20)}, ids)
    rows = [(x, "size", "A", "", "", float(n), "", 1, "") for n, x in enumerate(ids)]
    cohort = Cohort(
        people, pd.DataFrame(rows, columns=MEASURE_COLUMNS), pd.DataFrame(columns=CURVE_COLUMNS)
    )
    study = Study(
        analyses=[{"kind": "t_test", "variables": x, "between": "group"} for x in ("size", "score")]
    )
    assert list(alarms(cohort, study, ["group"])) == [("t_test at 0.05", True)]
    assert list(alarms(cohort, study, ["sex"])) == []
    found = [x for n in range(20) for _, x in alarms(shuffled(cohort, study, n), study, ["group"])]
    assert len(found) == 20
    assert sum(found) <= 4  # a binomial of 20 at 0.05 exceeds this 3 times in 1,000
