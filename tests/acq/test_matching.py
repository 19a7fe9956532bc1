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
