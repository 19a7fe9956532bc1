"""examples/plugin, installed by pip into a folder of its own, from the session to the study."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import stats

import prepulse
from acq.layout import RunPaths
from prepulse.gui.window import RESULTS
from tests.installed import forget_everywhere
from tests.prepulse.gui.conftest import browser, sit_down  # noqa: F401
from tests.sessions import table

EXAMPLE = Path(__file__).parents[3] / "examples" / "plugin"
PROTOCOL = EXAMPLE / "protocol.toml"


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--disable-pip-version-check"]
    pip = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", folder, EXAMPLE]
    subprocess.run(pip, check=True)
    return folder


@contextmanager
def using(target):
    """This process and its children find the plug-in."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(target)
        patch.setenv("PYTHONPATH", str(target), prepend=os.pathsep)
        forget_everywhere()
        try:
            yield
        finally:
            forget_everywhere()


@pytest.fixture
def installed(target):
    with using(target):
        yield


def planted(path, soft_uv, loud_uv, rate_hz=500):
    """10 Hz in the second before each tone. Its neighbours in time and frequency are larger."""
    times = np.arange(40 * rate_hz) / rate_hz
    amplitudes_uv, codes = np.full(len(times), 60.0), np.zeros(len(times))
    for number, onset in enumerate(range(3 * rate_hz, 39 * rate_hz, 3 * rate_hz)):
        amplitudes_uv[onset - rate_hz : onset + 1] = (soft_uv, loud_uv)[number % 2]
        codes[onset : onset + 5] = 1 + number % 2
    others_uv = 300 + 30 * np.sin(2 * np.pi * 3 * times) + 30 * np.sin(2 * np.pi * 20 * times)
    rows = [
        (amplitudes_uv * np.sin(2 * np.pi * 10 * times + p) + others_uv) / 1e6 for p in range(3)
    ]
    info = mne.create_info(["O1", "Oz", "O2", "STI 014"], rate_hz, ["eeg"] * 3 + ["stim"])
    mne.io.RawArray([*rows, codes], info, verbose="error").save(path, verbose="error")
    return path


def alpha(rows):
    return {row.condition: row.value for row in rows if row.measure == "alpha_power"}


def alpha_in(path):
    return alpha(table(path).itertuples())


def test_the_command_gives_it_live_offline_and_in_the_report(target, cli, tmp_path):
    with using(target):
        ran = cli(
            *("run", PROTOCOL, "--rig", "sim", "--subject", "01", "--age", 25),
            *("--seed", 1, "--speed", "max", "--out", tmp_path),
        )
    assert ran.status == 0
    assert "Alpha power (µV²)" in ran.out
    run = RunPaths(tmp_path, "01", "alpha")
    assert json.loads(run.source("run.json").read_bytes())["plugins"] == {"alpha": "1.0"}
    live = alpha_in(run.derived("desc-live_measures.tsv"))
    assert list(live) == ["soft", "loud"]
    assert alpha_in(run.derived("desc-offline_measures.tsv")) == pytest.approx(live, rel=1e-5)
    trials = table(run.derived("desc-offline_trials.tsv"))
    assert dict(trials.groupby("condition").score_alpha_power.mean()) == pytest.approx(live)
    report = run.derived("report.html").read_text(encoding="utf-8")
    assert "alpha_power across trials, from the plug-in alpha." in report

    # Without the plug-in, the protocol says what it needs, and the run still opens.
    with pytest.raises(prepulse.USER_ERRORS, match="the plug-in alpha, which is not installed"):
        prepulse.load_protocol(PROTOCOL)
    [analysis] = prepulse.analyze(run.header)
    assert analysis.report.exists()
    assert alpha(analysis.measures) == {}
    assert any("[measures.alpha_power] was not measured" in text for text in analysis.warnings)


@pytest.mark.parametrize("rate_hz", [250, 2048])
def test_a_sine_gives_half_its_squared_amplitude(installed, tmp_path, rate_hz):
    file = planted(tmp_path / "planted_raw.fif", 10, 20, rate_hz)
    result = prepulse.replay_session(file, PROTOCOL, subject="01", out=tmp_path / "d", speed="max")
    [foreign] = prepulse.analyze(file, PROTOCOL, tmp_path / "results")
    expected = pytest.approx({"soft": 10**2 / 2, "loud": 20**2 / 2}, rel=0.01)
    assert alpha(result.summary.measures) == expected
    assert alpha_in(result.paths.derived("desc-offline_measures.tsv")) == expected
    assert alpha(foreign.measures) == expected


def test_a_study_tests_it(installed, tmp_path):
    amplitudes_uv = np.array([(10, 14), (12, 20), (16, 18), (9, 15), (20, 23)])
    for number, pair in enumerate(amplitudes_uv, 1):
        planted(tmp_path / f"sub-0{number}_raw.fif", *pair)
    analysis = {"kind": "t_test", "variables": ["alpha_power"], "within": "condition"}
    study = prepulse.Study(name="alpha", analyses=[analysis])
    found = prepulse.analyze_group(tmp_path, study, protocol=PROTOCOL, out=tmp_path / "o", jobs=2)
    expected = stats.ttest_rel(*(amplitudes_uv**2 / 2).T)
    [row] = found.results.dropna(subset="p").itertuples()
    assert row.p == pytest.approx(expected.pvalue, rel=0.02)


def test_the_window_draws_each_trial(installed, sit_down):  # noqa: F811
    operator = sit_down(protocol=str(PROTOCOL), speed=20)
    operator.fill_in()
    operator.click(operator.setup.bar.start)
    operator.play_until(lambda: operator.window.page == RESULTS)
    operator.wait(lambda: not operator.window.results.task.busy)
    run = RunPaths(operator.dataset, "01", "alpha")
    [panel] = operator.run.board.panels.values()
    for name, trials in table(run.derived("desc-offline_trials.tsv")).groupby("condition"):
        x, y = panel.dots[name].getData()
        assert list(x) == list(trials.trial)
        np.testing.assert_allclose(y, trials.score_alpha_power, rtol=1e-5)
        assert f"{name}: {np.mean(y):.3g} µV²" in panel.detail.text()
