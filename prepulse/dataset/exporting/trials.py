"""The sheet with one row for each scored trial of the runs that count."""

from collections.abc import Sequence
from pathlib import Path

from acq.files import read_json
from acq.layout import RunPaths
from acq.text.tsv import read_tsv
from online.wording import capitalized, column_words, measure_words
from prepulse.dataset.exporting.participants import id_columns
from prepulse.dataset.exporting.sheet import Column, Sheet, typed
from prepulse.dataset.exporting.visits import Visit

_Row = dict[str, str | None]
_WORDS = {
    "recording": ("The file that holds the trial", ""),
    "trial": ("The trial's number", ""),
    "condition": ("Condition", ""),
    "onset_s": ("Start of the sound, from the start of that file", "s"),
    "blink_used": ("1 if the trial counts in the blink measures, else 0", ""),
    "blink_exclusion_reason": ("Why it does not count in the blink measures", ""),
    "final_status": ("The blink after corrections and exclusions: response, none or rejected", ""),
    "final_amplitude_uv": ("Size of the blink, as it counts in the blink magnitude", "uV"),
    "final_onset_ms": ("Blink onset latency, after corrections", "ms"),
    "final_peak_ms": ("Blink peak latency, after corrections", "ms"),
    "t_score": ("Size of the blink as a T score within the person", ""),
    "corrected": ("1 if a reviewer corrected the blink, else 0", ""),
    "reviewer_note": ("The reviewer's note", ""),
    "rater": ("Who made the correction or the note", ""),
    "other_status": ("The other eye's blink: response, none or rejected", ""),
    "other_amplitude_uv": ("Size of the other eye's blink", "uV"),
    "eeg_used": ("1 if the trial counts in the EEG measures, else 0", ""),
    "eeg_exclusion_reason": ("Why it does not count in the EEG measures", ""),
    "problems": ("The kinds of problem that touch the trial", ""),
}
_TEXTS = ("recording", "condition", "sound", "prepulse", "reviewer_note", "rater", "response_key")
# The final table says these in its own way.
_NOT_CARRIED = ("onset", "sample", "value", "trial_type", "role", "scored", "problem")


def trials_sheet(visits: Sequence[Visit]) -> Sheet:
    """Final values, with every further column that a run's `events.tsv` and answers have."""
    words = dict(_WORDS)
    owners, rows = [], []
    for visit in visits:
        played: dict[str | None, dict[str | None, _Row]] = {}
        for trial in visit.trials:
            if (name := trial.get("recording")) not in played:
                path = visit.run.recording.with_name(name) if visit.run and name else None
                played[name] = _played(path, words) if path else {}
            owners.append(visit)
            rows.append(played[name].get(trial["trial"], {}) | trial)
    present = dict.fromkeys(name for row in rows for name in row)
    columns = [
        *id_columns([visit.participant for visit in owners]),
        Column("task", "Task: the protocol's name in file names", [x.task for x in owners]),
        Column("session", "Session", [visit.session for visit in owners]),
        Column(
            "participant_excluded",
            "1 if the protocol's rules leave the person out, else 0",
            [int(bool(visit.exclusion)) for visit in owners],
        ),
    ]
    for name in dict.fromkeys([*(name for name in _WORDS if name in present), *present]):
        texts = [row.get(name) for row in rows]
        text, unit = words.get(name, (capitalized(column_words(name)), ""))
        columns.append(Column(name, text, texts if name in _TEXTS else typed(texts), unit))
    return Sheet("trials", columns)


def _played(recording: Path, words: dict[str, tuple[str, str]]) -> dict[str | None, _Row]:
    """What a run of ours stored about each trial. Its columns' meanings are added to `words`."""
    run = RunPaths.of(recording)
    if run is None or not run.source("run.json").exists() or not run.raw("events.tsv").exists():
        return {}
    sidecar = read_json(path) if (path := run.raw("events.json")).exists() else {}
    for name, entry in sidecar.items():
        if isinstance(entry, dict) and "Description" in entry:
            words.setdefault(name, (entry["Description"], entry.get("Units", "")))
    trials = {
        row.get("trial"): {name: cell for name, cell in row.items() if name not in _NOT_CARRIED}
        for row in read_tsv(run.raw("events.tsv"))
        if row.get("role") == "stimulus"
    }
    for row in read_tsv(path) if (path := run.source("answers.tsv")).exists() else ():
        if row.get("trial") and row["trial"] in trials:
            name = f"answer_{row['question']}"
            trials[row["trial"]][name] = row["answer"]
            words.setdefault(name, (capitalized(f"{measure_words(name)} after the trial"), ""))
    return trials
