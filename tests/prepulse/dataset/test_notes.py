"""Notes for a run that has ended."""

import pytest

import prepulse
from acq.runs import read_run, write_run
from prepulse.engine.messages import Note, Stop
from tests.sessions import run_here, run_of, table


def notes(paths):
    log = table(paths.source("log.tsv"))
    return log[log.kind == "note"]


def test_a_later_note_follows_the_others_even_after_a_crash(tmp_path):
    paths = run_here(run_of(tmp_path), {2: Note("first"), 7: Stop()})[0].paths
    prepulse.add_note(paths.header, 'said "ouch"\n\tmüde')
    write_run(paths, read_run(paths).model_copy(update={"state": "running"}))
    with paths.source("log.tsv").open("a", encoding="utf-8") as log:
        log.write("2.0\tinf")
    prepulse.add_note(str(paths.header), "last")
    assert list(notes(paths).text) == ["first", 'said "ouch" müde', "last"]
    assert list(notes(paths).onset[1:]) == [2, 2]


def test_a_note_is_refused_without_a_text_or_a_run_that_has_ended(tmp_path):
    header = run_of(tmp_path).paths().header

    def too_soon(_):
        with pytest.raises(prepulse.USER_ERRORS, match="is being recorded"):
            prepulse.add_note(header, "too soon")
        return Stop()

    with pytest.raises(prepulse.DataError, match="not a run"):
        prepulse.add_note(header, "too soon")
    finished, _ = run_here(run_of(tmp_path), {2: too_soon})
    with pytest.raises(prepulse.USER_ERRORS, match="empty"):
        prepulse.add_note(header, " ")
    assert finished.state == "stopped"
    assert notes(finished.paths).empty
