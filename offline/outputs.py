"""The files that an analysis leaves. The measures and blinks go through the live path's writers."""

from collections.abc import Sequence
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from acq.files import replacing, write_json
from acq.held import remove
from acq.text.tsv import write_tsv
from offline.blinks import BlinkTrial
from offline.results import Results
from offline.verdict import Verdict
from online import Measure, write_blinks, write_measures
from online.evoked import write_evokeds

_TRIAL_COLUMNS = ("trial", "condition", "used", "reason", "problems")
_CURVE_COLUMNS = ("condition", "curve", "channel", "x", "x_unit", "value", "unit")


def result_file(prefix: Path, suffix: str) -> Path:
    """Such as `PREFIX_measures.tsv`."""
    return prefix.with_name(f"{prefix.name}_{suffix}")


def blocks_file(prefix: Path) -> Path:
    """The measures by block: `NAME_desc-blocks_measures.tsv`."""
    name = prefix.name.removesuffix("_desc-offline")
    return prefix.with_name(f"{name}_desc-blocks_measures.tsv")


def write_part_blinks(
    prefix: Path, own: Sequence[BlinkTrial], pooled: Sequence[BlinkTrial]
) -> None:
    """One run's blinks: the live columns untouched, then what the pooled analysis decided."""
    decided = {trial.number: trial for trial in pooled}
    further = [
        decided[trial.number].further_columns()
        if decided[trial.number].automatic is trial.automatic
        else {**trial.further_columns(), "excluded": "played again in a later run"}
        for trial in own
    ]
    write_blinks(result_file(prefix, "blinks.tsv"), [trial.automatic for trial in own], further)


def write_outputs(prefix: Path, results: Results, verdict: Verdict, *, simulated: bool) -> None:
    """Write all but the blinks and the report, and remove what only an earlier analysis gave."""
    write_measures(result_file(prefix, "measures.tsv"), results.measures)
    _write_blocks(blocks_file(prefix), results)
    work = results.work
    touching: dict[int, list[str]] = {}
    for problem in verdict.problems:
        label = f"{problem.kind} ({problem.subject})" if problem.subject else problem.kind
        for number in problem.trials:
            touching.setdefault(number, []).append(label)
    scores = {f"score_{name}": found.numbers for name, found in results.by_plugin.items()}
    rows = (
        [
            *(t.number, t.condition, not t.excluded, t.excluded),
            "; ".join(touching.get(t.number, [])),
            *(numbers.get(t.number) for numbers in scores.values()),
        ]
        for t in work.trials
    )
    write_tsv(result_file(prefix, "trials.tsv"), [*_TRIAL_COLUMNS, *scores], rows)
    optional = {
        "ave.fif": (results.evokeds, _write_averages),
        "curves.tsv": (results.curves, _write_curves),
        "maps.npz": (results.maps, _write_maps),
    }
    for suffix, (content, write) in optional.items():
        if content:
            write(result_file(prefix, suffix), results)
        else:
            remove(result_file(prefix, suffix))
    summary = {
        "verdict": verdict.level,
        "remarks": verdict.remarks,
        "exclusions": list(results.exclusions),
        "warnings": results.warnings,
        "problems": [asdict(problem) for problem in verdict.problems],
        "simulated": simulated,
        "bad_channels": dict(work.bad_channels),
        "interpolated_channels": work.interpolated,
        "dropped_channels": work.dropped,
        "removed_components": [
            {"ica": number, "component": index + 1, "reason": reason}
            for number, separation in enumerate(work.separations, 1)
            for index, reason in separation.removed.items()
        ],
        "methods": " ".join(filter(None, results.methods)),
    }
    write_json(result_file(prefix, "summary.json"), summary)


def _write_blocks(path: Path, results: Results) -> None:
    if not results.by_block:
        remove(path)
        return
    rows = ([block, *astuple(row)] for block, own in results.by_block.items() for row in own)
    write_tsv(path, ["block", *(column.name for column in fields(Measure))], rows)


def _write_averages(path: Path, results: Results) -> None:
    write_evokeds(path, list(results.evokeds.values()))


def _write_curves(path: Path, results: Results) -> None:
    rows = (
        [curve.condition, curve.name, curve.channel, round(x, 6), curve.x_unit, value, curve.unit]
        for curve in results.curves
        for x, value in zip(curve.x.tolist(), curve.values.tolist(), strict=True)
    )
    write_tsv(path, _CURVE_COLUMNS, rows)


def _write_maps(path: Path, results: Results) -> None:
    arrays: dict[str, Any] = {}
    for each in results.maps:
        key = f"{each.condition}/{each.name}"
        arrays[key] = each.values.astype(np.float32)
        arrays[f"{key}/unit"] = np.array(each.unit)
        arrays |= {f"{key}/frequencies_hz": each.frequencies_hz, f"{key}/times_ms": each.times_ms}
    with replacing(path) as partial:
        np.savez(partial, allow_pickle=False, **arrays)
