import numpy as np
import pytest

from acq.errors import DataError
from acq.events import Event
from offline.measures.field import (
    fdp_estimates,
    first_derivative,
    global_field_power,
    whole_scalp_fdp,
)
from offline.measures.peaks import ordered_peaks
from offline.measures.radiated_power import morlet_power, radiated_power, whole_brain_irp
from offline.sources.sloreta import make_inverse, sloreta
from offline.sources.template import lead_field
from prepulse.config.protocol import Protocol
from tests.offline.simulated import CAP, analyse, make_evoked, value
from tests.online.sessions import Session, modulated, montage, train_session

TIMES_MS = np.arange(-100, 601, 1.0)
DAVIES = {"P1": (20, 80), "N1": (70, 170), "P2": (130, 270), "N2": (200, 375), "P3": (250, 450)}


def waves(*peaks):
    return sum(size * np.exp(-0.5 * ((TIMES_MS - at_ms) / 8) ** 2) for at_ms, size in peaks)


def latencies(waveform, **options):
    found = ordered_peaks(waveform, TIMES_MS, DAVIES, **options)
    return [None if sample is None else TIMES_MS[sample] for sample in found.values()]


def planted(responses, names="Cz", lead_ms=None, repeats=2, noise_uv=0.0):
    """A session at 1 kHz with these waveforms after each condition's triggers."""
    order = [name for _ in range(repeats) for name in responses]
    shape = (3000 * (len(order) + 1), len(names.split()))
    samples, events = np.random.default_rng(0).normal(0, noise_uv, shape).astype(np.float32), []
    for trial, name in enumerate(order, 1):
        onset = 3000 * trial
        stimulus, *prepulse = responses[name] if lead_ms else [responses[name]]
        for start, response in zip((onset, onset - (lead_ms or 0)), [stimulus, *prepulse]):  # noqa: B905
            samples[start - 100 : start + 601] += np.atleast_2d(response).T
        events.append(Event(onset, 1, name, trial, scored=True, lead_ms=lead_ms))
    return Session(samples, montage(names), 1000, events)


def protocol_of(names, control=None, **tables):
    conditions = {
        name: {"code": code, "control": control if name != control else None}
        for code, name in enumerate(names, 1)
    }
    return Protocol(conditions=conditions, **{"erp": {"window_ms": (-100, 600)}, **tables})


def test_overlapping_windows_cannot_put_peaks_out_of_order():
    # The largest value in P2's window comes after N2's trough, so it must be P3.
    waveform = waves((50, 2), (100, -5), (160, 3), (215, -4), (260, 9))
    assert latencies(waveform) == [50, 100, 160, 215, 260]


def test_a_wave_without_a_turning_point_is_missing_unless_edges_may_count():
    waveform = waves((100, -5), (180, 3), (280, -4), (380, 2)) - 0.01 * TIMES_MS
    assert latencies(waveform)[:2] == [None, 100]
    assert latencies(waveform, local=False)[:2] == [20, 100]


def test_peak_to_peak_neural_inhibition_and_differences():
    responses = {"P": waves((100, -6), (200, 4)), "PP": waves((110, -3), (200, 1))}
    peaks = {"channels": "cz", "waves": {"N1": (60, 165), "P2": (165, 275)}}
    offline = {"peaks": peaks, "differences": {"loud-soft": ("P", "PP")}}
    found = analyse(planted(responses), protocol_of(responses, "P", offline=offline)).measures
    assert value(found, "P", "P2_p2p") == pytest.approx(10)
    assert value(found, "PP", "P2_p2p_ppi") == pytest.approx(60)
    assert value(found, "loud-soft", "P2_p2p") == pytest.approx(6)
    assert value(found, "loud-soft", "N1_latency") == pytest.approx(-10)


def test_the_p50_ratio_compares_the_second_click_with_the_first():
    responses = {"pair": (waves((40, -1), (75, 1)), waves((40, -2), (75, 6)))}
    p50 = {"channels": "Cz", "window_ms": (40, 90), "polarity": "positive"}
    erp = {"window_ms": (-100, 300), "components": {"P50": p50}, "prepulse_averages": True}
    for gating, ratio in (({}, 1 / 6), ({"trough_ms": 40}, 2 / 8)):
        protocol = protocol_of(responses, erp=erp, offline={"gating": gating})
        results = analyse(planted(responses, lead_ms=500), protocol)
        assert value(results.measures, "pair", "P50_ratio") == pytest.approx(ratio, abs=1e-3)
    assert list(results.evokeds) == ["pair", "pair_prepulse"]


