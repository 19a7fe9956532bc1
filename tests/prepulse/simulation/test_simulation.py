import numpy as np
import pandas as pd
import pytest
from scipy import stats

from acq.layout import RunPaths
from acq.runs import read_run, write_run
from hardware.participant.ranges import draw_settings
from prepulse.config.files import dump_toml, load_toml, shipped_names
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.study import Study, load_study
from prepulse.errors import SettingsError
from prepulse.simulation.cohort import draw_people, shorten, simulate_cohort

QUICK = ["--study", "giannopoulos-2021", "--n", 2, "--trial-share", 0.04, "--longest-silence-s", 1]


def test_the_stated_effects_are_what_the_people_get():
    people = draw_people(load_study("giannopoulos-2022").simulation)
    children = [person for person in people if person.group == "children"]
    assert (len(people), sum(child.sex == "female" for child in children)) == (66, 31)
    assert {(x.sex, x.traits.erp_gain) for x in children} == {("male", 1), ("female", 1.35)}
    line = stats.linregress([x.age for x in children], [x.traits.startle_gain for x in children])
    assert (line.slope, line.intercept + line.slope * 11.45) == pytest.approx((0.07, 1))
    assert [person.traits.startle_gain for person in people[63:]] == [0, 0, 0]


def test_a_cohort_of_any_size_keeps_the_proportions_and_spreads():
    people = draw_people(load_study("pipinis-2020-consciousness").simulation, n=1000)
    minimal = [person for person in people if person.group == "MCS"]
    assert (len({person.subject for person in people}), len(minimal)) == (1000, 400)
    for values, expected in [
        ([person.traits.gamma_hz for person in minimal], (41, 2)),
        ([person.scores["CRSR_total"] for person in minimal], (15, 3.8)),
    ]:
        assert (np.mean(values), np.std(values)) == pytest.approx(expected, rel=0.1)


def test_a_wide_spread_stops_at_the_traits_bounds():
    study = Study(simulation={"groups": {"a": {"n": 50, "spread": {"inhibition": 9}}}})
    values = [person.traits.inhibition for person in draw_people(study.simulation)]
    assert (min(values), max(values)) == (0, 1)


def test_a_group_can_span_the_whole_range_and_still_carry_effects():
    group = {"n": 100, "participant": {"wide_range": True, "burst_rise_ms": 10}}
    effect = {"of": "sex", "level": "female", "on": "burst_rise_ms", "change": 5}
    people = draw_people(Study(simulation={"groups": {"a": group}, "effects": [effect]}).simulation)
    sizes_uv = [person.traits.emg_uv for person in people]
    assert min(sizes_uv) < 2 < 250 < max(sizes_uv)
    assert {(x.sex, x.traits.burst_rise_ms) for x in people} == {("male", 10), ("female", 15)}
    # The rig draws again from the same seed, and must find the person of planted.tsv.
    assert all(draw_settings(x.traits, x.seed) == x.traits for x in people)


def test_shortening_scales_the_trials_and_their_limits():
    short = shorten(load_protocol("ppi-ppf"), 0.5, 2.5)
    assert short.blocks[1].trials == {"PPI": 13, "PPF": 12}
    assert short.blocks[1].interval_s == (2, 2.5)
    assert short.minimum_trials == short.offline.blinks.minimum_responses == 9
    assert shorten(load_protocol("ppi-noise")) == load_protocol("ppi-noise")


def test_shortening_quickens_onsets_and_keeps_an_order_possible():
    block = shorten(load_protocol("ppi-standard"), 0.3, 2.5).blocks[1]
    assert block.soa_s == (2, 2.5)
    assert block.trials == {"P": 2, "PP_30": 2, "PP_60": 2, "PP_120": 2, "nothing": 9}


