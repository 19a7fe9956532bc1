import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from sklearn.decomposition import FastICA

from hardware.interfaces import DeviceError
from hardware.participant import ParticipantSettings, SimulatedParticipant
from tests.online.sessions import G22_NAMES, mix, modulated, montage, noise, record, tone

NAMES = G22_NAMES.split()
TYPICAL = {"individuality": 0, "trial_variability": 0, "blinks_per_minute": 0}
SILENT = TYPICAL | {"noise_gain": 0, "mains_uv": 0, "saccades_per_minute": 0}


def person(names="Cz VEOG", rate=1000, audio_hz=16_000, seed=1):
    return SimulatedParticipant(ParticipantSettings(), montage(names), rate, audio_hz, seed=seed)


def response(sounds, names="Cz VEOG", **options):
    """The second that follows 3 s, without any noise."""
    return record(mix(sounds, 4), [], names, **SILENT | options).samples[3000:]


@settings(max_examples=12)
@given(
    sizes=st.lists(st.integers(0, 60_000), max_size=12),
    audio_hz=st.sampled_from([44_100, 48_000, 50_000]),
    rate=st.sampled_from([512, 1000]),
)
def test_the_output_is_the_same_for_any_chunking_and_keeps_up(sizes, audio_hz, rate):
    sounds = [(0.2, tone(60, audio_hz=audio_hz)), (0.3, tone(100, audio_hz=audio_hz))]
    audio = mix([*sounds, (1, modulated(60, 1, 120, audio_hz=audio_hz))], 2.5, audio_hz)
    whole, chunked = person(rate=rate, audio_hz=audio_hz), person(rate=rate, audio_hz=audio_hz)
    edges = np.cumsum([0, *sizes, 14_000 * (not sizes), 1, 1, 30])
    samples = np.concatenate([chunked.hear(block) for block in np.split(audio, edges)])
    np.testing.assert_array_equal(samples, whole.hear(audio))
    assert chunked.truth.sounds == whole.truth.sounds
    assert 2.5 * rate - 2 <= len(samples) <= 2.5 * rate


