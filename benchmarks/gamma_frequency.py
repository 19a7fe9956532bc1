"""The error of the gamma frequency: of known filters, then of ten simulated people on `chirp-up`.

Each person also does 120 trials with a ratio baseline, to compare the strength of their locking
with Pipinis 2020, table 4.1.
"""

import itertools
import tempfile

import numpy as np

from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.rig import Rig, load_rig
from prepulse.session.sessions import run_session
from tests.online.chirps import measured, response


def known_filters(n_repeats: int = 25) -> None:
    """150 responses of a filter in white noise. The ridge's own peak is shown for comparison."""
    random = np.random.default_rng(0)
    for sweep_hz, delay_ms, size in itertools.product(((1, 120), (120, 1)), (0, 50), (0.3, 1)):
        rows = []
        for best_hz in (37, 42, 47, 52) * n_repeats:
            found = measured(random, size * response(best_hz, sweep_hz, delay_ms), sweep_hz, 150)
            row = next(row for row in found.measures if row.measure == "IGF")
            ridge_hz = found.frequencies_hz[found.ridge.argmax()]
            rows.append(np.array([row.value, row.ci_low, row.ci_high, ridge_hz], float) - best_hz)
        error, low, high, ridge = np.transpose(rows)
        print(
            f"{sweep_hz[0]} to {sweep_hz[1]} Hz, delay {delay_ms} ms, size {size}: bias "
            f"{error.mean():+.1f} Hz (the ridge's peak {ridge.mean():+.1f}), SD {error.std():.1f}, "
            f"covered {np.mean((low <= 0) & (high >= 0)):.0%}, width {np.median(high - low):g} Hz",
            flush=True,
        )


def live_measures(protocol: Protocol, gamma_hz: float, seed: int) -> dict[str, float]:
    """One session of a person with this gamma frequency."""
    rig = load_rig("sim").model_dump(mode="json", exclude_none=True)
    rig["input"]["participant"]["gamma_hz"] = gamma_hz
    with tempfile.TemporaryDirectory() as out:
        options = {"age": 25, "seed": seed, "speed": "max", "analyze": False}
        result = run_session(protocol, Rig(**rig), subject="01", out=out, **options)
    return {row.measure: row.value for row in result.summary.measures}


def main() -> None:
    """Print each person's result, then the summary."""
    known_filters()
    whole = load_protocol("chirp-up")
    short = whole.model_dump(mode="json", exclude_none=True)
    short["blocks"][0]["trials"] = {"up": 120}
    short["phase_locking"]["baseline"] = "ratio"
    short["minimum_trials"] = 120
    rows = []
    for seed, gamma_hz in enumerate(np.linspace(35, 56, 10).tolist(), 1):
        found_hz = live_measures(whole, gamma_hz, seed)["IGF"]
        early = live_measures(Protocol(**short), gamma_hz, seed)
        rows.append([found_hz - gamma_hz, early["PLI_low_gamma"], early["PLI_high_gamma"]])
        print(f"planted {gamma_hz:.1f} Hz, found {found_hz:.0f} Hz", flush=True)
    errors_hz, low, high = np.transpose(rows)
    sizes_hz = np.abs(errors_hz)
    print(f"Median error {np.median(sizes_hz):.1f} Hz (target 3), worst {sizes_hz.max():.1f} Hz")
    print(f"Bias {errors_hz.mean():+.1f} Hz")
    print(f"Locking at 120 trials: {low.mean():.2f}× and {high.mean():.2f}× (paper 2.7×, 2.1×)")


if __name__ == "__main__":
    main()
