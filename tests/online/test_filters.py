"""The live filters, against SciPy's."""

import numpy as np
import pytest
from scipy import signal

from online.filters import filter_both_ways


@pytest.mark.parametrize("n_channels", [1, 23, 24, 256])
@pytest.mark.parametrize("n_times", [2, 24, 1501])
@pytest.mark.parametrize(
    ("band_hz", "order", "design"),
    [
        ((1, 40), 4, ((1, 40), "bandpass")),
        ((0.01, 30), 8, ((0.01, 30), "bandpass")),
        ((0, 15.9), 3, (15.9, "lowpass")),
        ((28, 500), 1, (28, "highpass")),
    ],
)
def test_any_number_of_channels_is_filtered_as_by_scipy(
    n_channels, n_times, band_hz, order, design
):
    rng = np.random.default_rng(0)
    signals_uv = rng.normal(10_000, 20, (n_channels, n_times)).astype(np.float32)
    sections = signal.butter(order, *design, fs=1000, output="sos")
    expected_uv = signal.sosfiltfilt(sections, signals_uv.astype(float), padlen=0)
    filtered_uv = filter_both_ways(signals_uv, band_hz, order, 1000)
    np.testing.assert_allclose(filtered_uv, expected_uv, rtol=0, atol=1e-4)


def test_a_channel_without_numbers_spoils_no_other():
    signals_uv = np.random.default_rng(0).normal(0, 20, (32, 500))
    clean_uv = filter_both_ways(signals_uv, (1, 40), 4, 1000)
    signals_uv[3, 100], signals_uv[4, 7] = np.nan, np.inf
    filtered_uv = filter_both_ways(signals_uv, (1, 40), 4, 1000)
    np.testing.assert_array_equal(np.delete(filtered_uv, [3, 4], 0), np.delete(clean_uv, [3, 4], 0))
