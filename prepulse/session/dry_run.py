"""A session rendered to a file, with no device."""

from pathlib import Path

import numpy as np

from acq.events_file import COLUMNS, event_row
from acq.recorder import free_bytes
from acq.text.tsv import write_tsv
from prepulse.config.protocol import Protocol, load_protocol
from prepulse.config.rig import Rig, load_rig
from prepulse.engine.plan import Plan, make_plan
from prepulse.errors import SettingsError
from stim.render import render_schedule

_LARGEST_WAV_BYTES = 2**32 - 1024


def render(
    protocol: str | Path | Protocol,
    rig: str | Path | Rig,
    *,
    out: str | Path,
    seed: int | None = None,
    age: float | None = None,
) -> Plan:
    """Write a float32 WAV of left, right and trigger code / 255, and its events beside it."""
    import soundfile

    protocol = load_protocol(protocol)
    seed = (protocol.seed or 0) if seed is None else seed
    plan, out = make_plan(protocol, load_rig(rig), seed=seed, age=age), Path(out)
    rate_hz, size = plan.schedule.sample_rate_hz, 12 * plan.schedule.n_frames
    if out.suffix.lower() != ".wav":
        raise SettingsError(f"--out is {out}. Give a name that ends in .wav.")
    if size > (free := free_bytes(out.parent)):
        raise SettingsError(
            f"{out} needs {size / 1e6:,.0f} MB, but its disk has {free / 1e6:,.0f} MB free."
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    # Python opens the file, so that a folder that cannot be written gives its usual message.
    with (
        out.open("wb") as stream,
        soundfile.SoundFile(
            stream,
            "w",
            round(rate_hz),
            3,
            "FLOAT",
            format="WAV" if size < _LARGEST_WAV_BYTES else "RF64",
        ) as wav,
    ):
        for audio, trigger in render_schedule(plan.schedule, plan.bank, plan.trigger_ms):
            wav.write(np.column_stack([audio, trigger / np.float32(255)]))
    further = plan.event_columns
    rows = (event_row(event, rate_hz, further) for event in plan.all_events())
    write_tsv(out.with_suffix(".tsv"), [*COLUMNS, *further], rows)
    return plan
