"""How often a mixed ANCOVA and its follow-ups find an effect in tables that have none."""

import argparse

import numpy as np
import pandas as pd

from offline.stats.model import fit_model

ALPHA = 0.05
# Far from equal, so that plain means would differ where marginal means do not.
SIZES = {("a", "f"): 12, ("a", "m"): 4, ("b", "f"): 5, ("b", "m"): 11, ("c", "f"): 7, ("c", "m"): 7}
CONDITION_SDS = (0.5, 1.0, 3.0)  # unequal, so sphericity does not hold


def alarms(random: np.random.Generator) -> dict[str, bool]:
    """One table in which sex and age matter, and group and condition do not."""
    cells = [cell for cell, size in SIZES.items() for _ in range(size)]
    people = pd.DataFrame(cells, columns=["group", "sex"])
    people["age"] = random.normal(10 + 2 * (people["group"] == "a"), 2)
    own = random.normal(2 * (people["sex"] == "f") + 0.5 * people["age"])
    values = own[:, None] + random.normal(0, CONDITION_SDS, (len(people), 3))
    wide = people.join(pd.DataFrame(values)).reset_index(names="id")
    long = wide.melt(["id", *people], var_name="condition")
    model = fit_model(long, "value", "id", ["condition"], ["group", "sex"], ["age"])
    effects = model.effects().set_index("effect")["p_gg"]
    families = {
        "pairs of groups": model.pairs("group"),
        "pairs of conditions": model.pairs("condition"),
        "simple effects of group": model.simple_effects("group", ["condition"]),
        "simple effects of condition": model.simple_effects("condition", ["group"]),
    }
    mean = model.means(["group"]).iloc[0]
    truth = 1 + 0.5 * people["age"].mean()
    return {
        **{name: effects[name] < ALPHA for name in ("group", "condition", "group:condition")},
        **{name: tests["p_adjusted"].min() < ALPHA for name, tests in families.items()},
        "interval misses the true mean": not mean["low"] <= truth <= mean["high"],
    }


def main() -> None:
    """Print each rate. A family counts if any of its tests is significant, whatever the F."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=2000)
    random, n_tables = np.random.default_rng(0), parser.parse_args().tables
    for name, rate in pd.DataFrame(alarms(random) for _ in range(n_tables)).mean().items():
        print(f"{rate:6.1%}  {name}")


if __name__ == "__main__":
    main()