def test_the_measurement_error_is_the_noise_over_the_root_of_trials_and_samples():
    n100 = {"channels": "Cz", "window_ms": (76, 100), "polarity": "negative"}
    erp = {"window_ms": (0, 200), "components": {"N100": n100}}
    session = planted({"A": waves((90, -5))}, repeats=400, noise_uv=10)
    found = analyse(session, protocol_of(["A"], erp=erp)).measures
    assert value(found, "A", "N100_sme") == pytest.approx(10 / np.sqrt(400 * 25), rel=0.1)


def test_fdp_is_the_mean_absolute_slope_less_its_baseline():
    times_ms = np.arange(-40, 100, 4.0)
    ramps = np.outer([1, -3], 0.1 * times_ms + np.maximum(times_ms, 0))
    evoked = make_evoked([*ramps, 99 * times_ms], ["Fz", "Cz", "VEOG"], start_s=-0.04)
    assert first_derivative(evoked)[:, -1] == pytest.approx([1.1, -3.3])
    assert whole_scalp_fdp(evoked, (-30, -4))[[0, -1]] == pytest.approx([0, 2])


def test_global_field_power_divides_by_n_and_ignores_the_reference():
    evoked = make_evoked([[1, 101], [-1, 99]], ["Fz", "Cz"])
    assert global_field_power(evoked) == pytest.approx([1, 1])


def test_sloreta_places_noiseless_dipoles_exactly():
    inverse, (gain, points) = make_inverse(CAP), lead_field(CAP)
    random = np.random.default_rng(0)
    assert 5500 < len(points) <= 6239
    for voxel in random.integers(len(points), size=300):
        potentials = gain[:, voxel] @ random.normal(size=(3, 1)) + 17  # under any reference
        assert np.array_equal(inverse.strongest_m(potentials), points[voxel])


def test_the_template_head_has_left_and_front_where_the_electrodes_do():
    inverse = make_inverse(CAP)
    places = {name: inverse.strongest_m(np.eye(30)[:, [CAP.index(name)]]) for name in CAP}
    assert places["T7"][0] < -0.04 < 0.04 < places["T8"][0]
    assert places["Oz"][1] < -0.07 < 0.04 < places["Fpz"][1]


def test_sloreta_refuses_a_handful_of_electrodes():
    with pytest.raises(DataError, match="found 2"):
        make_inverse(["TP9", "TP10", "E1"])


@pytest.mark.parametrize(
    ("amplitudes", "phases", "median"),
    [
        (lambda r, n: np.ones(n), lambda r, n: r.uniform(0, 2 * np.pi, n), 2.8e5),
        (lambda r, n: np.ones(n), lambda r, n: r.uniform(0, np.pi / 2, n), 3.2e7),
        (lambda r, n: r.uniform(0, 1, n), lambda r, n: r.uniform(0, np.pi / 2, n), 8.0e6),
        (
            lambda r, n: np.ones(n),
            lambda r, n: r.uniform(0, 0.1 * np.pi, n) + np.pi * (np.arange(n[1]) % 2),
            1.5e3,
        ),
        (
            lambda r, n: np.ones(n) * (np.arange(n[1]) % 2),
            lambda r, n: r.uniform(0, np.pi / 2, n),
            8.0e6,
        ),
    ],
)
def test_irp_reproduces_the_papers_five_scenarios(amplitudes, phases, median):
    random, shape = np.random.default_rng(0), (5000, 100)
    sums = np.sum(amplitudes(random, shape) * np.exp(1j * phases(random, shape)), axis=1)
    currents = np.imag(sums[:, None] * np.exp(2j * np.pi * 10 * np.arange(60) / 1000))
    peaks = [radiated_power(current[None], 1000).max() for current in currents]
    assert np.median(peaks) == pytest.approx(median, rel=0.08)


def test_the_second_difference_keeps_92_percent_at_40_hz():
    phases = 2 * np.pi * 40 * np.arange(250) / 250
    power = radiated_power(np.array([np.sin(phases), np.cos(phases)]), 250)
    assert power / (2 * np.pi * 40) ** 2 == pytest.approx(0.92, abs=0.005)


def test_irp_sums_the_voxels_first_and_does_not_grow_with_the_trial_count():
    potentials = np.random.default_rng(0).normal(size=(30, 20))
    few, many = (make_evoked(potentials, CAP, nave=nave) for nave in (5, 500))
    assert np.array_equal(whole_brain_irp(few), whole_brain_irp(many))
    summed = sloreta(many)[0].sum(axis=0)
    by_hand = -np.sum(summed[:, 1:-1] * np.diff(summed, 2) / 4**2, axis=0)
    assert whole_brain_irp(many)[1:-1] == pytest.approx(by_hand)


