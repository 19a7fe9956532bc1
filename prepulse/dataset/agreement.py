"""`prepulse agreement`: how well two raters agree, in a recording or over a dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from offline.agreement import Agreement, RatedTwice, agreement_of
from offline.corrections import marks_path
from offline.history import joined_recordings
from prepulse.analysis.inputs import ProtocolChoice, recording_name
from prepulse.analysis.workers import Progress
from prepulse.dataset.overview import status
from prepulse.dataset.review import open_review, rated_twice
from prepulse.errors import USER_ERRORS


@dataclass(frozen=True)
class RaterAgreement:
    """Over all trials that two raters scored, and for each recording that has some."""

    overall: Agreement
    recordings: Mapping[Path, Agreement]
    warnings: tuple[str, ...] = ()


def rater_agreement(
    path: str | Path, protocol: ProtocolChoice = None, *, progress: Progress | None = None
) -> RaterAgreement:
    """Of one recording, or of a dataset's runs that count. It is made afresh from the marks."""
    path = Path(path)
    if path.is_dir() and path.suffix.lower() != ".mff":
        counting = [run.recording for run in status(path).runs if run.use == "counts"]
        return agreement_over(counting, protocol, progress)
    found = agreement_of(rated_twice(open_review(path, protocol)))
    return RaterAgreement(found, {path: found} if found.n_trials else {})


def agreement_over(
    recordings: Sequence[Path], protocol: ProtocolChoice, progress: Progress | None = None
) -> RaterAgreement:
    """A recording that cannot be read is named in the warnings, and the rest go on."""
    wanted = [recording for recording in recordings if has_second_rater(recording)]
    trials: dict[Path, list[RatedTwice]] = {}
    warnings = []
    for n_done, recording in enumerate(wanted):
        if progress:
            progress(n_done, len(wanted))
        left_out = f"{recording_name(recording)} is left out of the raters' agreement."
        try:
            if own := rated_twice(open_review(recording, protocol)):
                trials[recording] = own
            else:
                warnings.append(f"{left_out} No trial of it was marked by both.")
        except (*USER_ERRORS, OSError) as error:
            warnings.append(f"{left_out} {error}")
    return RaterAgreement(
        agreement_of([trial for own in trials.values() for trial in own]),
        {recording: agreement_of(own) for recording, own in trials.items()},
        tuple(warnings),
    )


def has_second_rater(recording: Path) -> bool:
    """Whether it, or a run that it continues, has a second rater's marks."""
    return any(marks_path(each, "second").exists() for each in joined_recordings(recording))