def test_an_interrupted_cohort_is_finished_and_another_is_refused(cli, tmp_path):
    assert cli("simulate", "cohort", *QUICK, "--out", tmp_path).status == 0
    people = pd.read_csv(tmp_path / "participants.tsv", sep="\t")
    assert list(people) == ["participant_id", "age", "sex", "group", "YBOCS", "DCQ"]
    assert people.group.tolist() == ["BDD", "control"]
    first, second = (RunPaths(tmp_path, subject, "ppippfadult") for subject in ("01", "02"))
    samples, made = second.raw("eeg.eeg").read_bytes(), first.raw("eeg.eeg").stat().st_mtime_ns
    second.raw("eeg.eeg").write_bytes(samples[:1000])
    write_run(second, read_run(second).model_copy(update={"state": "running"}))
    # As a release with fewer settings left it.
    (tmp_path / "sourcedata/prepulse/cohort.json").write_text('{"digest": "0"}', encoding="utf-8")
    planted = tmp_path / "sourcedata/prepulse/planted.tsv"
    pd.read_csv(planted, sep="\t", dtype=str).iloc[:, :7].to_csv(planted, sep="\t", index=False)

    assert cli("simulate", "cohort", *QUICK, "--out", tmp_path).status == 0
    assert second.raw("eeg.eeg").read_bytes() == samples
    assert first.raw("eeg.eeg").stat().st_mtime_ns == made
    for change in (["--seed", 5], ["--n", 3], ["--longest-silence-s", 2]):
        other = cli("simulate", "cohort", *QUICK, "--out", tmp_path, *change)
        assert (other.status, "not this same cohort" in other.err) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--study", "adults-children"], "has no [simulation] table"),
        (["--study", "davies-2010", "--n", 2], "--n is 2. Give 3"),
        (["--study", "davies-2010", "--trial-share", 0], "--trial-share is 0"),
        (["--study", "davies-2010", "--jobs", 0], "--jobs"),
        (["--study", "giannopoulos-2022", "--protocol", "ppi-noise"], "115"),
    ],
)
def test_a_cohort_that_cannot_be_made_writes_nothing(cli, tmp_path, arguments, message):
    ran = cli("simulate", "cohort", *arguments, "--out", tmp_path / "new")
    assert ran.status != 0
    assert message in ran.err
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("name", shipped_names("studies"))
def test_a_shipped_study_can_be_printed_and_saved_again(cli, tmp_path, name):
    path = tmp_path / "copy.toml"
    path.write_text(cli("studies", name).out, encoding="utf-8")
    assert load_study(path) == load_study(name)
    path.write_text(dump_toml(load_study(name)), encoding="utf-8")
    assert load_toml(path, Study) == load_study(name)


GROUP = "[simulation.groups.a]\nn = 4\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[analyses]]\nkind = "anova"\nvariables = "x"\nwithn = "c"', "within"),
        ('[[analyses]]\nkind = "anova"\nvariables = "x"', "no factor"),
        ('[[analyses]]\nkind = "annova"\nvariables = "x"', "anova"),
        ('[[analyses]]\nkind = "curves"\nvariables = "x"', "one of between, within and against"),
        ("alpha = 5", "alpha = 5"),
        ('protocol = "ppi-ppf"\n[recordings]\nname_pattern = "(x"', "not a regular expression"),
        ('[recordings]\nname_pattern = "x"', r"\(\?P<participant>"),
        ('[recordings]\nfiles = "/data/*.fif"', "within the folder"),
        ('[factors.f]\na = ["x", "y"]\nb = "x"', "x is at two levels of f"),
        ("[protocol.conditions.a]\ncod = 1", "protocol.conditions.a.cod"),
        (GROUP + "spread.gama_hz = 2", "try gamma_hz"),
        (GROUP + "spread.gamma_hz = 2", r"give groups\.a\.participant\.gamma_hz"),
        (
            GROUP + '[[simulation.effects]]\nof = "sex"\non = "erp_gain"\nchange = 1',
            "needs a level",
        ),
        (GROUP + '[[simulation.effects]]\nof = "IQ"\non = "erp_gain"\nchange = 1', "choose from"),
    ],
)
def test_a_wrong_study_file_is_refused_by_key(tmp_path, text, message):
    path = tmp_path / "study.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(SettingsError, match=message):
        load_study(path)


def test_a_chirp_cohort_that_began_with_cosine_ramps_is_finished_with_them(cli, tmp_path):
    values = load_protocol("chirp-up").model_dump(mode="json", exclude_none=True)
    del values["montage"], values["sounds"]["chirp"]["ramp_shape"]
    keys = {"n": 2, "trial_share": 0.01, "longest_silence_s": 1}
    simulate_cohort("pipinis-2020-schizophrenia", tmp_path, protocol=Protocol(**values), **keys)
    second = RunPaths(tmp_path, "02", "chirpup")
    samples = second.raw("eeg.eeg").read_bytes()
    second.raw("eeg.eeg").write_bytes(samples[:1000])
    write_run(second, read_run(second).model_copy(update={"state": "running"}))
    again = ["--study", "pipinis-2020-schizophrenia", "--n", 2, "--trial-share", 0.01]
    assert (
        cli("simulate", "cohort", *again, "--longest-silence-s", 1, "--out", tmp_path).status == 0
    )
    assert second.raw("eeg.eeg").read_bytes() == samples
