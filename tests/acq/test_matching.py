import numpy as np
import pytest

from acq.events import Event
from acq.matching import ClockMap, Matcher, PlannedSound
from hardware.interfaces import Marker, Underrun


def matcher_for(*trials, shared=True):
    """Frames and samples are both milliseconds. Each trial is its (time, code) pairs."""
    clock = ClockMap(1000, 1000, shared=shared)
    matcher = Matcher(clock, late_markers=not shared)
    for number, sounds in enumerate(trials, 1):
        lead_ms = sounds[-1][0] - sounds[0][0] or None
        matcher.expect(
            [
                PlannedSound(Event(0, code, "c", number, lead_ms=lead_ms), at, 40)
                for at, code in sounds
            ]
        )
    return matcher, clock


def outcome(matcher):
    deliveries = matcher.settle(10**7, 10**7)
    events = [(e.trial, e.sample, e.problem) for delivery in deliveries for e in delivery.events]
    return events, [alarm for delivery in deliveries for alarm in delivery.alarms]


def test_a_missing_trigger_spoils_its_own_trial_only():
    matcher, _ = matcher_for([(1000, 1)], [(1200, 1)], [(1400, 1)])
    assert matcher.receive(Marker(1001, 1))
    assert matcher.receive(Marker(1401, 1))
    events, [alarm] = outcome(matcher)
    assert events == [(1, 1001, ""), (2, 1201, "no trigger"), (3, 1401, "")]
    assert "Trial 2 (c): planned code 1, received none" in alarm


def test_a_lost_prepulse_trigger_does_not_claim_the_pulses():
    matcher, _ = matcher_for([(1000, 15), (1030, 1)])
    matcher.receive(Marker(1030, 1))
    assert outcome(matcher)[0] == [(1, 1000, "no trigger"), (1, 1030, "")]


def test_a_wrong_code_keeps_the_trial_and_names_both_codes():
    matcher, _ = matcher_for([(1000, 1)])
    matcher.receive(Marker(1000, 9))
    events, [alarm] = outcome(matcher)
    assert events == [(1, 1000, "")]
    assert "planned code 1, received 9" in alarm


def test_a_stray_trigger_just_before_a_sound_does_not_take_its_place():
    matcher, _ = matcher_for([(1000, 1)])
    matcher.receive(Marker(980, 64))
    matcher.receive(Marker(1000, 1))
    assert outcome(matcher) == ([(1, 1000, "")], [])


def test_a_trigger_far_from_any_sound_belongs_to_none():
    matcher, _ = matcher_for([(5000, 1)])
    assert not matcher.receive(Marker(1000, 1))
    assert not matcher.receive(Marker(5000, "a comment"))


def test_triggers_that_disagree_with_the_lead_reject_the_trial():
    matcher, _ = matcher_for([(1000, 15), (1100, 1)], shared=False)
    matcher.receive(Marker(1000, 15))
    matcher.receive(Marker(1150, 1))
    assert outcome(matcher)[0][-1] == (1, 1150, "mistimed trigger")


def test_separate_clocks_stay_matched_through_delay_and_drift():
    times = range(2000, 3_600_000, 9000)
    matcher, clock = matcher_for(*([(at, 1)] for at in times), shared=False)
    sent = [round(4000 + at * 1.0005) for at in times]
    settled = []
    for at, sample in zip(times, sent, strict=True):
        clock.observe(at + 600, sample + 1)
        assert matcher.receive(Marker(sample, 1))
        settled += matcher.settle(sample + 1, at + 600)
    assert [delivery.events[0].sample for delivery in settled] == sent


def test_an_underrun_marks_a_trial_only_between_its_first_and_last_frame():
    matcher, _ = matcher_for([(1000, 15), (1500, 1)], [(3000, 1)])
    for marker in (Marker(1000, 15), Marker(1500, 1), Marker(3000, 1)):
        matcher.receive(marker)
    matcher.interrupt(Underrun(1200, 1200))
    matcher.interrupt(Underrun(2000, 2100))
    assert [problem for *_, problem in outcome(matcher)[0]] == ["audio underrun"] * 2 + [""]


def test_a_stop_lists_only_the_sounds_that_began():
    matcher, _ = matcher_for([(1000, 15), (1500, 1)], [(3000, 1)])
    matcher.receive(Marker(1000, 15))
    [delivery] = matcher.finish(1200)
    assert [event.code for event in delivery.events] == [15]


