"""Sessions with a stand-in for the window, which fails at set times of the simulated clock."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import prepulse
from hardware.interfaces import DeviceError
from hardware.simulated import SimulatedOutput
from prepulse.config.files import validate
from prepulse.config.rig import Rig
from prepulse.engine import screen_needs, screen_times, setup
from prepulse.engine.messages import ReopenScreen
from prepulse.screen import client
from prepulse.screen.messages import Attended, Change, Changed, Load, Pressed
from tests.prepulse.screen.tasks import task
from tests.sessions import rig_data, run_here, run_of, stimuli, table

# The sounds come at 1.3, 2.8, 4.3 and 5.8 s, and each picture 0.3 s before its sound.
ORDER = "ttst"


class Window:
    now_s = 0.0
    is_open, escaped = True, False

    def __init__(self, late=(), missing=(), away=(0, 0), frozen=(0, 0), dies_s=math.inf, keys=()):
        self.late, self.missing, self.away = dict(late), missing, away
        self.frozen, self.dies_s = frozen, dies_s
        self.pending = [(key[1], Pressed("space", *key)) for key in [(1.699, 1.701), *keys]]
        self.until_s, self.loaded = 0, ()

    def open(self, films, pictures, is_timed):
        self.loaded = pictures

    def launch(self, films, pictures, is_timed):
        self.loaded = pictures

    def has_opened(self):
        return self.now_s > 3

    def show(self, page):
        self.page = page

    def close(self):
        self.is_open = False

    def poll(self):
        if self.now_s > self.dies_s:
            raise DeviceError("It died.")

    def send(self, command):
        if isinstance(command, Load):
            self.loaded = command.pictures
        if isinstance(command, Change):
            assert command.picture in (None, *self.loaded)
            due_s = round(command.due_s, 3)
            done_s = due_s + self.late.get(due_s, 0.01)
            done_s = self.frozen[1] if self.frozen[0] < done_s < self.frozen[1] else done_s
            report = Changed(command.number, None if due_s in self.missing else float(done_s))
            self.pending.append((done_s, report))

    def take_timed(self):
        if self.now_s > self.dies_s or self.frozen[0] < self.now_s < self.frozen[1]:
            return []
        due = [report for time_s, report in self.pending if time_s <= self.now_s]
        self.pending = [each for each in self.pending if each[0] > self.now_s]
        was_away = self.until_s < self.away[1] and self.now_s > self.away[0]
        self.until_s = self.now_s
        return [*due, Attended(self.now_s, not was_away)]


@pytest.fixture
def session(tmp_path, monkeypatch):
    def run(window, pictures=True, faults=None, reopened=None, **screen):
        def played(output, method=SimulatedOutput.played):
            window.now_s = method(output) / 50_000
            if reopened:
                reopened.now_s = window.now_s
            return method(output)

        def needs(plan, rig, _, log):
            return screen_needs.screen_needs(plan, rig, 1, log)

        monkeypatch.setattr(SimulatedOutput, "played", played)
        monkeypatch.setattr(
            screen_times, "time", SimpleNamespace(perf_counter=lambda: window.now_s)
        )
        monkeypatch.setattr(setup, "screen_needs", needs)
        monkeypatch.setattr(client, "Screen", lambda _: window if window.is_open else reopened)
        rig = validate({**rig_data(faults), "screen": {"rehearse": True, **screen}}, Rig, "test")
        protocol = task(tmp_path, ORDER, pictures=pictures, lead_in_s=1 if pictures else 1.3)
        script = dict.fromkeys(range(40), ReopenScreen()) if reopened else {}
        finished, operator = run_here(run_of(tmp_path / "data", protocol, rig), script)
        assert finished.state == "complete"
        return finished.paths, operator

    return run


def outcomes(paths):
    trials = stimuli(paths)
    assert trials.correct[trials.problem.notna()].isna().all()
    return list(np.where(trials.problem.isna(), trials.correct.astype(str), trials.problem))


def test_a_picture_is_stored_at_its_measured_onset_and_a_key_at_its_time(session):
    paths, operator = session(Window(late={2.5: 0.03}, keys=[(4.55, 4.55)]))
    rows = table(paths.raw("events.tsv"))
    assert list(rows.onset[rows.picture.notna()]) == [1.01, 2.53, 4.01, 5.51]
    assert list(rows.onset[rows.role == "stimulus"]) == [1.3, 2.8, 4.3, 5.8]
    assert list(stimuli(paths).rt_ms.fillna(0)) == [400, 0, 250, 0]
    assert outcomes(paths) == ["True", "False", "False", "False"]
    assert not operator.notices("alarm")


def test_a_monitors_lag_is_allowed_for(session):
    paths, _ = session(Window(late={0.975: 0.02}), lag_ms=25)
    rows = table(paths.raw("events.tsv"))
    assert list(rows.onset[rows.picture.notna()]) == [1.02, 2.51, 4.01, 5.51]


@pytest.mark.parametrize(
    ("fault", "pictures", "second", "third"),
    [
        ({"late": {2.5: 0.05}}, True, "picture late", "True"),
        ({"late": {3.0: 0.2}}, True, "picture late", "True"),
        ({"missing": [2.5]}, True, "picture missing", "True"),
        ({"frozen": (2.2, 20)}, True, "no screen", "no screen"),
        ({"dies_s": 3.3}, True, "keys not received", "no screen"),
        ({"dies_s": 3.3}, False, "keys not received", "keys not received"),
        ({"frozen": (2.2, 20)}, False, "keys not received", "keys not received"),
        ({"away": (3.1, 3.2)}, False, "keys not received", "True"),
        ({"keys": [(3.0, 3.2)]}, False, "keys not received", "True"),
    ],
)
def test_a_fault_of_the_screen_rejects_the_trials_that_it_touched(
    session, fault, pictures, second, third
):
    paths, operator = session(Window(**fault), pictures)
    assert outcomes(paths)[:3] == ["True", second, third]
    assert list(stimuli(paths).onset) == [1.3, 2.8, 4.3, 5.8]
    assert operator.notices("alarm")


@pytest.mark.parametrize(("pictures", "lost"), [(True, "no screen"), (False, "keys not received")])
def test_pictures_and_keys_work_again_on_a_reopened_screen(session, pictures, lost):
    first, second = Window(dies_s=2.3), Window()
    second.pending = [(6.1, Pressed("space", 6.1, 6.1))]
    paths, operator = session(first, pictures, reopened=second)
    assert outcomes(paths) == ["True", lost, "True", "True"]
    assert stimuli(paths).rt_ms[4] == 300
    rows = table(paths.raw("events.tsv"))
    assert list(rows.onset[rows.role == "event"])[2:] == ([4.01, 5.51] if pictures else [])
    assert operator.notices(kind="screen")[-1].text == "The participant's screen is open again."


def test_a_rejected_trial_reaches_the_verdict_and_no_measure(session):
    paths, _ = session(Window(late={2.5: 0.05}, away=(6, 6.1)))
    (analysis,) = prepulse.analyze(paths.header)
    hits = next(row for row in analysis.measures if row.measure == "hit_rate")
    assert (hits.value, hits.n_trials, analysis.verdict) == (100, 1, "caution")
    rejected = {p.subject: p.trials for p in analysis.problems if p.kind == "rejected trials"}
    assert rejected == {"picture late": (2,), "keys not received": (4,)}
