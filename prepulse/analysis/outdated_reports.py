"""A notice at the top of a stored report whose numbers no longer hold."""

import html
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from acq.errors import DataError
from acq.files import replacing
from acq.held import newest, read_newest, writing_later
from acq.layout import RunPaths
from offline.history import joined_recordings
from prepulse.analysis.freshness import freshness
from prepulse.analysis.identity import identify

_BODY = b"<body>\n"
_OPENING = b'<p id="outdated" role="alert"'
_NOTICE = re.compile(re.escape(_OPENING) + rb".*\n")
# In the tag itself, since the reports of earlier releases have no style for it.
_STYLE = (
    b' style="position: sticky; top: 0; background: #b3261e; color: #fff; font-weight: 600; '
    b'padding: .6rem .8rem">'
)
_HEAD_BYTES = 16_384  # hold the page's styles and the start of its body


@contextmanager
def after_saving() -> Iterator[None]:
    """Mark reports in here once a change is saved. One that is held open gets its notice later."""
    try:
        with writing_later() as later:
            yield
    except OSError as error:
        raise DataError(
            f"The change is saved, but a report could not be marked as out of date: {error}"
        ) from error
    if warnings := later.warnings():
        raise DataError(" ".join(["The change is saved.", *warnings]))


def mark_reports(recording: Path, why: str) -> None:
    """After a change to a recording: mark every report in its dataset that rests on it.

    A run's notice goes again if the change is undone.
    """
    run = RunPaths.of(recording)
    for header in run.header.parent.glob("*_eeg.vhdr") if run else ():
        if (other := RunPaths.of(header)) and run and run.header in joined_recordings(header):
            if freshness(header).state == "current":
                unmark_report(other.derived("report.html"))
            else:
                mark_report(other.derived("report.html"), why)
    mark_study_reports(recording, why)


def mark_study_reports(recording: Path, why: str) -> None:
    """Mark the report of each study in the recording's dataset that names its participant."""
    source = identify(recording)
    for dataset in recording.absolute().parents[2:4]:
        for report in dataset.glob("derivatives/prepulse/group/study-*/report.html"):
            if source and not _is_marked(report) and _names(report, source.participant):
                mark_report(report, f"for {source.participant}, {why}", "Run the study again")


def mark_report(report: Path, why: str, remedy: str = "Analyse it again") -> None:
    """Put the notice on a report, if there is one. A new analysis replaces the whole page."""
    if report.is_file() and not _is_marked(report):
        text = html.escape(f"OUT OF DATE. Do not use these numbers: {why}. {remedy}.")
        notice = _OPENING + _STYLE + " ".join(text.split()).encode(errors="replace") + b"</p>\n"
        page = read_newest(report).replace(b"<body>\r\n", _BODY, 1)
        _write(report, page.replace(_BODY, _BODY + notice, 1))


def unmark_report(report: Path) -> None:
    """Take the notice off."""
    if report.is_file() and _is_marked(report):
        _write(report, _NOTICE.sub(b"", read_newest(report), count=1))


def _is_marked(report: Path) -> bool:
    with newest(report).open("rb") as file:
        return _OPENING in file.read(_HEAD_BYTES)


def _names(report: Path, participant: str) -> bool:
    """Whether the study's tables hold the participant, as included or as left out."""
    cell = re.compile(rf"(^|\t){re.escape(participant)}\t".encode(), re.MULTILINE)
    tables = (report.with_name(name) for name in ("wide.tsv", "exclusions.tsv"))
    return any(not table.is_file() or cell.search(read_newest(table)) for table in tables)


def _write(report: Path, page: bytes) -> None:
    with replacing(report) as partial:
        partial.write_bytes(page)