def session(copies=(), n=16, *, shared=False, apart=1500, ppm=200, latency=lambda n: 30, gap=None):
    """Each trial's error in ms or its problem, and the alarms, of trials with one sound.

    `copies` gives a trial's triggers, in ms after its sound. `gap` is the trial before which the
    input's count jumps, and by how much.
    """
    copies, times = dict(copies), [4000 + apart * index for index in range(n)]
    matcher, clock = matcher_for(*([(at, 1)] for at in times), shared=shared)
    gap_at, jump = (times[gap[0] - 1] - 700, gap[1]) if gap else (np.inf, 0)

    def sample(at):
        return round(at if shared else 700 + at * (1 + ppm / 1e6)) + (jump if at >= gap_at else 0)

    sent = sorted(sample(at) + ms for k, at in enumerate(times, 1) for ms in copies.get(k, [0]))
    deliveries = []
    for now in range(100, times[-1] + 5000, 100):
        if now == gap_at:
            matcher.lose_samples()
        arrived = sample(now) - latency(sum(at < now + 700 for at in times))
        clock.observe(now, arrived)
        while sent and sent[0] < arrived:
            matcher.receive(Marker(sent.pop(0), 1))
        deliveries += matcher.settle(arrived, now)
    events = [delivery.events[0] for delivery in deliveries]
    assert len(events) == n
    results = {e.trial: e.problem or e.sample - sample(times[e.trial - 1]) for e in events}
    alarms = [alarm for delivery in deliveries for alarm in delivery.alarms]
    return {trial: result for trial, result in results.items() if result}, alarms


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(
    "off", [{9: 150, 15: 280}, {2: 150}, {2: -150}, {12: 35}, {5: 90, 6: 90, 7: 90, 8: 90}]
)
def test_a_lone_trigger_that_does_not_fit_the_recent_delays_is_rejected(off, shared):
    results, alarms = session({trial: [ms] for trial, ms in off.items()}, shared=shared)
    assert results == dict.fromkeys(off, "mistimed trigger")
    assert [alarm.split()[1] for alarm in alarms] == [str(trial) for trial in off]


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(
    ("trial", "stray_ms"), [(7, -200), (7, -15), (7, 30), (2, -200), (1, -200)]
)
def test_the_true_trigger_is_preferred_to_a_stray_copy(trial, stray_ms, shared):
    assert session({trial: [stray_ms, 0]}, shared=shared) == ({}, [])


def test_a_first_trial_with_two_possible_triggers_is_rejected():
    assert session({1: [0, 100]})[0] == {1: "mistimed trigger"}


@pytest.mark.parametrize("late_ms", [150, 600])
def test_a_late_first_trigger_is_named_afterwards_and_costs_no_other_trial(late_ms):
    results, [alarm] = session({1: [late_ms]})
    assert list(results) == [1]
    assert alarm.startswith(f"Trial 1: the later triggers show that its own came +{late_ms} ms")


@pytest.mark.parametrize("sd_ms", [1, 4, 8])
def test_ordinary_jitter_costs_no_trial(sd_ms):
    jitter = np.rint(np.random.default_rng(sd_ms).normal(0, sd_ms, 100)).astype(int)
    results, alarms = session({k: [ms] for k, ms in enumerate(jitter, 1)}, n=100)
    assert (alarms, [r for r in results.values() if isinstance(r, str)]) == ([], [])


def test_neither_drift_nor_samples_that_arrive_later_cost_a_trial():
    assert session(n=5, apart=120_000, ppm=500) == ({}, [])
    assert session(latency=lambda trial: 30 if trial < 6 else 180) == ({}, [])


@pytest.mark.parametrize("gap", [(1, 24), (5, 24), (5, -60), (5, 400)])
def test_after_an_estimated_gap_shared_clocks_are_matched_as_separate_ones(gap):
    assert session({9: [150]}, shared=True, gap=gap)[0] == {9: "mistimed trigger"}


def test_a_lasting_change_of_the_delay_is_adopted_with_an_alarm():
    results, alarms = session({trial: [100] for trial in range(5, 17)})
    assert [trial for trial in results if results[trial] != 100] == [5, 6, 7, 8, 9]
    assert "delay has changed by +10" in alarms[-1]


def test_a_trial_waits_for_its_senders_lateness_which_is_taken_off_the_event():
    matcher, _ = matcher_for()
    matcher.expect([PlannedSound(Event(0, 1, "c", 1), 1000, 40, late_ms=None)])
    matcher.receive(Marker(1035, 1))
    assert matcher.settle(1100, 1100) == []
    matcher.sent_late(1000, 35.2)
    assert outcome(matcher) == ([(1, 1000, "")], [])


def test_on_separate_clocks_events_follow_their_stimulus_and_a_late_one_does_not_hold_it_up():
    matcher, _ = matcher_for([(1000, 1)], [(2000, 1)], shared=False)
    parts = [("event", 11, 3000), ("event", "", 3900), ("stimulus", 1, 4000), ("event", "", 12_000)]
    matcher.expect(
        [
            PlannedSound(Event(0, code, "c", 3, role), at, 60_000 if role == "event" else 40)
            for role, code, at in parts
        ]
    )
    for at, code in [(1080, 1), (2080, 1), (3130, 11), (4081, 1)]:
        assert matcher.receive(Marker(at, code))
    *_, third = matcher.settle(7000, 7000)
    assert [(event.sample, event.problem) for event in third.events] == [
        (3081, "mistimed trigger"),
        (3981, ""),
        (4081, ""),
    ]
    assert outcome(matcher) == ([(3, pytest.approx(12_080, abs=1), "")], [])
