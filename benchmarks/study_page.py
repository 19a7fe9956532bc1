"""How long the Study page takes to open on a large analysed dataset."""

import math
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import prepulse
from acq.files import read_json
from acq.layout import RunPaths
from prepulse.analysis.freshness import inputs_of, write_stamp
from prepulse.simulation.cohort import shorten

N_PARTICIPANTS, N_TIMES, TARGET_S = 500, 5, 2.0


def make_dataset(dataset: Path) -> None:
    """One analysed run of `ppi-ppf` under many IDs. Large files are links, to spare the disk."""
    protocol = shorten(prepulse.load_protocol("ppi-ppf"), 1, 2.5)
    first = prepulse.run_session(protocol, "sim", subject="0", age=25, out=dataset, speed="max")
    assert first.paths
    facts = read_json(first.paths.derived("desc-offline_inputs.json"))["facts"]
    files = [path for path in dataset.rglob("sub-0_*") if path.is_file()]
    for number in range(1, N_PARTICIPANTS):
        for path in files:
            copy = dataset / str(path.relative_to(dataset)).replace("sub-0", f"sub-{number}")
            copy.parent.mkdir(parents=True, exist_ok=True)
            if path.stat().st_size > 100_000:
                copy.hardlink_to(path)
            else:
                copy.write_bytes(path.read_bytes().replace(b"sub-0", b"sub-%d" % number))
        run = RunPaths(dataset, str(number), first.paths.task)
        write_stamp(run, inputs_of(run.header), None, facts)


def time_opening(dataset: Path) -> tuple[float, float]:
    """Seconds from the click to the painted table, and the longest that the window was held up."""
    from prepulse.gui.app import SIZE, application, first_form
    from prepulse.gui.window import STUDY, Window

    app, window = application(), Window(first_form(dataset=str(dataset)), remembers=False)
    window.resize(*SIZE)
    window.show()
    while any(check.tone == "busy" for check in window.setup.checks):
        app.processEvents()
        time.sleep(0.005)
    started = last = time.perf_counter()
    longest = -math.inf
    window.header.tabs[STUDY].click()
    while window.study.task.busy:
        time.sleep(0.005)
        app.processEvents()
        longest, last = max(longest, time.perf_counter() - last), time.perf_counter()
    window.repaint()
    taken = time.perf_counter() - started
    assert window.study.found
    assert [run.results for run in window.study.found.runs] == ["current"] * N_PARTICIPANTS
    window.leave()
    return taken, longest


def main() -> None:
    """The files were just written, so the system has them in memory."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with tempfile.TemporaryDirectory() as folder:
        make_dataset(Path(folder))
        times, pauses = zip(*(time_opening(Path(folder)) for _ in range(N_TIMES)), strict=True)
    print(
        f"{N_PARTICIPANTS} participants: first {times[0]:.2f} s, median "
        f"{statistics.median(times):.2f} s, worst {max(times):.2f} s (target {TARGET_S:g}). "
        f"The window was held up for at most {1000 * max(pauses):.0f} ms."
    )


if __name__ == "__main__":
    main()
