"""Manual corrections of blink scores, kept in their own file beside the automatic ones."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from acq.errors import DataError
from acq.layout import RunPaths
from acq.text.tables import Table, read_table
from acq.text.tsv import write_tsv
from online.settings import BlinkMethod

if TYPE_CHECKING:
    from online import BlinkScore, BlinkTrace

Status = Literal["response", "none", "rejected"]
BY_HAND = "set by the reviewer"
LATEST_MS = 1000


@dataclass(frozen=True)
class Correction:
    """What a reviewer changed in one trial. None leaves the automatic value."""

    trial: int
    status: Status | None = None
    onset_ms: float | None = None
    peak_ms: float | None = None
    note: str = ""
    rater: str = ""
    # Where the trial's sound was. In a file from elsewhere, the protocol's codes number the trials.
    sample: int | None = field(default=None, compare=False)

    def fits(self, score: "BlinkScore") -> bool:
        """Whether it was made for this very sound, as far as is known."""
        return self.sample in (None, score.sample)


def corrections_path(recording: Path) -> Path:
    """Where a recording's corrections are kept: with a run's results, or beside any other file."""
    return marks_path(recording, "manual")


def marks_path(recording: Path, kind: str) -> Path:
    """The `manual` corrections, the scores that were `accepted`, or the `second` rater's marks."""
    run, suffix = RunPaths.of(recording), f"desc-{kind}_blinks.tsv"
    return run.derived(suffix) if run else recording.with_name(f"{recording.stem}_{suffix}")


def save_corrections(path: Path, corrections: Iterable[Correction]) -> None:
    """Replace the file with these corrections, in one step."""
    rows = [asdict(each) for each in sorted(corrections, key=lambda each: each.trial)]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_tsv(path, [each.name for each in fields(Correction)], rows)


def read_corrections(path: Path) -> dict[int, Correction]:
    """The corrections by trial; none if there is no file. A spreadsheet may have saved it."""
    if not path.exists():
        return {}
    table = read_table(path, ["trial"], expected=[each.name for each in fields(Correction)])
    statuses, notes, raters = (
        table.texts(name) if name in table else [""] * len(table)
        for name in ("status", "note", "rater")
    )
    onsets, peaks = _latencies(table, "onset_ms"), _latencies(table, "peak_ms")
    samples = table.numbers("sample") if "sample" in table else np.full(len(table), np.nan)
    allowed: dict[str, Status | None] = {"": None, **{name: name for name in get_args(Status)}}
    corrections: dict[int, Correction] = {}
    for row, trial in enumerate(table.numbers("trial").tolist()):
        if not (trial >= 1 and trial.is_integer()) or trial in corrections:
            raise DataError(
                f"{table.where(row, 'trial')}: found {trial:g}. Give each trial's number once."
            )
        if (status := statuses[row].casefold()) not in allowed:
            raise DataError(
                f"{table.where(row, 'status')}: found {statuses[row]!r}. "
                "Use response, none or rejected, or leave it blank."
            )
        sample = int(samples[row]) if np.isfinite(samples[row]) else None
        corrections[int(trial)] = Correction(
            int(trial), allowed[status], onsets[row], peaks[row], notes[row], raters[row], sample
        )
    return corrections


def _latencies(table: Table, column: str) -> list[float | None]:
    values = table.numbers(column).tolist() if column in table else [math.nan] * len(table)
    for row, value in enumerate(values):
        if abs(value) > LATEST_MS:
            raise DataError(
                f"{table.where(row, column)}: found {value:g}. "
                f"Give milliseconds from the sound, up to {LATEST_MS}."
            )
    return [None if math.isnan(value) else value for value in values]


def apply_correction(
    score: "BlinkScore", trace: "BlinkTrace | None", correction: Correction, method: BlinkMethod
) -> "BlinkScore":
    """The score as the reviewer has it. A trial with no signal to measure stays rejected.

    A moved peak gives the curve's value there, except with `zscore`, whose amplitude is a mean.
    """
    from online import within

    moved = correction.onset_ms is not None or correction.peak_ms is not None
    status = correction.status or ("response" if moved else score.status)
    if trace is None or not (correction.status or moved):
        return score
    # The reviewer's verdict also stands in for the second method's.
    # A reviewer who sees no blink means 0, whatever the curve measures.
    score = replace(score, status=status, reason=BY_HAND, no_response="zero")
    if score.other_eye and status == "rejected":
        score = replace(score, other_eye=replace(score.other_eye, status=status, reason=BY_HAND))
    if score.cross_check:
        score = replace(score, cross_check=replace(score.cross_check, status=status))
    if status != "response":
        amplitude_uv = 0.0 if status == "none" else None
        return replace(score, amplitude_uv=amplitude_uv, onset_ms=None, peak_ms=None)
    window = within(trace.times_ms, trace.window_ms)
    peak_ms, amplitude_uv = correction.peak_ms, score.measured_uv
    if peak_ms is None:
        peak_ms = float(trace.times_ms[window][trace.values_uv[window].argmax()])
    elif method != "zscore":
        amplitude_uv = float(np.interp(peak_ms, trace.times_ms, trace.values_uv))
    onset_ms = score.onset_ms if correction.onset_ms is None else correction.onset_ms
    return replace(
        score,
        amplitude_uv=amplitude_uv,
        measured_uv=amplitude_uv,
        onset_ms=onset_ms,
        peak_ms=peak_ms,
    )
