"""Events, silence, gaps and each block's background, on the rendered waveform."""

import numpy as np
import pytest
from pydantic import ValidationError

from stim import Design, Limits, StimulusError, check_limits, make_schedule
from stim.fidelity import Converter, check_steps
from stim.schedule import require_triggers_fit
from tests.stim.designs import RATE_HZ, calibration, level_db, prepared, rendered, tone

MS = RATE_HZ // 1000
CHILD = Limits(105, 120)
NOISE = {"kind": "noise", "level_db": 70}
GAP = {"kind": "gap", "duration_ms": 50, "ramp_ms": 1}


def design(sounds=None, condition=None, blocks=None, **changes):
    return Design.model_validate(
        {
            "lead_in_s": 1,
            "sounds": {"s": tone(), **(sounds or {})},
            "conditions": {"c": {"code": 1, "sound": "s", **(condition or {})}},
            "blocks": [{"trials": {"c": 1}, "interval_s": 0.5, **b} for b in blocks or [{}]],
            **changes,
        }
    )


def with_event(sound, at_ms, pulse=None, **changes):
    sounds = {"s": pulse or tone(), "e": sound}
    return design(sounds, {"events": [{"sound": "e", "at_ms": at_ms}]}, **changes)


def onsets(trigger):
    frames = np.flatnonzero(np.diff(trigger.astype(int), prepend=0) > 0)
    return list(zip(frames.tolist(), trigger[frames].tolist(), strict=True))


def test_an_event_goes_on_under_the_pulse_and_the_interval_follows_its_end():
    long = tone(75, frequency_hz=800, duration_ms=1000, ramp_ms=0)
    plan = with_event(long, -120, blocks=[{"trials": {"c": 2}}])
    audio, trigger = rendered(plan)
    assert onsets(trigger) == [(1120 * MS, 1), (2620 * MS, 1)]
    for first_ms, last_ms, expected_db in [(1000, 1120, 75), (1125, 1155, 100), (1160, 2000, 75)]:
        assert level_db(audio[first_ms * MS : last_ms * MS]) == pytest.approx(expected_db, abs=0.05)
    under_pulse = np.abs(np.fft.rfft(audio[1125 * MS : 1155 * MS, 0]))
    assert 20 * np.log10(under_pulse[60] / under_pulse[24]) == pytest.approx(25, abs=0.01)
    assert not audio[2000 * MS : 2500 * MS].any()


def test_sounds_and_pictures_send_their_codes_and_any_chunking_gives_one_stream(tmp_path):
    (tmp_path / "a.png").touch()
    events = [
        {"sound": "e", "at_ms": 100, "code": 12},
        {"picture": tmp_path / "a.png", "at_ms": -300, "duration_ms": 800, "code": 11},
        {"sound": "g", "at_ms": -100},
    ]
    blocks = [{}, {"background": "hum"}]
    sounds = {"e": tone(80), "g": GAP, "hum": {"kind": "tone", "frequency_hz": 500, "level_db": 60}}
    plan = design(sounds, {"events": events}, blocks, background={**NOISE, "duration_ms": 500})
    audio, trigger = rendered(plan)
    assert onsets(trigger)[:3] == [(1000 * MS, 11), (1300 * MS, 1), (1400 * MS, 12)]
    assert make_schedule(plan, RATE_HZ, 0).trials[0].n_frames == 1300 * MS
    in_pieces = rendered(plan, chunk_frames=1237)
    assert np.array_equal(audio, in_pieces[0])
    assert np.array_equal(trigger, in_pieces[1])


def test_a_gap_silences_the_background_and_silence_leaves_it():
    sounds = {"s": {"kind": "silence", "duration_ms": 40}, "g": GAP}
    background = {**NOISE, "duration_ms": 500}
    audio, trigger = rendered(
        design(sounds, {"prepulse": "g", "lead_ms": 120}, background=background)
    )
    plain, _ = rendered(design(sounds, background=background))
    assert onsets(trigger) == [(1000 * MS, 15), (1120 * MS, 1)]
    assert not audio[1001 * MS : 1049 * MS].any()
    changed = np.flatnonzero((audio[: 2000 * MS] != plain[: 2000 * MS]).any(axis=1))
    assert (changed[0], changed[-1]) == (1000 * MS, 1050 * MS - 1)


