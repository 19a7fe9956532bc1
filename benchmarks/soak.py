"""Endurance: 30 minutes over real LSL, and a simulated 8 hours. Pass `lsl` or `sim` for one."""

import sys

import numpy as np

from benchmarks.live import measure
from benchmarks.scaling import simulated_session


def growth(memory):
    """The median of the second and of the last tenth of a series of bytes."""
    tenths = np.array_split(np.array(memory) / 1e6, 10)
    return f"{np.median(tenths[1]):.1f} MB early and {np.median(tenths[-1]):.1f} MB late"


def main(parts):
    if "lsl" in parts:
        run = measure("ours", 32, 1000, 1800)
        print(f"LSL, 30 min: {run['breaks']} breaks in the counter; engine {growth(run['memory'])}")
    if "sim" in parts:
        run = simulated_session(4000)
        print(
            f"Simulated, {run['recorded_s'] / 3600:.1f} h in {run['wall_s']:.0f} s: "
            f"{run['missing']} samples missing, {run['misplaced']} events off their planned "
            f"sample; engine {growth(run['memory'])}"
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["lsl", "sim"])
