"""Starts a module of ours as a child process with a pipe each way."""

import os
import subprocess
import sys
from pathlib import Path

import prepulse


def start_module(module: str) -> "subprocess.Popen[bytes]":
    """Unlike `multiprocessing`, this does not run the lab's own script a second time."""
    environment = dict(os.environ)
    root = str(Path(prepulse.__file__).parents[1])
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), root]))
    # The work is small and steady. Threads of linear algebra would only spin and add jitter.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        environment[variable] = "1"
    return subprocess.Popen(
        # -P keeps a lab's own `stim.py` in the working folder from hiding ours.
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment,
    )
