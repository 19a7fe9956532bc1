"""A resumed run's live results are those of the whole session."""

from dataclasses import replace

import numpy as np
import pytest

import prepulse
from offline.readers import read_recording
from online import LiveScorer
from prepulse.config.files import find_file, read_toml, validate
from prepulse.config.protocol import Protocol
from prepulse.engine.messages import Scores, Status, Stop, TrialScored
from prepulse.engine.scoring import ScoringThread
from tests.prepulse.screen.tasks import task
from tests.sessions import run_here, run_of, short_protocol, small_rig, stimuli, table


@pytest.fixture(autouse=True)
def scoring_keeps_up(monkeypatch):
    """At full speed the scores lag by chance, and a stop that waits for one would too."""
    push = ScoringThread.push

    def push_and_wait(self, samples, events):
        push(self, samples, events)
        self._tasks.join()

    monkeypatch.setattr(ScoringThread, "push", push_and_wait)


def summaries(operator):
    return [message.summary for message in operator.heard if isinstance(message, Scores)]


def values(summary):
    return {(m.condition, m.measure, m.channel): (m.value, m.n_trials) for m in summary.measures}


def stop_after(n_trials):
    def look(operator):
        return (
            Stop() if sum(isinstance(m, TrialScored) for m in operator.heard) >= n_trials else None
        )

    return dict.fromkeys(range(2000), look)


def unbroken(protocol, runs):
    """The same samples and events, scored as one recording."""
    recordings = [read_recording(run.header) for run in runs]
    first = recordings[0]
    scorer, start = LiveScorer(protocol.scoring(50), first.channels, first.sample_rate_hz), 0
    for recording in recordings:
        events = [replace(event, sample=event.sample + start) for event in recording.events]
        scorer.push(recording.samples, events)
        start += len(recording.samples)
    scorer.finish()
    return scorer.summary()


@pytest.mark.parametrize("name", ["blinks", "chirp-up", "assr-40hz", "keys"])
def test_every_measure_equals_that_of_an_unbroken_recording(tmp_path, name):
    if name in ("blinks", "keys"):
        protocol = task(tmp_path, "tstsst") if name == "keys" else short_protocol(3)
    else:
        data = read_toml(find_file(name, "protocols"))
        trials = dict.fromkeys(data["conditions"], 6 // len(data["conditions"]))
        blocks = [{"trials": trials, "interval_s": 3}]
        protocol = validate({**data, "blocks": blocks, "lead_in_s": 3}, Protocol, "test")
    runs = []
    for script in (stop_after(2), stop_after(2), {}):
        finished, operator = run_here(
            run_of(tmp_path / "data", protocol, resume=bool(runs)), script
        )
        assert finished.error is None
        assert sum(summaries(operator)[0].n_trials.values()) == 2 * len(runs)
        runs.append(finished.paths)
    live, whole = summaries(operator)[-1], unbroken(protocol, runs)
    assert sum(live.n_trials.values()) == 6
    assert (live.usable_trials, live.counts) == (whole.usable_trials, whole.counts)
    assert live.problems == whole.problems
    assert list(values(live)) == list(values(whole)) != []
    np.testing.assert_allclose(list(values(live).values()), list(values(whole).values()))
    assert sum(isinstance(message, TrialScored) for message in operator.heard) == 2
    if protocol.blink:
        assert [blink.trial for blink in live.blinks] == [1, 2, 3, 4, 5, 6]
        assert list(table(runs[-1].derived("desc-live_blinks.tsv")).trial) == [5, 6]


def test_a_trial_that_was_rejected_before_the_stop_is_made_up_for(tmp_path):
    blocks = [{"trials": {"PPI": 4}, "interval_s": 3, "make_up": 2}]
    protocol, still = short_protocol(blocks=blocks), {"blinks_per_minute": 0}
    rig = small_rig({"missing_triggers": [2]}, participant=still)
    first, _ = run_here(run_of(tmp_path, protocol, rig), stop_after(2))
    assert list(stimuli(first.paths).problem.notna()) == [True, False]
    rig = small_rig(participant=still)
    second, operator = run_here(run_of(tmp_path, protocol, rig, resume=True))
    assert [n.text for n in operator.notices(kind="make-up")] == ["Trial 5 makes up for trial 1."]
    assert list(stimuli(second.paths).index) == [3, 4, 5]
    status = [each for each in operator.heard if isinstance(each, Status)][-1]
    assert status.progress(4) == "4 of 4 trials and 1 make-up trial"
    assert summaries(operator)[-1].usable_trials["PPI"] == 4


@pytest.mark.parametrize("fate", ["discarded", "damaged"])
def test_a_run_that_the_analysis_cannot_use_is_not_counted(tmp_path, fate):
    runs = [
        run_here(run_of(tmp_path, short_protocol(3), resume=resume), stop_after(2))[0].paths
        for resume in (False, True)
    ]
    if fate == "discarded":
        prepulse.discard(runs[0].header, "false start")
    else:
        runs[0].raw("eeg.eeg").unlink()
    finished, operator = run_here(run_of(tmp_path, short_protocol(3), resume=True))
    assert finished.state == "complete"
    assert [blink.trial for blink in summaries(operator)[-1].blinks] == [3, 4, 5, 6]
    assert len(operator.notices("warning", "resume")) == (fate == "damaged")
