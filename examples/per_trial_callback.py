"""Runs a protocol on the simulated rig, and acts on each trial as it is scored.

python examples/per_trial_callback.py [DATASET]
"""

import sys
from pathlib import Path

import prepulse


def show(trial):
    """Called for each scored trial. However slow it is, no sound is late."""
    event, blink = trial.event, trial.blink
    bar = "#" * round(blink.amplitude_uv / 5) if trial.usable else f"rejected: {trial.reason}"
    print(f"{event.trial:3} {event.condition:3} {event.lead_ms or 0:4.0f} ms  {bar}")


result = prepulse.run_session(
    Path(__file__).with_name("lead_times.toml"),
    rig="sim",
    subject="01",
    age=25,
    out=sys.argv[1] if len(sys.argv) > 1 else "study",
    seed=1,
    speed="max",
    on_trial=show,
)
ppi = result.summary.blink_summaries["PP"].ppi
print(f"PPI {ppi.value:.0f}% (95% interval {ppi.low:.0f} to {ppi.high:.0f})")
print(f"Report: {result.report}")
