"""Startle recordings spliced from real facial muscle, so that every burst's size is known.

The muscle is Sarah McIntyre's sample in `countenance` (MIT licence). It holds no startle. Its
resting stretches are the background, and pieces of its active channel, shaped, are the bursts.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import signal

from prepulse.analysis.recordings import analyze_recording

SPACING_S = 2.5
CONDITIONS = ("P", "PP")


def _rise_and_fall(rise_ms, length_ms):
    return lambda ms: np.interp(ms, [0, rise_ms, length_ms], [0, 1, 0])


SHAPES = {
    "brisk": _rise_and_fall(5, 50),
    "usual": lambda ms: np.clip(ms / 15, 0, None) * np.exp(np.minimum(1 - ms / 15, 1)),
    "slow": _rise_and_fall(35, 110),
    "round": lambda ms: np.sin(np.pi * np.clip(ms / 70, 0, 1)) ** 2,
}


@dataclass(frozen=True)
class Splice:
    """What to plant. Sizes are RMS values, of a burst at its strongest."""

    seed: int = 0
    size_uv: float = 60.0  # of the pulse-alone bursts
    ratio: float = 0.5  # of the bursts after a prepulse
    shape: str = "usual"
    rest: str = "Zyg"  # single motor units; or "Corr", a steady tone with its own real hum
    rest_uv: float = 3.0
    rate_hz: int = 1000
    n_trials: int = 16  # of each condition
    hum_uv: float = 0.0
    hum_hz: float = 50.1
    drift_uv_per_s: float = 0.0
    rail_uv: float | None = None
    low_pass_hz: float | None = None  # after the clipping, as an amplifier's last filter is
    earlier_ms: tuple[float, float] | None = None  # when another blink begins, in every third trial


@cache
def _muscle(data, rate_hz):
    file = data / "facial-emg" / "femg_raw_exported_sample.txt"
    corr, zyg, lev = 1000 * np.loadtxt(file, delimiter=",", skiprows=35, usecols=(0, 1, 2)).T
    sections = signal.butter(4, 28, "highpass", fs=1000, output="sos")
    pieces = {"Corr": corr, "Zyg": zyg[:11_500], "Lev": lev}
    pieces = {
        name: signal.resample_poly(signal.sosfiltfilt(sections, piece), rate_hz, 1000)
        for name, piece in pieces.items()
    }
    return {name: piece / piece.std() for name, piece in pieces.items()}


def splice(data, plan):
    """The samples in µV, and a table of what each trial holds."""
    muscle, rate = _muscle(data, plan.rate_hz), plan.rate_hz
    random, faults = np.random.default_rng(plan.seed).spawn(2)
    n_trials, width = 2 * plan.n_trials, round(SPACING_S * rate)

    def piece(name, length, source):
        start = source.integers(len(muscle[name]) - length)
        return muscle[name][start : start + length]

    def add_burst(first, size_uv, source):
        envelope = SHAPES[plan.shape](np.arange(rate // 5) * 1000 / rate)
        burst = envelope * piece("Lev", len(envelope), source)
        burst *= size_uv * np.linalg.norm(envelope) / np.linalg.norm(burst)
        values[first : first + len(burst)] += burst

    # The joints lie just after each trial, so that its history is one real stretch.
    values = plan.rest_uv * np.concatenate(
        [piece(plan.rest, width, random) for _ in range(n_trials + 1)]
    )
    trials = pd.DataFrame(
        {
            "condition": random.permutation(np.repeat(CONDITIONS, plan.n_trials)),
            "sample": np.arange(n_trials) * width + round(2.1 * rate),
            "onset_ms": random.integers(30, 56, n_trials),
            "earlier": (np.arange(n_trials) % 3 == 1) & (plan.earlier_ms is not None),
        }
    )
    spread = random.lognormal(0, 0.2, n_trials)
    trials["size_uv"] = plan.size_uv * spread * np.where(trials.condition == "P", 1, plan.ratio)
    for trial in trials.itertuples():
        add_burst(trial.sample + trial.onset_ms * rate // 1000, trial.size_uv, random)
        if trial.earlier:
            first = trial.sample + round(faults.uniform(*plan.earlier_ms) * rate / 1000)
            add_burst(first, plan.size_uv, faults)
    seconds = np.arange(len(values)) / rate
    for harmonic, share in {1: 1.0, 2: 0.1, 3: 0.3, 5: 0.1}.items():
        phases = 2 * np.pi * (harmonic * plan.hum_hz * seconds + faults.random())
        values += share * plan.hum_uv * np.sin(phases)
    values += plan.drift_uv_per_s * seconds
    values = np.clip(values, -(plan.rail_uv or np.inf), plan.rail_uv or np.inf)
    if plan.low_pass_hz:
        values = signal.sosfilt(signal.butter(4, plan.low_pass_hz, fs=rate, output="sos"), values)
    return values, trials


def true_ppi(trials):
    """%PPI of the bursts that were spliced in."""
    means = trials.groupby("condition").size_uv.mean()
    return 100 * (1 - means.PP / means.P)


def analyze_spliced(data, plan, method, folder, keys=""):
    """Write another tool's file, with no mains frequency, and analyse it as a user would.

    Returns the analysis, its %PPI, and the planted trials beside their scores.
    """
    values, trials = splice(data, plan)
    codes = np.zeros(len(values), int)
    for trial in trials.itertuples():
        codes[trial.sample : trial.sample + 10] = 1 + CONDITIONS.index(trial.condition)
    folder.mkdir(parents=True, exist_ok=True)
    lines = (f"{value:.2f},{code}" for value, code in zip(values.tolist(), codes, strict=True))
    (folder / "emg.csv").write_text("\n".join(["EMG,Trigger", *lines]), encoding="utf-8")
    (folder / "protocol.toml").write_text(
        f'name = "spliced"\n[recording]\nsample_rate_hz = {plan.rate_hz}\nunit = "uV"\n'
        'emg = ["EMG"]\ntrigger = "Trigger"\n'
        '[conditions.P]\ncode = 1\n[conditions.PP]\ncode = 2\ncontrol = "P"\n'
        f'[blink]\nchannel = "EMG"\nmethod = "{method}"\n{keys}',
        encoding="utf-8",
    )
    analysis = analyze_recording(
        folder / "emg.csv", folder / "protocol.toml", folder / "out", report=False
    )
    (ppi,) = (row.value for row in analysis.measures if row.measure == "blink_ppi")
    scores = pd.read_csv(analysis.file("blinks.tsv"), sep="\t")
    trials = trials.assign(status=scores.status, onset_error_ms=scores.onset_ms - trials.onset_ms)
    return analysis, ppi, trials