def test_each_block_has_its_background_and_the_two_never_sound_together():
    hum = {"kind": "tone", "frequency_hz": 500, "level_db": 80, "duration_ms": 3000}
    sounds = {"hum": {**hum, "ramp_ms": 10}, "quiet": {"kind": "silence"}}
    blocks = [{}, {"background": "hum"}, {"background": "quiet"}]
    plan = design(sounds, blocks=blocks, background={**hum, "level_db": 79, "ramp_ms": 1000})
    audio, trigger = rendered(plan)
    starts = [frame for frame, _ in onsets(trigger)]
    assert starts == [1000 * MS, 4540 * MS, 8080 * MS]
    after = [audio[start + 100 * MS : start + 500 * MS] for start in starts]
    assert [level_db(part)[0] for part in after[:2]] == pytest.approx([79, 80], abs=0.01)
    assert not after[2].any()
    assert np.abs(audio[1540 * MS : 4540 * MS]).max() <= 10 ** ((80 - 130) / 20) * 1.001


@pytest.mark.parametrize(
    ("other", "at_ms", "expected_db"),
    [
        (tone(), 10, 106.02),  # in phase
        (tone(frequency_hz=3000), 10, 103.01),
        (tone(frequency_hz=2020, duration_ms=200), -30, 105.88),  # 10 ms of a beat
        ({"kind": "noise", "duration_ms": 200, "level_db": 100}, -50, 103.0),
        (tone(), 40, 100),  # one after the other
    ],
)
def test_overlapping_sounds_are_judged_as_their_mix(other, at_ms, expected_db):
    plan = with_event(other, at_ms)
    exposure = check_limits(*prepared(plan), Limits(120, 140))
    audio, _ = rendered(plan)
    assert exposure.level_db == pytest.approx(expected_db, abs=0.3)
    assert exposure.peak_amplitude == pytest.approx(np.abs(audio).max(), rel=1e-6)
    assert exposure.peak_db == pytest.approx(133.01 + 20 * np.log10(np.abs(audio).max()), abs=0.01)


def test_two_sounds_within_the_limit_are_refused_together():
    with pytest.raises(StimulusError, match=r"sounds of c together: its level is 106\.0"):
        check_limits(*prepared(with_event(tone(), 10)), CHILD)
    quiet_output = calibration({"ear": "both", "frequency_hz": "all", "full_scale_db": 102})
    with pytest.raises(StimulusError, match="together: it would clip"):
        check_limits(*prepared(with_event(tone(frequency_hz=3000), 0), quiet_output), CHILD)


def test_two_copies_in_phase_have_four_times_the_dose():
    one, two = (
        check_limits(*prepared(plan), Limits(120, 140)).dose_percent
        for plan in (design(), with_event(tone(), 0))
    )
    assert two == pytest.approx(4 * one, rel=1e-3)


def test_a_background_that_would_cancel_a_sound_does_not_do_so_in_a_gap():
    hum = {"kind": "tone", "frequency_hz": 2000, "level_db": 95, "duration_ms": 1000}
    block = {"rest_s": 0.00025}  # half a cycle, to the nearest frame
    changes = {"background": hum, "blocks": [block]}
    check_limits(*prepared(design({"s": tone(106)}, **changes)), Limits(105, 140))
    with pytest.raises(StimulusError, match=r"its level is 106\.0"):
        check_limits(*prepared(with_event(GAP, -5, tone(106), **changes)), Limits(105, 140))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"condition": {"vary": {"level_db": [90, 106]}}}, "Sound s at 106 dB: its level"),
        (
            {"condition": {"prepulse": "s", "lead_ms": 60, "vary": {"prepulse_db": [70, 110]}}},
            "Sound s at 110 dB: its level",
        ),
        (
            {"blocks": [{"trials": {}, "sequence": [{"condition": "c", "level_db": 107}]}]},
            "Sound s at 107 dB: its level",
        ),
        (
            {"sounds": {"b": {**NOISE, "level_db": 106}}, "blocks": [{}, {"background": "b"}]},
            "The background b: its level",
        ),
        (
            {"sounds": {"b": tone(duration_ms=1000)}, "blocks": [{}, {"background": "b"}]},
            "Sound s: its level is 106",
        ),
        (
            {
                "sounds": {"b": tone(duration_ms=1000)},
                "blocks": [
                    {"trials": {}, "interval_s": None, "duration_s": 900, "background": "b"}
                ],
            },
            "The dose is 132",  # NIOSH allows 15 min at 100 dBA, and 2 kHz adds 1.2 dB
        ),
    ],
)
def test_every_way_to_set_a_level_meets_the_limits(changes, message):
    with pytest.raises(StimulusError, match=message):
        check_limits(*prepared(design(**changes)), CHILD)


