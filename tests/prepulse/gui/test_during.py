"""Recording, replaying, late notes, and the room that the traces keep."""

from PyQt6.QtCore import Qt

from acq.runs import read_run
from hardware.interfaces import Channel, InputInfo
from prepulse.engine import messages
from prepulse.gui.panels.controls import ControlsPanel
from prepulse.gui.panels.notes import NoteBar
from prepulse.gui.window import RESULTS, RUN
from tests.sessions import run_here, run_of, short_protocol, stimuli, table


def notes(paths):
    log = table(paths.source("log.tsv"))
    return list(log.text[log.kind == "note"])


def start(operator):
    operator.wait(operator.setup.bar.start.isEnabled)
    operator.click(operator.setup.bar.start)
    operator.wait(lambda: operator.run.started)
    return operator.run.started.paths


def test_a_recording_plays_nothing_and_keeps_the_notes_that_stop_cuts_off(sit_down):
    operator = sit_down()
    window, mode, field = operator.window, operator.setup.mode, operator.run.log.note
    mode.command.setCurrentText("Record only")
    operator.type(operator.setup.form.subject, "01")
    operator.wait(lambda: "how many minutes" in operator.checklist)
    assert not operator.setup.bar.start.isEnabled()
    operator.type(mode.minutes, "30")
    paths = start(operator)
    operator.wait(lambda: operator.run.status and operator.run.status.elapsed_s > 0.2)
    assert not operator.run.controls.pause.isVisible()
    operator.type(field, "cap sl")
    operator.press(field, Qt.Key.Key_Escape)
    operator.wait(lambda: window.page == RESULTS)
    assert (read_run(paths).command, read_run(paths).state) == ("record", "stopped")
    assert not paths.source("dose.tsv").exists()
    assert not window.results.resume.isVisible()
    assert (field.isVisible(), window.focusWidget()) == (True, field)
    operator.qtbot.keyClicks(field, "ipped\r")
    operator.wait(operator.run.notes.outcome.isVisible)
    operator.type(field, "never entered")
    window.close()
    assert notes(paths) == ["cap slipped", "never entered"]


def test_a_replay_gives_the_scores_of_its_file(sit_down, tmp_path):
    first = run_here(run_of(tmp_path / "first", short_protocol(1)))[0].paths
    operator = sit_down(protocol=str(first.source("protocol.toml")))
    mode = operator.setup.mode
    mode.command.setCurrentText("Replay a file")
    mode.speed.setCurrentText("Top speed")
    operator.type(operator.setup.form.subject, "02")
    operator.type(mode.file, str(tmp_path / "absent.vhdr"))
    operator.wait(lambda: "does not exist" in operator.checklist)
    operator.type(mode.file, str(first.header))
    paths = start(operator)
    operator.wait(lambda: operator.window.page == RESULTS)
    assert (read_run(paths).command, len(stimuli(paths))) == ("replay", 2)
    before, after = (table(run.derived("desc-live_blinks.tsv")) for run in (first, paths))
    assert after.equals(before)
    assert operator.window.results.task.busy


def test_a_note_that_the_engine_did_not_confirm_is_stored_once(qtbot, tmp_path):
    finished, engine = run_here(run_of(tmp_path), {1: messages.Note("heard"), 2: messages.Stop()})
    qtbot.addWidget(bar := NoteBar(lambda _: None))
    qtbot.keyClicks(bar.field, "heard\rovertaken by Stop\rhalf")
    for message in (*engine.heard, finished):
        bar.take(message)
    bar.begin()
    bar.finish()
    assert notes(finished.paths) == ["heard", "overtaken by Stop", "half"]


def test_a_long_prompt_and_a_dead_screen_leave_every_trace_in_view(sit_down, tmp_path):
    operator, job = sit_down(), run_of(tmp_path)
    window, run = operator.window, operator.run
    window.resize(1366, 700)  # less a title bar and a task bar
    run.begin(job)
    window.go_to(RUN)
    channels = (Channel("VEOG", "eog"), *(Channel(f"E{n}", "eeg") for n in range(31)))
    for message in (
        messages.Started(InputInfo("test", 500, channels), None, 1, 8, 60),
        messages.Notice("info", "instructions", "Please sit still. " * 30),
        messages.Status("break", 1, 59, 0, 0, {"screen": "It died."}),
    ):
        window.take(job, [message])
    window.alarm.raise_alarm("It died.")
    operator.qtbot.wait(20)
    assert run.prompt.isVisible()
    assert not window.traces.view.scrollbar.isVisible()
    assert run.minimumSizeHint().width() < 1366
    assert run.controls.reopen.isVisible()


def test_the_keyboard_pauses_continues_and_reopens_the_screen(qtbot):
    sent = []
    qtbot.addWidget(controls := ControlsPanel(sent.append))
    with qtbot.waitActive(controls):
        controls.show()
        controls.activateWindow()
    for phase in ("running", "paused"):
        controls.show_status(messages.Status(phase, 1, 59, 0, 0, {"screen": "It died."}), 8)
        for key in (Qt.Key.Key_C, Qt.Key.Key_P):
            qtbot.keyClick(controls, key, Qt.KeyboardModifier.AltModifier)
    qtbot.keyClick(controls.reopen, Qt.Key.Key_Space)
    assert sent == [messages.Pause(), messages.Continue(), messages.ReopenScreen()]
