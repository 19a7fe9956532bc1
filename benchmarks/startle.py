"""Every blink method, through `analyze`, on real facial muscle with bursts spliced in.

`tests/spliced.py` makes the recordings. Each draws its shape, background, rate and inhibition by
seed. `deflection` scores the lid and not the muscle, so it is shown without targets.
"""

import os
import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from tests.spliced import SHAPES, Splice, analyze_spliced, true_ppi

METHODS = ("zscore", "emg", "blumenthal", "deflection")
SIZES_UV = (3, 6, 12, 20, 30, 60, 120, 250, 500)  # over a resting level of 3 µV
N_SEEDS = 8
FAULTS = {
    "none": lambda plan: plan,
    "hum": lambda plan: replace(plan, hum_uv=100),
    "drift": lambda plan: replace(plan, drift_uv_per_s=100),
    "clipping": lambda plan: replace(plan, rail_uv=1.5 * plan.size_uv),
    "baseline blink": lambda plan: replace(plan, earlier_ms=(-60, -10)),
    "earlier blink": lambda plan: replace(plan, earlier_ms=(-1500, -250)),
}


def draw(size_uv: float, number: int) -> Splice:
    """One recording without a fault."""
    seed = round(1000 * size_uv) + number
    random = np.random.default_rng(seed)
    return Splice(
        seed=seed,
        size_uv=size_uv,
        ratio=random.uniform(0.3, 0.9),
        shape=list(SHAPES)[number % len(SHAPES)],
        rest=("Zyg", "Corr")[number // len(SHAPES) % 2],
        rate_hz=int(random.choice([1000, 1000, 2000, 2048, 5000])),
        hum_hz=float(random.choice([49.9, 50.1, 59.9, 60.1])),
    )


def measure(data: Path, method: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each recording, and one for each trial."""
    recordings, all_trials = [], []
    for size_uv, number, fault in product(SIZES_UV, range(N_SEEDS), FAULTS):
        plan = FAULTS[fault](draw(size_uv, number))
        with tempfile.TemporaryDirectory() as folder:
            analysis, ppi, trials = analyze_spliced(data, plan, method, Path(folder))
        keys = {"size": size_uv, "number": number, "fault": fault}
        keys["strong"] = size_uv >= 10 * plan.rest_uv  # the pulse-alone bursts, at least
        keys["all_strong"] = size_uv * plan.ratio >= 10 * plan.rest_uv
        error = abs(ppi - true_ppi(trials))
        recordings.append({**keys, "good": analysis.verdict == "good", "ppi": ppi, "error": error})
        all_trials.append(trials.assign(**keys, shape=plan.shape))
    return pd.DataFrame(recordings), pd.concat(all_trials, ignore_index=True)


def figures(recordings: pd.DataFrame, trials: pd.DataFrame) -> list[tuple[str, float, str, float]]:
    """Each figure's name and value, and its target."""
    trials = trials.assign(rejected=100.0 * (trials.status == "rejected"))
    in_baseline = trials.earlier & (trials.fault == "baseline blink")
    sound = trials[~in_baseline & (trials.fault != "clipping")]
    strong = recordings[recordings.strong]
    ppi = strong.pivot(index=["all_strong", "size", "number"], columns="fault", values="ppi")
    moves = (ppi.hum - ppi.none).abs()
    onsets = sound[sound.strong].groupby("shape").onset_error_ms
    return [
        ("False rejections, worst size (%)", sound.groupby("size").rejected.mean().max(), "≤", 2),
        ("Worst %PPI error when good", recordings[recordings.good].error.max(), "≤", 10),
        (
            "Baseline blinks rejected (%)",
            trials[in_baseline & trials.strong].rejected.mean(),
            "≥",
            90,
        ),
        ("Median onset error (ms)", sound[sound.strong].onset_error_ms.abs().median(), "≤", 5),
        ("The same, worst shape", onsets.agg(lambda each: each.abs().median()).max(), "", np.nan),
        ("Worst move of %PPI by hum", moves.loc[True].max(), "≤", 3),
        ("The same, if only P is strong", moves.loc[False].max(), "", np.nan),
        ("Good without a fault (%)", 100 * strong[strong.fault == "none"].good.mean(), "≥", 95),
    ]


def smoothed_clipping(data: Path) -> pd.DataFrame:
    """How many recordings are "good", by their clipping and by whether %PPI is 10 points off."""
    rows = []
    for size_uv, number, rail in product((30, 120, 500), range(100, 116), (np.inf, 1, 0.6)):
        plan = draw(size_uv, number)
        plan = replace(plan, rail_uv=rail * size_uv, low_pass_hz=min(500, 0.4 * plan.rate_hz))
        with tempfile.TemporaryDirectory() as folder:
            analysis, ppi, trials = analyze_spliced(data, plan, "blumenthal", Path(folder))
        is_off = abs(ppi - true_ppi(trials)) > 10
        rows.append({"clipped": rail < np.inf, "off": is_off, "good": analysis.verdict == "good"})
    return pd.DataFrame(rows).groupby(["clipped", "off"]).good.agg(all="size", good="sum")


def main() -> None:
    """Print each method's figures, and fail if a muscle method misses a target."""
    default = Path(__file__).parents[2] / "shared" / "data"
    data, missed = Path(os.environ.get("PREPULSE_TEST_DATA", default)), []
    if not data.is_dir():
        sys.exit("The public test data is missing. Set PREPULSE_TEST_DATA to its folder.")
    for method in sys.argv[1:] or METHODS:
        recordings, trials = measure(data, method)
        print(f"{method}: {len(recordings)} recordings, {recordings.good.sum()} of them good")
        for name, value, sign, target in figures(recordings, trials):
            has_target = sign and method != "deflection"
            print(f"  {name:36}{value:6.1f}" + (f"  target {sign} {target}" if has_target else ""))
            if has_target and not (value <= target if sign == "≤" else value >= target):
                missed.append(f"{method}: {name}")
        sys.stdout.flush()
    print(f"blumenthal, with a low-pass filter after any clipping:\n{smoothed_clipping(data)}")
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
