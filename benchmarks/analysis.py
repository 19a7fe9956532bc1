"""The whole `ppi-ppf` analysis of a 7 min, 32-channel session, against plain MNE scripts.

Each contender runs in a fresh process on one thread, imports included, and is timed in CPU
seconds. The scripts (`benchmarks/mne_script.py`) do the same cleaning and measures but draw no
report. Ours is `prepulse analyze`, and also runs without its report. They take turns, since a
machine's speed drifts, and the medians are compared.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil

from prepulse import run_session

N_TURNS = 5
WITHOUT_REPORT = (
    "import sys; from prepulse.analysis.recordings import analyze_recording; "
    "analyze_recording(sys.argv[1], out=sys.argv[2], report=False)"
)
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMEXPR_NUM_THREADS"), "1")


def measure(*arguments: object) -> tuple[float, float]:
    """The CPU time in s and the peak memory in GB of one Python process."""
    command = [sys.executable, *map(str, arguments)]
    process = psutil.Popen(command, env={**os.environ, **ONE_THREAD}, stdout=subprocess.DEVNULL)
    cpu_s = peak_bytes = 0.0
    while process.poll() is None:
        try:
            cpu_s = sum(process.cpu_times()[:2])
            peak_bytes = max(peak_bytes, process.memory_info().rss)
        except psutil.NoSuchProcess:
            break
        time.sleep(0.01)
    if status := process.wait():
        raise subprocess.CalledProcessError(status, command)
    return cpu_s, peak_bytes / 1e9


def main() -> None:
    """Print each time and peak memory, the ratios, and whether our numbers repeat."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        options = {"subject": "01", "age": 25, "seed": 1, "speed": "max", "analyze": False}
        header = run_session("ppi-ppf", "sim", out=folder / "data", **options).paths.header
        contenders = {
            "ours": ("-m", "prepulse", "analyze", header, "--out"),
            "bare": ("-c", WITHOUT_REPORT, header),
            "infomax": ("-m", "benchmarks.mne_script", header, "infomax"),
            "picard": ("-m", "benchmarks.mne_script", header, "picard"),
        }
        runs = {name: [] for name in contenders}
        for turn in range(N_TURNS):
            for name, arguments in contenders.items():
                (out := folder / f"{name}-{turn}").mkdir()
                runs[name].append(measure(*arguments, out))
        times_s = {name: median(run[0] for run in own) for name, own in runs.items()}
        our_s, bare_s = times_s["ours"], times_s["bare"]
        print(f"Prepulse: {our_s:.1f} s ({bare_s:.1f} s without its report)")
        print(f"Peak memory: {max(run[1] for run in runs['ours']):.2f} GB (target: under 1.5)")
        tables = sorted((folder / "ours-0").glob("*.tsv"))
        same = [
            path.read_bytes() == (folder / "ours-1" / path.name).read_bytes() for path in tables
        ]
        print(f"Tables identical in two runs: {sum(same)} of {len(same)}")
        for method, target in (("infomax", "0.33 or less"), ("picard", "0.5 or less")):
            peer_s = times_s[method]
            print(
                f"MNE script with {method}: {peer_s:.1f} s; ours is {our_s / peer_s:.2f}× "
                f"({bare_s / peer_s:.2f}× without its report; target: {target})"
            )


if __name__ == "__main__":
    main()