@pytest.mark.parametrize("audio_hz", [44_100, 48_000, 50_000])
def test_each_kind_of_sound_is_heard_once_at_its_time_and_level(audio_hz):
    clicks = np.tile(np.r_[noise(80, 1, audio_hz), np.zeros(audio_hz // 42)], 20)
    waves = [
        tone(50, 50, 1000, audio_hz),
        noise(115, 40, audio_hz),
        noise(85, 1, audio_hz),
        clicks,
        modulated(70, 40, 40, 1, audio_hz),
        modulated(64, 1, 120, audio_hz=audio_hz),
        modulated(58, 120, 1, audio_hz=audio_hz),
    ]
    audio = mix([(2 * place + 1, wave) for place, wave in enumerate(waves)], 15, audio_hz)
    sounds = record(audio, [], "Cz", audio_hz=audio_hz).truth.sounds
    times_s = [sound.time_s for sound in sounds]
    assert times_s[:4] == pytest.approx([1, 3, 5, 7], abs=0.001)
    assert times_s[4:] == pytest.approx([9, 11, 13], abs=0.02)
    assert [sound.level_db for sound in sounds[:3]] == pytest.approx([50, 115, 75], abs=1)
    assert [sound.blink_uv > 0 for sound in sounds] == [False, True] + [False] * 5


@pytest.mark.parametrize(("lead_ms", "percent"), [(30, 37), (60, 57), (120, 34)])
def test_a_prepulse_over_background_noise_inhibits_as_in_san_martin(lead_ms, percent):
    sounds = [(0, noise(70, 20_000, seed=1)), (9 - lead_ms / 1000, noise(85, 20))]
    audio = mix([*sounds, (9, noise(115, 40)), (16, noise(115, 40))], 20)
    _, _, led, alone = record(audio, [], "VEOG", habituation=0, **TYPICAL).truth.sounds
    assert led.lead_ms == pytest.approx(lead_ms, abs=1)
    assert 100 * (1 - led.blink_uv / alone.blink_uv) == pytest.approx(percent, abs=3)


def test_the_startle_grows_with_level_and_long_leads_and_wears_off():
    def blink_uv(level_db, *earlier):
        return response([*earlier, (3, tone(level_db))])[:, 1].max()

    assert blink_uv(80) < 10 < blink_uv(92) < blink_uv(100) < blink_uv(115)
    short, long = (blink_uv(100, (start_s, tone(60))) for start_s in (2.9, 1.5))
    assert short < 0.7 * blink_uv(100) < 1.1 * blink_uv(100) < long
    audio = mix([(5 * trial, tone(100)) for trial in range(20)], 100)
    sizes = [sound.blink_uv for sound in record(audio, [], "VEOG", **TYPICAL).truth.startles]
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[-1] < 0.75 * sizes[0]


@pytest.mark.parametrize(
    ("age", "level_db", "n1_p2_uv", "p2_n2_uv"),
    [(30, 50, 14.61, 7.81), (30, 70, 20.78, 12.51), (7, 50, 7.04, 12.72), (7, 70, 11.40, 15.71)],
)
def test_the_erp_at_cz_has_the_sizes_of_davies(age, level_db, n1_p2_uv, p2_n2_uv):
    erp = response([(3, tone(level_db, 50, 1000))], age=age, low_gamma_gain=0)[:, 0]
    p2_uv = erp[130:270].max()
    assert p2_uv - erp[70:170].min() == pytest.approx(n1_p2_uv, abs=2)
    assert p2_uv - erp[200:375].min() == pytest.approx(p2_n2_uv, abs=2)


@pytest.mark.parametrize(
    ("lead_ms", "p2_n1_uv"), [(None, 31.95), (30, 18.8), (60, 12.3), (120, 18.03)]
)
def test_the_erp_to_a_pulse_at_cz_has_the_sizes_of_san_martin(lead_ms, p2_n1_uv):
    sounds = [(0, noise(70, 6000, seed=1)), (5, noise(115, 40))]
    sounds += [(5 - lead_ms / 1000, noise(85, 20))] if lead_ms else []
    erp = record(mix(sounds, 6), [], "Cz", blinks=False, **SILENT).samples[5000:, 0]
    assert erp[165:275].max() - erp[60:165].min() == pytest.approx(p2_n1_uv, abs=5.5)


def test_the_second_of_two_clicks_draws_about_half_the_p1():
    audio = mix([(1, noise(85, 1)), (1.5, noise(85, 1))], 2)
    first, second = record(audio, [], "Cz", **TYPICAL).truth.sounds
    assert second.waves_uv["P1"] / first.waves_uv["P1"] == pytest.approx(0.45, abs=0.1)


def test_one_wave_can_be_scaled_and_moved():
    sounds, only = [(3, tone(70))], {"low_gamma_gain": 0, "high_gamma_gain": 0}
    plain = response(sounds, **only)[:, 0]
    changed = response(sounds, p2_gain=2, p2_shift_ms=15, **only)[:, 0]
    assert changed.argmax() - plain.argmax() == pytest.approx(15, abs=2)
    assert changed.max() == pytest.approx(2 * plain.max(), rel=0.05)
    assert changed.min() == pytest.approx(plain.min(), rel=0.03)


def test_the_envelope_is_followed_best_near_the_two_resonances():
    def following(hz):
        steady = response([(2, modulated(64, hz, hz, 2))], gamma_hz=42)[:, 0]
        return hz * np.abs(np.fft.rfft(steady)[hz])

    assert following(20) < following(42) / 3
    assert following(42) > following(95) > 1.5 * following(70)


def test_switching_blinks_off_removes_only_what_the_eyes_add():
    audio = mix([(3, tone(100)), (9, tone(100))], 30)
    blinking, still = (record(audio, [], G22_NAMES, blinks=on).samples for on in (True, False))
    difference = blinking - still
    strengths = np.linalg.svd(difference, compute_uv=False)
    assert strengths[3] < 1e-5 * strengths[0]  # lid, muscle and saccade
    peak = difference[difference[:, NAMES.index("VEOG")].argmax()]
    sizes = [peak[NAMES.index(name)] for name in ("VEOG", "Fpz", "Fz", "Cz", "Oz")]
    assert sizes == sorted(sizes, reverse=True)


def test_the_background_is_pink_with_alpha_and_hum_and_alike_between_neighbours():
    samples = record(mix([], 60), [], G22_NAMES, blinks=False, individuality=0).samples
    _, power = signal.welch(samples, 1000, nperseg=1000, axis=0)
    fz, oz = power[:, NAMES.index("Fz")], power[:, NAMES.index("Oz")]
    assert -2 < np.log(fz[30] / fz[3]) / np.log(10) < -1
    assert oz[10] > 3 * oz[7]
    assert fz[50] > 3 * fz[45]
    likeness = np.corrcoef(samples.T)[NAMES.index("Fz")]
    assert likeness[NAMES.index("FCz")] > 0.9 > 0.5 > likeness[NAMES.index("Oz")]


def test_the_eeg_has_full_rank_and_ica_finds_the_blink():
    session = record(mix([], 90), [], G22_NAMES, rate=128)
    sections = signal.butter(2, 1, "highpass", fs=128, output="sos")
    filtered = signal.sosfiltfilt(sections, session.samples, axis=0)
    assert np.linalg.cond(filtered[:, :30]) < 200
    sources = FastICA(30, algorithm="deflation", random_state=0).fit_transform(filtered[:, :30])
    assert max(abs(np.corrcoef(source, filtered[:, 30])[0, 1]) for source in sources.T) > 0.95


def test_any_montage_gets_a_signal_on_the_body_and_none_elsewhere():
    names = "A1 EMG1 EMG2 EOG Status Mic " + " ".join(f"E{number}" for number in range(64))
    samples = person(names).hear(mix([], 2))
    assert samples.dtype == np.float32
    assert (samples.std(axis=0) > 0.3).tolist() == [True] * 4 + [False] * 2 + [True] * 64
    assert np.linalg.matrix_rank(samples[:, 6:]) == 64


def test_the_seed_decides_the_person_and_the_answers():
    def answers(seed):
        who = person(seed=seed)
        return who.truth.gamma_hz, [who.answer(1, 9) for _ in range(50)]

    assert answers(1) == answers(1) != answers(2)
    assert {4, 5, 6} <= set(answers(1)[1]) <= set(range(1, 10))


def test_memory_does_not_grow_with_time():
    who, second, used = person(G22_NAMES), mix([], 1), []
    tracemalloc.start()
    for _ in range(80):
        who.hear(second)
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert min(used[-10:]) - min(used[10:20]) < 50_000


def test_a_rate_too_low_for_eeg_is_refused():
    with pytest.raises(DeviceError, match="50 Hz"):
        person(rate=50)
