"""Runs benchmarks one after another, each in its own process."""

import compileall
import subprocess
import sys

USUAL = [
    "live",
    "session",
    "startle",
    "onsets",
    "serial_trigger",
    "analysis",
    "phase_locking",
    "scaling",
    "cohort",
    "redraw",
    "study_page",
]
LONG = [
    "screen",
    "soak",
    "kills",
    "reading",
    "filtering",
    "gamma_frequency",
    "locking_errors",
    "trial_counts",
    "false_alarms",
]

if __name__ == "__main__":
    names = sys.argv[1:] or USUAL
    if unknown := [name for name in names if name not in USUAL + LONG]:
        sys.exit(f"There is no benchmark {unknown[0]}. They are: {', '.join(USUAL + LONG)}.")
    # As pip does when it installs, and has done for the peers.
    for package in ("stim", "hardware", "acq", "online", "offline", "prepulse"):
        compileall.compile_dir(package, quiet=1)
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
