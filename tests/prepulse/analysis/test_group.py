import socket

import mne
import numpy as np
import pandas as pd
import pytest

from acq.errors import DataError
from offline import anova
from prepulse import Protocol, analyze_group
from prepulse.analysis import cache
from prepulse.config.study import Study
from prepulse.engine.messages import Stop
from prepulse.errors import SettingsError
from tests.sessions import run_here, run_of

STUDY = """
[recordings]
name_pattern = '^(?P<participant>[a-z]\\d+)(?:_(?P<session>pre|post))?'
{recordings}
[participants]
{participants}
[protocol]
conditions = {{ A.code = "A", B.code = "B" }}
erp.window_ms = [-100, 300]
erp.components.P2 = {{ channels = "Cz", window_ms = [{start_ms}, 250], polarity = "positive" }}
"""
TABLES = ["tidy", "wide", "results", "exclusions", "grand-averages"]


def save_average(path, size_uv):
    """An ERP whose P2 is `size_uv` in condition A, and its square in B."""
    info = mne.create_info(["Fz", "Cz"], 100, "eeg")
    wave = np.tile(np.arange(41) == 30, (2, 1)) * 1e-6
    evokeds = [
        mne.EvokedArray(wave * size, info, tmin=-0.1, comment=name, nave=nave)
        for name, size, nave in [("A", size_uv, 40), ("B", size_uv**2, 10 * size_uv)]
    ]
    mne.write_evokeds(path, evokeds, overwrite=True, verbose="error")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    for number in range(1, 5):
        save_average(tmp_path / "data" / f"s{number}-ave.fif", number)
    return tmp_path / "data"


def study_file(folder, recordings="", participants="", start_ms=150, more=""):
    path = folder.parent / "study.toml"
    text = STUDY.format(recordings=recordings, participants=participants, start_ms=start_ms)
    path.write_text(text + more, encoding="utf-8")
    return path


def run(folder, **keys):
    return analyze_group(folder, study_file(folder, **keys), out=folder.parent / "out")


def peaks(result, column="P2_peak/A"):
    return result.wide.set_index("participant")[column].round(4).to_dict()


def test_adults_and_children_give_the_reference_peaks_and_their_statistics(cli, data, tmp_path):
    folder = data / "erp-averages"
    before = sorted(folder.iterdir())
    ran = cli("group", folder, "--study", "adults-children", "--out", tmp_path)
    assert (ran.status, sorted(folder.iterdir())) == (0, before)
    # These averages hold about twice as many standards as novels.
    assert {"Trial counts differ" in line for line in ran.err.splitlines()} == {True}
    tables = {name: pd.read_csv(tmp_path / f"{name}.tsv", sep="\t") for name in TABLES}

    reference = pd.read_csv(folder / "reference_peaks.csv").assign(
        group=lambda x: x.subject.str[:2]
    )
    expected = reference.pivot(index="subject", columns="condition", values="N1_uV")
    found = tables["wide"].set_index("participant").filter(like="N1_peak/")
    np.testing.assert_allclose(found, expected[["standard", "novel"]], atol=0.01)
    effects = anova(reference, "N1_uV", "subject", ["condition"], ["group"])
    results = tables["results"]
    tests = results[results.variable == "N1_peak"].set_index("effect")
    assert tests.value[effects.effect].tolist() == pytest.approx(effects.F.tolist(), rel=0.01)
    assert results.value[results.statistic == "leave_one_out_accuracy"].item() > 0.85
    wave = tables["grand-averages"].set_index(["group", "condition", "time_ms"]).value_uv
    assert [wave["adults", "standard", ms] for ms in (96, 168)] == pytest.approx(
        [-4.119, 4], abs=0.01
    )

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    n_edges = reference.N1_edge.sum()
    assert f"{n_edges} of the 128 values of N1 peak amplitude are marked" in page
    assert "leave-one-out" in page
    assert page.count("<img") == 11
    assert "SIMULATED" not in page


def test_only_a_new_or_changed_recording_or_new_settings_cost_an_analysis(folder):
    def cost(**keys):
        result = run(folder, **keys)
        return result.n_analyzed, result.n_cached

    assert cost() == (4, 0)
    save_average(folder / "s5-ave.fif", 5)
    (folder / "s1-ave.fif").touch()
    assert cost(participants="minimum_trials = 2") == (1, 4)
    save_average(folder / "s2-ave.fif", 7)
    result = run(folder)
    assert (result.n_analyzed, peaks(result)["s2"]) == (1, 7)
    assert cost(start_ms=160) == (5, 0)


