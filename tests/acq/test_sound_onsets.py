import numpy as np
import pytest

from acq.sound_onsets import SoundOnsets


def microphone(sounds, rate_hz, n_samples=4000):
    """Noise on an offset, with 30 ms tones of (onset, amplitude)."""
    signal = 3 + np.random.default_rng(0).normal(0, 0.001, n_samples)
    n = round(0.03 * rate_hz)
    for onset, amplitude in sounds:
        signal[onset : onset + n] += amplitude * np.cos(2 * np.pi * np.arange(n) * 0.13)
    return signal


def listening(signal, rate_hz, chunk=100, **options):
    onsets = SoundOnsets(rate_hz, **options)
    for start in range(0, len(signal), chunk):
        onsets.push(signal[start : start + chunk])
    return onsets


@pytest.mark.parametrize("chunk", [1, 37, 4000])
@pytest.mark.parametrize("delay", [-10, 0, 7, 45, 140])
def test_a_delay_is_found_to_the_sample(chunk, delay):
    onsets = listening(microphone([(1000 + delay, 1), (3000 + delay, 0.02)], 1000), 1000, chunk)
    assert [onsets.delay_samples(1000), onsets.delay_samples(3000)] == [delay, delay]


def test_a_pulse_is_told_from_a_prepulse_that_runs_into_it_when_the_lag_exceeds_the_lead():
    onsets = listening(microphone([(1050, 0.02), (1080, 2)], 1000), 1000)
    assert [onsets.delay_samples(1000, 1030), onsets.delay_samples(1030)] == [50, 50]


def test_a_prepulse_too_soft_to_see_does_not_claim_its_pulse():
    onsets = listening(microphone([(1005, 1), (3065, 1)], 1000), 1000)
    delays = [onsets.delay_samples(*triggers) for triggers in [(1000,), (3000, 3060), (3060,)]]
    assert delays == [5, None, 5]


def test_a_known_lag_moves_the_search():
    signal = microphone([(1300, 1)], 1000)
    assert listening(signal, 1000).delay_samples(1000) is None
    assert listening(signal, 1000, expected_ms=290).delay_samples(1000) == 300


def test_noise_and_gaps_hold_no_onsets():
    signal = microphone([], 1000, 19_000)
    signal[5010:5100] = np.nan
    onsets = listening(signal, 1000)
    assert {onsets.delay_samples(trigger) for trigger in range(0, 19_000, 100)} == {None}


def test_the_stated_look_ahead_is_enough_and_old_samples_are_dropped():
    signal = microphone([(300_750, 1)], 5000, 310_000)
    stop = 300_000 + SoundOnsets(5000).look_ahead_samples
    onsets = listening(signal[:stop], 5000, chunk=1000)
    assert onsets.delay_samples(1000) is None
    assert onsets.delay_samples(300_000) == 750
