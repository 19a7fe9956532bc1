"""Which trials a resumed run plays, and when it is refused."""

import datetime
from dataclasses import replace
from functools import partial

import pytest

import prepulse
from acq import Event, RunPaths, RunRecord, read_run
from acq.events_file import COLUMNS, event_row
from acq.runs import write_run
from acq.text.tsv import write_tsv
from prepulse.config.files import dump_toml
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.rig import load_rig
from prepulse.engine.messages import Stop
from prepulse.engine.resume import find_interrupted, prepare_resume
from prepulse.errors import SessionError
from prepulse.simulation.cohort import shorten
from tests.sessions import run_here, run_of, short_protocol, small_rig, stimuli

PROTOCOL = short_protocol()


@pytest.fixture
def paths(tmp_path):
    return RunPaths(tmp_path, "01", "short")


def leave(paths, run, trials, *, prepulse_of=None, protocol=PROTOCOL, **fields):
    """A run of six trials that delivered these, or with None, ended before its first sample."""
    paths = replace(paths, run=run)
    fields = {"command": "run", "state": "stopped", "n_trials": 6, "seed": 1000, **fields}
    write_run(paths, RunRecord(software_version="0", started=datetime.datetime.now(), **fields))
    paths.source("protocol.toml").write_text(dump_toml(protocol), encoding="utf-8")
    if trials is not None:
        events = [Event(0, 1, "c", trial=trial) for trial in trials]
        events.append(Event(0, 15, "c", trial=prepulse_of, role="prepulse"))
        write_tsv(paths.raw("events.tsv"), list(COLUMNS), [event_row(e, 500) for e in events])
        paths.header.touch()


def test_the_trials_of_every_run_in_the_chain_count_and_no_others(paths):
    leave(paths, 1, [6])
    leave(paths, 2, [1, 2])
    leave(paths, 3, [2, 3, None], resumes=2)
    leave(paths, 4, [4], prepulse_of=5, resumes=3)
    leave(paths, 5, None, resumes=4)
    leave(paths, 6, [], command="record")
    leave(paths, 7, [], command="replay")
    for other in ({"subject": "00"}, {"subject": "02"}, {"session": "b"}, {"task": "u"}):
        leave(replace(paths, **other), 8, [5])
    found = find_interrupted(paths)
    assert (found.delivered, found.paths.run, found.last_recorded) == ({1, 2, 3, 4}, 5, 4)


@pytest.mark.parametrize("trials", [[1], None])
@pytest.mark.parametrize("resumes", [1, 2, 3, 9])
def test_a_chain_that_leads_nowhere_or_to_itself_ends(paths, resumes, trials):
    leave(paths, 2, trials, resumes=resumes)
    leave(paths, 3, [2], resumes=2 if resumes == 3 else None)
    leave(paths, 4, [3], resumes=2)
    assert find_interrupted(paths).delivered == {3, *(trials or [])}


@pytest.mark.parametrize(
    ("trials", "state", "is_unfinished"),
    [
        ([1, 2, 3, 4, 5], "stopped", True),
        ([2, 3, 4, 5, 6, 7], "failed", True),
        ([], "running", True),
        (None, "recovered", True),
        ([1, 2, 3, 4, 5, 6], "stopped", False),
        ([1, 2, 3, 4, 5, 6, 7], "stopped", False),
        ([1], "complete", False),
    ],
)
@pytest.mark.parametrize("n_trials", [6, 7])
def test_only_a_run_with_trials_left_is_unfinished(paths, trials, state, is_unfinished, n_trials):
    if trials and n_trials == 7:
        trials = [1, *(trial + 1 for trial in trials)]
    leave(paths, 1, trials, state=state, n_trials=n_trials)
    assert (find_interrupted(paths) is not None) == is_unfinished


def test_resuming_takes_its_own_seed_or_none(paths):
    with pytest.raises(SessionError, match="no run of sub-01"):
        prepare_resume(paths, PROTOCOL, None)
    leave(paths, 1, [1])
    for seed in (None, 1000):
        assert prepare_resume(paths, PROTOCOL, seed).delivered == {1}
    for seed in (0, 1001):
        with pytest.raises(SessionError, match="has seed 1000"):
            prepare_resume(paths, PROTOCOL, seed)


def test_the_sounds_may_change_only_until_a_trial_has_been_played(paths):
    louder = {name: s.model_copy(update={"level_db": 104}) for name, s in PROTOCOL.sounds.items()}
    other = PROTOCOL.model_copy(update={"sounds": louder})
    leave(paths, 1, [])
    assert prepare_resume(paths, other, None).delivered == set()
    leave(paths, 2, [1])
    with pytest.raises(SessionError, match="differ from those of"):
        prepare_resume(paths, other, None)
    assert prepare_resume(paths, PROTOCOL.model_copy(update={"description": "new"}), None)


def test_a_run_that_is_stopped_twice_plays_each_trial_once(tmp_path):
    rig = small_rig(sample_rate_hz=512)
    runs = [
        run_here(run_of(tmp_path, rig=rig, resume=n > 0, live_scores=False), script)[0].paths
        for n, script in enumerate([{30: Stop()}, {30: Stop()}, {}])
    ]
    trials = [stimuli(run).index.tolist() for run in runs]
    assert all(trials)
    assert [trial for own in trials for trial in own] == list(range(1, 9))
    assert [read_run(run).resumes for run in runs] == [None, 1, 2]


def test_a_run_from_before_a_protocol_had_its_ramp_shape_and_cap_ends_as_it_began(tmp_path):
    now = shorten(load_protocol("chirp-up"), 0.02)
    data = now.model_dump(mode="json", exclude_none=True, exclude={"montage"})
    assert data["sounds"]["chirp"].pop("ramp_shape") == "linear"
    run = partial(run_of, tmp_path, rig=load_rig("sim"), live_scores=False)
    first = run_here(run(Protocol.model_validate(data)), {35: Stop()})[0].paths
    stored = first.source("protocol.toml")
    stored.write_text(stored.read_text("utf-8").replace('ramp_shape = "cosine"', ""), "utf-8")
    second = run_here(run(now, resume=True))[0].paths
    assert len(stimuli(first)) > 0
    assert [*stimuli(first).index, *stimuli(second).index] == list(range(1, 10))
    assert load_protocol(second.source("protocol.toml")).sounds["chirp"].ramp_shape == "cosine"


def test_a_trial_whose_samples_a_crash_lost_is_played_again(tmp_path):
    first = run_here(run_of(tmp_path, live_scores=False), {50: Stop()})[0].paths
    write_run(first, read_run(first).model_copy(update={"state": "running"}))
    with first.raw("eeg.eeg").open("r+b") as file:
        file.truncate(4 * 6 * int(stimuli(first)["sample"][3]))
    second = run_here(run_of(tmp_path, resume=True, live_scores=False))[0].paths
    assert read_run(first).state == "recovered"
    assert [stimuli(run).index.tolist() for run in (first, second)] == [[1, 2], [3, 4, 5, 6, 7, 8]]


def test_resuming_at_another_output_rate_is_refused(tmp_path):
    run_here(run_of(tmp_path, live_scores=False), {50: Stop()})
    rig = small_rig()
    rig = rig.model_copy(update={"audio": rig.audio.model_copy(update={"sample_rate_hz": 48_000})})
    error = run_here(run_of(tmp_path, rig=rig, resume=True))[0].error
    assert isinstance(error, prepulse.USER_ERRORS)
    assert "cannot be made again" in str(error)
