"""False alarms in cohorts without an effect, where one group keeps 139 trials and the other 76.

Each trial is a response plus noise at 16 frequencies, as a wavelet would give them. Everyone in
both groups is drawn from one population.
"""

import numpy as np
from scipy import ndimage, stats

from offline.stats import cluster_test
from online.phases import pairwise_consistency
from online.windows import Floats

COUNTS = (139, 76)
N_PEOPLE = 15  # in each group
N_POINTS = 16


def curves(random: np.random.Generator, n_trials: int, size: float) -> dict[str, Floats]:
    """One group's (people, frequencies), measured in each way."""
    white = random.standard_normal((2, N_PEOPLE, n_trials, N_POINTS))
    real, imaginary = ndimage.gaussian_filter1d(white, 1.5, mode="wrap")
    trials = real + 1j * imaginary + size * random.lognormal(0, 0.2, (N_PEOPLE, 1, 1))
    phases = trials / np.abs(trials)
    pli = np.abs(phases.mean(axis=1))
    return {
        "PLI of all trials": pli,
        "PLI over chance": pli / np.sqrt(np.pi / (4 * n_trials)),
        "PLI of equal counts": np.abs(phases[:, : min(COUNTS)].mean(axis=1)),
        "PPC, permuted": pairwise_consistency(pli, n_trials),
        "PPC": pairwise_consistency(pli, n_trials),
    }


def main(n_cohorts: int = 600) -> None:
    """Print how often a t test and a cluster test reject at α = 0.05."""
    random = np.random.default_rng(0)
    for label, size in (("No locking", 0.0), ("Weak locking", 0.15)):
        rejected: dict[str, list[tuple[bool, bool]]] = {}
        for seed in range(n_cohorts):
            many, few = (curves(random, n_trials, size) for n_trials in COUNTS)
            for name, first in many.items():
                p = stats.ttest_ind(first.mean(axis=1), few[name].mean(axis=1)).pvalue
                bands = cluster_test(
                    first, few[name], n_permutations=199, seed=seed, exchangeable=name != "PPC"
                ).bands
                rejected.setdefault(name, []).append((p < 0.05, any(x.p <= 0.05 for x in bands)))
        for name, found in rejected.items():
            by_t, by_cluster = 100 * np.mean(found, axis=0)
            print(f"{label}, {name}: t test {by_t:.1f}%, clusters {by_cluster:.1f}%", flush=True)


if __name__ == "__main__":
    main()
