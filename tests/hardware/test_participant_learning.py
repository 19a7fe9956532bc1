"""Gaps, rare sounds, keys and feared pictures. The sounds are made without `stim`."""

import math

import numpy as np
import pytest

from hardware.participant import ParticipantSettings, SimulatedParticipant
from hardware.simulated import SimulatedAudioSettings, SimulatedInputSettings, SimulatedRig
from tests.online.sessions import AUDIO_HZ, mix, modulated, montage, noise, record, tone

STEADY = {"individuality": 0, "trial_variability": 0, "habituation": 0, "blinks_per_minute": 0}
SILENT = STEADY | {"noise_gain": 0, "mains_uv": 0, "saccades_per_minute": 0}
USUAL = tone(70, 50, 1000)
WHITE, BLACK = np.full((4, 4, 3), 255, np.uint8), np.zeros((4, 4, 3), np.uint8)


def person(names="Cz", **settings):
    return SimulatedParticipant(
        ParticipantSettings(**settings), montage(names), 250, AUDIO_HZ, seed=1
    )


def stream(waves, step_s=0.5):
    return mix([(1 + n * step_s, wave) for n, wave in enumerate(waves)], 2 + len(waves) * step_s)


def gap_inhibition(depth_db, lead_ms=120):
    background = noise(65, 12_000, seed=1)
    first = (5000 - lead_ms) * AUDIO_HZ // 1000
    background[first : first + AUDIO_HZ // 20] *= 10 ** (-depth_db / 20)
    audio = mix([(0, background), (5, noise(105, 40)), (10, noise(105, 40))], 12)
    _, led, alone = record(audio, [], "VEOG", rate=250, **STEADY).truth.sounds
    return 1 - led.blink_uv / alone.blink_uv


def test_a_gap_inhibits_by_its_depth_and_lead_and_is_no_sound():
    assert gap_inhibition(0) == pytest.approx(0, abs=0.02)
    assert 0.05 < gap_inhibition(8) < gap_inhibition(15) < gap_inhibition(100)
    assert gap_inhibition(100) == pytest.approx(0.35, abs=0.03)
    assert gap_inhibition(100, lead_ms=1000) == pytest.approx(0, abs=0.02)


def test_a_pulse_is_heard_over_a_prepulse_that_goes_on():
    sounds = [(1, tone(75, 5000, 800)), (1.12, noise(105, 40)), (11, noise(105, 40))]
    _, led, alone = record(mix(sounds, 12), [], "VEOG", rate=250, **STEADY).truth.sounds
    assert led.time_s == pytest.approx(1.12, abs=0.001)
    assert led.blink_uv / alone.blink_uv == pytest.approx(0.65, abs=0.03)


@pytest.mark.parametrize(
    ("rare", "differs_ms"),
    [
        (tone(70, 50, 1100), 0),
        (tone(60, 50, 1000), 0),
        (noise(70, 50), 0),
        (tone(70, 100, 1000), 50),
        (tone(70, 20, 1000), 20),
    ],
)
def test_a_rare_sound_adds_a_frontal_mismatch_negativity_once_it_differs(rare, differs_ms):
    audio = stream([USUAL] * 8 + [rare])
    with_it, without = (record(audio, [], "Fz Pz", mmn_gain=g, **SILENT) for g in (1, 0))
    assert with_it.truth.rare_sounds_s == pytest.approx([5], abs=0.002)
    fz, pz = (with_it.samples - without.samples)[5000:].T
    # Duncan 2009: 0.5 to 5 µV, 150 to 250 ms after the change.
    assert -5 < fz.min() < -2
    assert fz.min() < 2 * pz.min()
    assert 150 <= fz.argmin() - differs_ms <= 250


def test_rarity_is_learnt_from_what_was_heard():
    def rare(waves):
        times_s = record(stream(waves), [], "Cz", rate=250).truth.rare_sounds_s
        return [round(2 * (time_s - 1)) for time_s in times_s]

    high = tone(70, 50, 1500)
    assert rare([USUAL] * 6 + [high, USUAL]) == rare([high] * 6 + [USUAL, high]) == [6]
    assert rare([USUAL, high] * 10) == []
    assert rare([noise(70, 50, seed=seed) for seed in range(30)]) == []
    assert rare([USUAL] * 30 + [high] * 6 + [USUAL]) == [30, 31, 32, 33, 36]


def test_a_rare_sound_that_must_be_answered_adds_a_parietal_p3():
    def added(key):
        people = [person("Fz Pz", rare_p3_gain=gain, **SILENT) for gain in (1, 0)]
        for who in people:
            who.instruct(0, key)
        with_it, without = (who.hear(stream([USUAL] * 8 + [tone(70)])) for who in people)
        return (with_it - without)[5 * 250 :].T

    fz, pz = added("space")
    assert pz.max() > 2 * fz.max()
    assert 8 < pz.max() < 20
    assert 300 <= 4 * pz.argmax() <= 400
    assert 0 < added(None).max() < 3


def test_keys_follow_the_instruction_with_slips_and_a_slow_tail():
    is_rare = np.arange(500) % 5 == 4
    audio = stream([tone(70) if rare else USUAL for rare in is_rare], 1)
    who = person(individuality=0, miss_share=0.1, false_alarm_share=0.05)
    who.instruct(0, "space")
    for second in np.split(audio, 502):
        who.hear(second)
    trials, times_s = np.divmod([press.time_s - 1 for press in who.key_presses()], 1)
    hits = is_rare[trials.astype(int)]
    assert 80 <= hits.sum() < 100
    assert 8 <= (~hits).sum() <= 35
    assert times_s[hits].mean() == pytest.approx(0.38, abs=0.03)
    assert 0.05 < times_s[hits].std() < 0.12
    assert np.median(times_s[hits]) < times_s[hits].mean()
    assert who.key_presses() == []


@pytest.mark.parametrize(
    ("keys", "pressed"),
    [((None, None), ""), (("j", "f"), "fffffjf"), ((None, "f"), "ffffff"), (("f", "f"), "f" * 7)],
)
def test_each_instruction_gives_its_keys(keys, pressed):
    who = person(miss_share=0, false_alarm_share=0)
    who.instruct(0, *keys)
    who.hear(stream([USUAL] * 5 + [tone(70), USUAL], 1))
    assert "".join(press.key for press in who.key_presses()) == pressed


def probes_during(pictures, outcome):
    """Each picture has a probe, and `outcome` ends a white one in the first eight."""
    who, sounds = person("VEOG", **STEADY), []
    for place, pixels in enumerate(pictures):
        who.see(pixels.copy(), 7 * place + 1, 3)
        sounds.append((7 * place + 2, noise(100, 40)))
        if pixels is WHITE and place < 8:
            sounds.append((7 * place + 4, outcome))
    who.hear(mix(sounds, 7 * len(pictures)))
    probes = [sound.blink_uv for sound in who.truth.sounds if round(sound.time_s) % 7 == 2]
    return np.array(probes) / probes[0]


def test_a_picture_that_ended_in_an_unpleasant_sound_potentiates_until_that_stops():
    sizes = probes_during([WHITE, BLACK] * 4 + [WHITE] * 4, modulated(95, 70, 70, 1))
    assert sizes[1:8:2] == pytest.approx(1, abs=0.01)
    assert 1.1 < sizes[2] < sizes[4] < sizes[8] < 1.5
    assert 1 < sizes[11] < sizes[9] < sizes[8]


@pytest.mark.parametrize("outcome", [tone(60, 1000), noise(100, 40)])
def test_a_soft_sound_or_a_probe_teaches_no_fear(outcome):
    assert probes_during([WHITE] * 3, outcome) == pytest.approx(1, abs=0.01)


def test_what_is_learnt_is_the_same_for_any_chunking():
    rare = [tone(70, 100, 1000), tone(70, 20, 1000), tone(70), tone(95, 400), noise(100, 40)]
    audio = stream([USUAL] * 8 + [w for wave in rare for w in (wave, USUAL, USUAL)]).copy()
    audio += noise(50, 1000 * len(audio) / AUDIO_HZ)[:, None]
    audio[round(10.88 * AUDIO_HZ) : round(10.93 * AUDIO_HZ)] = 0
    whole, chunked = person(), person()
    for who in (whole, chunked):
        who.instruct(0, "j", "f")
        who.see(WHITE, 9, 1)
        who.see(WHITE, 10.5, 1)
    edges = np.cumsum(np.random.default_rng(0).integers(0, 500, 800))
    samples = np.concatenate([chunked.hear(block) for block in np.split(audio, edges)])
    np.testing.assert_array_equal(samples, whole.hear(audio))
    assert chunked.truth == whole.truth
    assert chunked.key_presses() == whole.key_presses()
    (probe,) = (sound for sound in whole.truth.startles if sound.fear)
    assert probe.lead_ms == pytest.approx(120, abs=4)
    assert len(whole.truth.rare_sounds_s) == 5


def test_the_rig_times_pictures_and_keys_by_its_output_through_an_underrun():
    faults = {"underrun_at_s": 0.5, "underrun_ms": 700}
    table = SimulatedInputSettings(channels=("VEOG",), faults=faults, participant={"miss_share": 0})
    rig = SimulatedRig(table, SimulatedAudioSettings(sample_rate_hz=20_000), seed=1, speed=math.inf)
    probe = noise(100, 40, 20_000)
    sounds = [(1, noise(95, 500, 20_000)), (3, probe), (5, probe)]
    audio = mix(sounds, 7, 20_000) / (math.sqrt(2) * 20e-6 * 10 ** (130 / 20))
    rig.show(WHITE, 15_000, 10_000)
    rig.show(WHITE, 59_000, 2000)
    rig.instruct(80_000, "space", "space")
    rig.output.start()
    rig.start()
    presses = []
    while len(audio):
        block, audio = np.split(audio, [rig.output.writable()])
        rig.output.write(block, np.zeros(len(block), np.uint8))
        rig.read(0)
        presses += rig.key_presses()
    assert [sound.fear > 0 for sound in rig.participant.truth.sounds] == [False, True, False]
    assert [press.time_s for press in presses] == pytest.approx([5.7 + 0.4], abs=0.25)
