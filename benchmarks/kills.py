"""100 kills at seeded random moments, each recovered and resumed. Pass a number for fewer."""

import sys
import tempfile
from pathlib import Path

from joblib import Parallel, delayed

from tests.kills import kill_and_resume


def one(seed):
    with tempfile.TemporaryDirectory() as folder:
        return kill_and_resume(Path(folder), seed)


if __name__ == "__main__":
    n_kills = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    short_s = Parallel(3)(delayed(one)(seed) for seed in range(n_kills))
    print(
        f"{n_kills} kills: all recovered and resumed; at most {max(short_s):.3f} s short (limit 1)"
    )
    sys.exit(int(max(short_s) > 1))
