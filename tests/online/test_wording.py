import pytest

from online.wording import column_unit, column_words, measure_words, with_unit


@pytest.mark.parametrize(
    ("name", "unit", "label"),
    [
        ("blink_magnitude", "uV", "Blink magnitude (µV)"),
        ("blink_other_onset", "ms", "Blink onset latency of the other eye (ms)"),
        ("P2_p2p_ppi", "%", "Prepulse inhibition of P2 (%)"),
        ("N100_mean", "uV", "N100 mean amplitude (µV)"),
        ("PLI_low_gamma_raw", "PLI", "Uncorrected low-gamma phase locking"),
        ("EP_modulation", "uV^2", "Evoked power at the modulation rate (µV²)"),
        ("SNR_40Hz", "dB", "Signal-to-noise ratio at 40 Hz (dB)"),
        ("GFP_N100", "uV", "N100 global field power (µV)"),
        ("heart_rate_mean", "bpm", "Heart rate mean (bpm)"),
        ("pH_peak", "", "pH peak"),
    ],
)
def test_a_measure_reads_as_words_with_its_unit(name, unit, label):
    assert with_unit(measure_words(name), unit) == label


def test_a_users_column_is_not_taken_for_a_measure():
    assert column_words("IGF") == "IGF"
    assert with_unit(column_words("age"), column_unit("age")) == "Age (years)"