def test_the_irp_map_is_in_decibels_against_the_time_before_the_prepulse():
    scalp = np.linspace(-1, 1, 30)[:, None] * np.sin(2 * np.pi * TIMES_MS / 100)
    responses = {"A": (10 * scalp, scalp)}  # ten times the current is 10⁴ times the IRP's power
    baseline = {"window_ms": (-100, 600), "baseline_ms": (-99, 0)}
    spectrum = {"low_hz": 20, "high_hz": 21, "n_frequencies": 2, "window_ms": (-100, 600)}
    spectrum |= {"baseline_ms": (200, 300), "spectrum_ms": (200, 300)}
    irp = {"windows_ms": {"N100": (60, 160)}, "map": spectrum}
    protocol = protocol_of(responses, erp=baseline, offline={"irp": irp})
    results = analyse(planted(responses, " ".join(CAP), lead_ms=1000), protocol)
    assert results.curves[-1].values == pytest.approx([40, 40], abs=0.01)
    assert value(results.measures, "A", "IRP_N100") > 0


def test_morlet_power_peaks_at_the_frequency_and_time_of_a_burst():
    times_s = np.arange(500) / 250
    burst = np.sin(2 * np.pi * 30 * times_s) * np.exp(-(((times_s - 1.2) / 0.2) ** 2))
    power = morlet_power(burst, 250, np.arange(10.0, 60), 7, 500)
    assert np.unravel_index(power.argmax(), power.shape) == (20, 300)


def test_a_chirps_gamma_frequency_survives_the_erp_band_and_hum():
    session = train_session(
        modulated(60, 1, 120), 150, "Fz FCz Cz Pz", rate=500, gamma_hz=42, mains_uv=20
    )
    protocol = Protocol(
        conditions={"A": {"code": 1, "sweep_hz": (1, 120), "duration_ms": 500}},
        erp={"band_hz": (1, 20)},
        phase_locking={"remove_mains": True},
    )
    for steps in (None, [{"kind": "line_noise"}]):
        results = analyse(session, protocol, steps=steps)
        assert value(results.measures, "A", "IGF") == pytest.approx(42, abs=4)
        names = {curve.name for curve in results.curves}
        assert names == {"PLI", "PLI_raw", "PPC", "EA", "EP", "ERSP"}
        assert value(results.measures, "A", "PLI_scalp", "FCz") > 1.5
    narrow = protocol.phase_locking.model_copy(update={"scalp_hz": (66, 72), "channels": ("FCz",)})
    results = analyse(session, protocol.model_copy(update={"phase_locking": narrow}))
    curve = next(curve for curve in results.curves if curve.name == "PLI")
    expected = curve.values[(curve.x >= 66) & (curve.x <= 72)].mean()
    assert value(results.measures, "A", "PLI_scalp", "FCz") == pytest.approx(expected, rel=0.01)


def test_what_cannot_apply_is_named_and_the_rest_is_measured():
    n100 = {"window_ms": (60, 140), "polarity": "negative"}
    components = {"N100": {"channels": ["Cz", "C3"], **n100}, "N1": {"channels": "Oz", **n100}}
    steps = [{"kind": "reference", "to": "mastoids"}, {"kind": "ica"}]
    offline = {"steps": steps, "irp": {"windows_ms": {"a": (0, 99)}}}
    offline["gfp"] = {"windows_ms": {"late": (900, 990)}}
    protocol = protocol_of(["A"], erp={"components": components}, offline=offline)
    results = analyse(planted({"A": waves((100, -5))}), protocol)
    assert value(results.measures, "A", "N100_peak") == pytest.approx(-5)
    causes = ["no M1 or M2", "2 good EEG", "want of C3", "Oz", "do not cover 900", "sLORETA needs"]
    assert all(cause in text for cause, text in zip(causes, results.warnings, strict=True))


def test_the_fdps_standard_error_is_its_spread_between_sessions():
    random, times_ms = np.random.default_rng(0), np.arange(-40, 240, 4.0)
    wave = 8 * np.exp(-0.5 * ((times_ms - 100) / 15) ** 2)
    sessions = wave + random.normal(0, 2, (120, 20, 6, len(times_ms)))
    means = [fdp_estimates(epochs, times_ms, (20, 230), (-30, 0))[0] for epochs in sessions]
    spread = np.std([mean.value for mean in means], ddof=1)
    assert np.mean([mean.standard_error for mean in means]) == pytest.approx(spread, rel=0.2)


def test_the_fdps_interval_lies_around_its_value():
    session = planted({"A": waves((100, -20))}, "Fz Cz", repeats=8, noise_uv=1)
    results = analyse(session, protocol_of("A"), steps=[], fdp={})
    rows = [row for row in results.measures if row.measure in ("FDP_mean", "FDP_peak")]
    assert [row.unit for row in rows] == ["uV/ms"] * 2
    for row in rows:
        assert row.ci_low < row.ci_high
        assert (row.ci_low + row.ci_high) / 2 == pytest.approx(row.value, abs=1e-4)
