"""Sessions on the simulated rig with a real window."""

from concurrent.futures import ThreadPoolExecutor

from hardware.interfaces import DeviceError
from prepulse.config.files import find_file, read_toml, validate
from prepulse.config.protocol import Protocol
from prepulse.config.rig import Rig
from prepulse.engine.messages import ReopenScreen
from prepulse.engine.run import run_job
from prepulse.screen.form import Form
from prepulse.screen.pages import Instructions, Reading
from tests.prepulse.screen import desk
from tests.sessions import Operator, rig_data, run_here, run_of, short_protocol, stimuli, table


def rig_with(**screen):
    return validate({**rig_data(), "screen": {"monitor": 1, **screen}}, Rig, "test")


def test_typed_answers_are_saved_and_escape_stops_the_session(display, tmp_path):
    data = read_toml(find_file("chirp-rating", "protocols"))
    data["questions"]["account"] = {"kind": "text", "prompt": "Anything else?"}
    data["blocks"][0] |= {"trials": {"up": 1, "down": 1}, "questions": ["account"]}
    reading = {"trials": {"up": 600}, "interval_s": 1, "display": "text", "text": "Read me."}
    data["blocks"].append(reading)
    protocol, operator = validate(data, Protocol, "test"), Operator()
    job = run_of(tmp_path, protocol, rig_with(rehearse=True), speed=10, live_scores=False)
    arousal, valence, account = protocol.questions.values()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run_job, job, operator)
        try:
            desk.until(lambda: operator.heard or running.done(), 180)
            for page, keys in [
                (Instructions(protocol.blocks[0].instructions), "space"),
                *[(arousal, "3"), (valence, "KP_8"), (arousal, "9"), (valence, "1")],
                (account, "quotedbl udiaeresis quotedbl space 1 Return"),
                (Reading("Read me."), "Escape"),
            ]:
                desk.wait_to_see(Form(page))
                desk.press(*keys.split())
            finished = running.result(30)
        finally:
            operator.stopping = True

    assert (finished.state, finished.error) == ("stopped", None)
    assert "Esc" in table(finished.paths.source("log.tsv")).text.iloc[-1]
    answers = table(finished.paths.source("answers.tsv"))
    assert list(answers.question) == ["arousal", "valence", "arousal", "valence", "account"]
    assert list(answers.answer) == ["3", "8", "9", "1", '"ü" 1']
    assert list(answers.trial[:4]) == [1, 1, 2, 2]
    assert list(answers.condition[:4:2]) == list(stimuli(finished.paths).trial_type[:2])
    desk.until(lambda: not desk.screen_processes())


def test_freezing_and_then_killing_the_screen_changes_no_sample_or_sound(display, tmp_path):
    blocks = [{"trials": {"PPI": 1}, "interval_s": 2, "display": "text", "text": "word " * 39_000}]
    protocol = short_protocol(blocks=blocks * 6)

    def kill(_):
        (process,) = desk.screen_processes()
        process.kill()
        desk.until(lambda: not process.is_running())

    script = {4: lambda _: desk.screen_processes()[0].suspend(), 45: kill}
    hurt, operator = run_here(
        run_of(tmp_path / "a", protocol, rig_with(), live_scores=False), script
    )
    plain, _ = run_here(run_of(tmp_path / "b", protocol, live_scores=False))

    assert hurt.state == "complete"
    (alarm,) = operator.notices("alarm")
    assert "screen ended without warning" in alarm.text
    assert stimuli(hurt.paths).onset.max() > alarm.onset_s
    for file in ("eeg.eeg", "events.tsv"):
        assert hurt.paths.raw(file).read_bytes() == plain.paths.raw(file).read_bytes()


def test_a_killed_screen_is_reopened_on_its_page_and_takes_keys(display, tmp_path):
    reading = {"trials": {"PPI": 60}, "interval_s": 8, "display": "text", "text": "Read me."}
    job = run_of(tmp_path, short_protocol(blocks=[reading]), rig_with(), speed=2, live_scores=False)
    operator = Operator()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run_job, job, operator)
        try:
            desk.until(lambda: operator.heard or running.done(), 180)
            desk.screen_processes()[0].kill()
            desk.until(lambda: operator.notices("alarm"))
            operator.script[operator.n_reads + 20] = ReopenScreen()
            desk.until(lambda: "open again" in operator.notices(kind="screen")[-1].text, 180)
            desk.wait_to_see(Form(Reading("Read me.")))
            desk.press("Escape")
            assert running.result(30).state == "stopped"
        finally:
            operator.stopping = True
    desk.until(lambda: not desk.screen_processes())


def test_an_unreadable_film_is_refused_before_anything_is_recorded(psychopy, tmp_path):
    film = tmp_path / "broken.mp4"
    film.write_bytes(bytes(1000))
    protocol = short_protocol(blocks=[{"trials": {"PPI": 1}, "interval_s": 2, "display": "film"}])
    finished, _ = run_here(run_of(tmp_path / "data", protocol, rig_with(film=str(film))))
    assert finished.paths is None
    assert isinstance(finished.error, DeviceError)
    assert "broken.mp4 cannot be played" in str(finished.error)
