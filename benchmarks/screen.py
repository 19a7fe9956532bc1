"""The timing error of pictures and keys, in a session on JACK and a PsychoPy window under Xvfb.

An amplifier in another process records the virtual monitor's pixels, and the moment at which it
tells xdotool to press a key. No keyboard, monitor or sound card takes part, and each of those adds
a delay of its own. Needs jackd2, xvfb, xdotool and the extra [psychopy].
"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import prepulse
from acq.events_file import read_events
from prepulse.check import light
from tests.hardware.rigs.jack import jack_server
from tests.prepulse.screen.desk import virtual_desktop
from tests.prepulse.screen.lab import timing_errors_ms, watched_rig
from tests.prepulse.screen.tasks import AT_MS, task

N_TRIALS = 40


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (
            virtual_desktop(folder) as framebuffer,
            jack_server(1024, realtime=True),
            watched_rig(folder, framebuffer) as rig,
        ):
            protocol, out = task(folder, "t" * N_TRIALS), folder / "data"
            paths = prepulse.run_session(
                protocol, rig, subject="01", age=30, out=out, analyze=False
            ).paths
            checked = prepulse.check_rig(rig, report=folder / "check.html", duration_s=15)
        events = read_events(paths.raw("events.tsv"))
        pictures_ms, keys_ms = timing_errors_ms(paths)
    print("Trials:", dict(Counter(e.problem or "kept" for e in events if e.role == "stimulus")))
    sounds = {e.trial: e.sample for e in events if e.role == "stimulus" and not e.problem}
    late_ms = [
        e.sample - sounds[e.trial] - AT_MS for e in events if e.picture and e.trial in sounds
    ]
    for label, errors_ms in [
        ("stored onset less the planned one", np.array(late_ms)),
        ("stored onset less the pixels' change", pictures_ms),
        ("stored key less the press", keys_ms),
    ]:
        print(
            f"  {label:38} mean {errors_ms.mean():+.1f} ms, SD {errors_ms.std(ddof=1):.1f} ms, "
            f"worst {max(errors_ms, key=abs):+.1f} ms, of {len(errors_ms)}"
        )
    print("`check`:", *(each.text for each in checked.findings if each.name == light.NAME))


if __name__ == "__main__":
    main()