def test_a_varied_level_is_played_and_meets_the_converter():
    plan = design(condition={"vary": {"level_db": [30, 70, 90]}})
    audio, trigger = rendered(plan)
    played = [level_db(audio[at + MS : at + 39 * MS])[0] for at, _ in onsets(trigger)]
    trials = make_schedule(plan, RATE_HZ, 0).trials
    assert played == pytest.approx([float(trial.condition[2:]) for trial in trials], abs=0.01)
    with pytest.raises(StimulusError, match=r"Sound s at 30 dB: .* silence or a buzz"):
        check_steps(*prepared(plan), Converter(2**-15), 0.01)


def test_soa_runs_between_the_stimuli_whatever_leads_them():
    condition = {"prepulse": "p", "vary": {"lead_ms": [30, 240]}}
    block = {"trials": {"c": 5}, "interval_s": None, "soa_s": 0.28}
    _, trigger = rendered(design({"p": tone(70, duration_ms=20)}, condition, [block]))
    assert set(np.diff([at for at, code in onsets(trigger) if code == 1])) == {280 * MS}
    too_short = design({"p": tone(70)}, condition, [{**block, "soa_s": [0.279, 9]}])
    with pytest.raises(StimulusError, match=r"Raise it to 0\.28 or more"):
        make_schedule(too_short, RATE_HZ, 0)


def test_an_event_may_come_at_any_time_unless_its_code_would_merge_with_another():
    def require(**code):
        plan = design(condition={"events": [{"sound": "s", "at_ms": 5, **code}]})
        require_triggers_fit(make_schedule(plan, RATE_HZ, 0), 10, 15)

    require()
    with pytest.raises(StimulusError, match=r"5 ms apart.* leave out its code"):
        require(code=2)


def test_a_folder_is_drawn_from_without_replacement_and_spares_take_what_is_left(tmp_path):
    for name in [*(f"{n}.png" for n in range(7)), "notes.txt", "._0.png"]:
        (tmp_path / name).touch()
    events = [{"picture": tmp_path, "at_ms": 0, "duration_ms": 100}]
    plan = design(condition={"events": events}, blocks=[{"trials": {"c": 3}, "make_up": 1}] * 2)
    orders = [
        [trial.pictures[0].file.name for trial in make_schedule(plan, RATE_HZ, seed).trials]
        for seed in (0, 1)
    ]
    assert orders[0] != orders[1]
    assert all(len(set(order)) == 6 and "._0.png" not in order for order in orders)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sounds": {"s": GAP}}, "no background to silence"),
        ({"sounds": {"s": {**GAP, "level_db": 0}}}, "has no level"),
        ({"background": GAP}, 'use kind = "silence"'),
        ({"blocks": [{"background": "x"}]}, "background names the sound 'x'"),
        ({"blocks": [{"soa_s": 1}]}, "either interval_s or soa_s"),
        ({"blocks": [{"duration_s": 10}]}, "block of rest, which cannot have trials"),
        ({"condition": {"events": [{"at_ms": 0}]}}, "a sound or a picture"),
        ({"condition": {"events": [{"at_ms": 0, "picture": "a.png"}]}}, "needs duration_ms"),
        ({"condition": {"events": [{"at_ms": 0, "sound": "x"}]}}, "events names the sound 'x'"),
        ({"condition": {"vary": {"level_db": [90, 90]}}}, "each once"),
        ({"condition": {"vary": {"level_db": [90, 900]}}}, "numbers from 0 to 200"),
        ({"condition": {"vary": {"lead_ms": [90]}}}, "go together"),
        ({"condition": {"prepulse_db": 70}}, "prepulse is missing"),
    ],
)
def test_a_timeline_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(ValidationError, match=message):
        design(**changes)