def test_changed_code_costs_an_analysis_unless_it_is_of_the_statistics(folder, monkeypatch):
    def n_analyzed(release, analysis, statistics):
        for name, text in {"offline/epochs.py": analysis, "offline/stats/t.py": statistics}.items():
            (path := folder.parent / release / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        monkeypatch.setattr(cache, "ROOT", folder.parent / release)
        return run(folder).n_analyzed

    for number in (2, 3, 4):
        (folder / f"s{number}-ave.fif").unlink()
    assert n_analyzed("first", "a = 1", "t = 1") == 1
    assert n_analyzed("second", "a = 1", "t = 2") == 0
    assert n_analyzed("third", "a = 2", "t = 2") == 1


def test_each_recordings_problems_are_tabled(folder):
    path = folder / "s3-ave.fif"
    mne.write_evokeds(
        path, mne.read_evokeds(path, "A", verbose="error"), overwrite=True, verbose="error"
    )
    run(folder)
    [row] = pd.read_csv(folder.parent / "out" / "problems.tsv", sep="\t").itertuples()
    assert (row.participant, row.level, row.kind, row.subject) == ("s3", "poor", "no trials", "B")


def test_an_interrupted_run_goes_on(folder):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        analyze_group(folder, study_file(folder), out=folder.parent / "out", progress=interrupt)
    result = run(folder)
    assert (result.n_analyzed, result.n_cached) == (1, 3)


def test_everyone_who_is_left_out_has_a_reason(folder):
    (folder / "s5-ave.fif").write_bytes(b"not a recording")
    save_average(folder / "pilot-ave.fif", 1)
    keys = 'minimum_trials = 15\nexclude = { S04 = "fell asleep", s9 = "no such" }'
    result = run(folder, participants=keys)
    assert peaks(result) == {"s2": 2, "s3": 3}
    reasons = {x.participant: x.reason for x in result.exclusions}
    assert reasons.pop("s5").startswith("s5-ave.fif: ")
    assert reasons == {"s4": "fell asleep", "s1": "s1-ave.fif: B has 10 usable trials, under 15."}
    page, warnings = result.report.read_text(encoding="utf-8"), " ".join(result.warnings)
    for text in ("fell asleep", "s5-ave.fif", "pilot-ave.fif", "excludes s9"):
        assert text in page
        assert text in warnings


@pytest.mark.parametrize(
    ("recordings", "participants", "value", "said"),
    [
        ("", "", None, "there are 2 recordings"),
        ('repeats = "first"', "", 8, "only a participant's first"),
        ('repeats = "last"', "", 6, "only a participant's last"),
        ('repeats = "mean"', "", 7, "are the mean of"),
        ("", 'exclude.s5_post = "false start"', 6, "false start"),
    ],
)
def test_repeats_are_never_merged_or_dropped_in_silence(
    folder, recordings, participants, value, said
):
    save_average(folder / "s5_post-ave.fif", 8)
    save_average(folder / "s5_pre-ave.fif", 6)
    result = run(folder, recordings=recordings, participants=participants)
    assert peaks(result).get("s5") == value
    assert said in " ".join(result.warnings)


def test_named_sessions_are_a_within_factor(folder):
    for number, (pre, post) in enumerate([(1, 2), (2, 4), (3, 6)], start=5):
        save_average(folder / f"s{number}_pre-ave.fif", pre)
        save_average(folder / f"s{number}_post-ave.fif", post)
    test = '[[analyses]]\nkind = "t_test"\nvariables = "P2_peak/A"\nwithin = "session"'
    result = run(folder, recordings='sessions = ["pre", "post"]', more=test)
    assert peaks(result, "P2_peak/A/post") == {"s5": 2, "s6": 4, "s7": 6}
    assert result.results.value.item() == pytest.approx(-2 * np.sqrt(3))


def test_scores_from_a_spreadsheet_are_joined_and_their_gaps_named(cli, folder):
    scores = folder.parent / "scores.csv"
    scores.write_text("Study\nID;Group;IQ\nS01;a;1,5\nS02;a;n/a\nS03;b;3,5\nS08;b;2\n", "utf-16")
    test = '[[analyses]]\nkind = "t_test"\nvariables = "CBCL"\nbetween = "group"'
    study, out = study_file(folder, more=test), folder.parent / "out"
    ran = cli("group", folder, "--study", study, "--scores", scores, "--out", out)
    np.testing.assert_array_equal(
        pd.read_csv(out / "wide.tsv", sep="\t").IQ, [1.5, np.nan, 3.5, np.nan]
    )
    for text in ("no recording: S08", "no row for s4", "t tests (CBCL) could not be run"):
        assert text in ran.err


def test_serial_parallel_and_dask_runs_give_the_same_tables(folder):
    from distributed import LocalCluster

    (folder / "s5-ave.fif").write_bytes(b"not a recording")
    study = study_file(folder, more='[[analyses]]\nkind = "repeated"\nvariables = "P2_peak"')

    def tables(name, **how):
        result = analyze_group(folder, study, out=folder.parent / name, **how)
        assert (result.n_analyzed, len(result.exclusions)) == (4, 1)
        return [result.report.with_name(f"{table}.tsv").read_bytes() for table in TABLES]

    serial = tables("serial")
    assert tables("parallel", jobs=2) == serial
    # Dask starts an HTTP server even without a dashboard, by default on every interface.
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        assert tables("dask", scheduler=cluster.scheduler_address) == serial


def test_a_scheduler_that_does_not_answer_is_one_plain_error(folder, monkeypatch):
    monkeypatch.setattr("prepulse.analysis.workers._CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(SettingsError, match=f"No Dask scheduler answers at {address}"):
            analyze_group(folder, study_file(folder), out=folder.parent / "out", scheduler=address)


def test_a_folder_with_nothing_to_test_is_one_plain_error(cli, folder):
    study, out = study_file(folder, participants="minimum_trials = 99"), folder.parent / "out"
    for dataset, message in [
        (folder, "No recording is left to test"),
        (folder / "absent", "is not a folder"),
        (folder.parent, "holds no recording"),
    ]:
        ran = cli("group", dataset, "--study", study, "--out", out)
        assert (ran.status, message in ran.err) == (1, True)


def test_a_resumed_run_counts_once_and_another_task_must_be_chosen(tmp_path):
    tone = {"kind": "tone", "frequency_hz": 2000, "duration_ms": 40, "level_db": 100}
    protocol = Protocol(
        name="startle",
        sounds={"tone": tone},
        conditions={"P": {"code": 1, "sound": "tone"}},
        blocks=[{"trials": {"P": 8}, "interval_s": 1}],
        blink={"method": "deflection"},
    )
    run_here(run_of(tmp_path, protocol), {25: Stop()})
    run_here(run_of(tmp_path, protocol, seed=None, resume=True))
    result = analyze_group(tmp_path, Study())
    assert len(list(tmp_path.glob("sub-01/eeg/*.vhdr"))) == 2
    assert result.report == tmp_path / "derivatives/prepulse/group/study-study/report.html"
    assert (result.n_analyzed, result.exclusions, result.wide["trials/P"].item()) == (1, (), 8)

    run_here(run_of(tmp_path, protocol.model_copy(update={"name": "other"}), subject="02"))
    with pytest.raises(DataError, match=r"several tasks \(startle, other\)"):
        analyze_group(tmp_path, Study())
    chosen = analyze_group(tmp_path, Study(recordings={"task": "startle"}))
    assert "There is no recording of the task startle for sub-02." in chosen.warnings
    assert chosen.n_cached == 1


def test_the_mean_of_two_recordings_has_the_noise_of_each_and_not_of_their_sum(tmp_path):
    (folder := tmp_path / "data").mkdir()
    # Condition B has 10 trials for each µV: about 100 in one file, or in two together.
    for name, size_uv in {"s1": 10, "s2": 11, "s3_1": 5, "s3_2": 5, "s4_1": 5, "s4_2": 6}.items():
        save_average(folder / f"{name}-ave.fif", size_uv)
    (tmp_path / "groups.csv").write_text("id,group\ns1,a\ns2,a\ns3,b\ns4,b\n", encoding="utf-8")
    test = "[[analyses]]\nkind = 't_test'\nvariables = 'P2_peak/B'\nbetween = 'group'"
    result = run(
        folder, recordings="repeats = 'mean'", participants="scores = 'groups.csv'", more=test
    )
    (warning,) = [text for text in result.warnings if "Trial counts" in text]
    assert "105 for a and 52.33 for b, counted per recording" in warning
    assert "A file of averages has no trials" in warning
    assert "equal_trials" not in warning
    assert set(result.tidy.query("condition == 'B'").n_trials) == {100, 110}


def test_only_those_who_count_are_said_to_stay_in_without_a_score(folder):
    (folder.parent / "scores.csv").write_text("id,cbcl\ns1,40\ns2,50\ns3,\ns4,\n", encoding="utf-8")
    rules = "scores = 'scores.csv'\nexclude.s3 = 'asleep'\nexclude_above.cbcl = 60"
    assert any("missing for s4, who" in text for text in run(folder, participants=rules).warnings)


def test_a_value_without_a_logarithm_is_missing_for_that_person_alone(folder):
    (folder.parent / "scores.csv").write_text("id,x\ns1,-1\ns2,1\ns3,10\ns4,\n", encoding="utf-8")
    more = "[variables]\nlg = { mean = 'x', transform = 'log' }"
    result = run(folder, participants="scores = 'scores.csv'", more=more)
    assert result.wide["lg"].tolist() == pytest.approx([np.nan, 0, 2.302585, np.nan], nan_ok=True)
    assert any("lg is missing for s1, since log needs" in text for text in result.warnings)
