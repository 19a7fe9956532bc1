"""A job from beginning to end, however it ends."""

import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

from acq.errors import DataError
from acq.held import HeldError, writing_later
from acq.runs import RunState
from prepulse.engine.awake import keep_awake
from prepulse.engine.job import Job
from prepulse.engine.link import Link
from prepulse.engine.log import Log
from prepulse.engine.loop import Engine
from prepulse.engine.messages import FAILURE, Finished
from prepulse.engine.resume import as_begun
from prepulse.engine.setup import set_up
from prepulse.errors import USER_ERRORS, SessionError


class _Ending:
    """Collects failures, so that each step of closing is tried whatever the last one did."""

    def __init__(self, log: Log) -> None:
        self.state: RunState = "stopped"
        self.error: Exception | None = None
        self._log = log

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except HeldError as error:
            self._fail(DataError(str(error)))
        except USER_ERRORS as error:
            self._fail(error)
        except OSError as error:
            place = f" {error.filename}" if error.filename else " to the disk"
            text = (
                f"Cannot write{place}: {error.strerror or error}. The sound has stopped, and what "
                "was written is whole. Make room or mend the disk, then run `prepulse recover`."
            )
            self._log.health["disk"] = text
            self._fail(DataError(text))
        except Exception as error:  # noqa: BLE001 - a bug, after which the recording must close
            text = f"The engine failed ({error!r}). Please report it, with this:\n"
            self._fail(SessionError(text + traceback.format_exc()))

    def _fail(self, error: Exception) -> None:
        if self.error is None or str(error) != str(self.error):
            self._log.add("alarm", FAILURE, str(error))
        self.state, self.error = "failed", self.error or error


def run_job(job: Job, link: Link) -> Finished:
    """Do a job. At any failure the sound stops first, and then the recording is closed."""
    log, devices, parts = Log(link), ExitStack(), None
    ending = _Ending(log)
    with ending.attempt():
        if job.resume and job.protocol:
            job = replace(job, protocol=as_begun(job.paths(), job.protocol))
        if job.rig and job.speed == 1:  # someone may be in the chair
            keep_awake(devices, partial(log.add, "warning", "computer"))
        parts = set_up(job, link, log, devices)
    if parts is None:
        with ending.attempt():
            devices.close()
        return Finished(ending.state, None, ending.error)
    engine, recorder = Engine(job, parts, link, log), parts.recorder
    with ending.attempt():
        engine.start()
        while not link.stopping and ending.state != "complete":
            ending.state = "stopped" if engine.step() else "complete"
    for step in (
        engine.silence,
        engine.finish_events,
        engine.finish_scores,
        devices.close,
        engine.report,
    ):
        with ending.attempt(), writing_later() as later:
            step()
            for warning in later.warnings():
                log.add("warning", "files", warning)
    if recorder is None:
        return Finished(ending.state, None, ending.error)
    with ending.attempt():
        recorder.close(ending.state, str(ending.error) if ending.error else None)
    log.flush(recorder.n_samples / parts.started.info.sample_rate_hz, None)
    return Finished(ending.state, recorder.paths if recorder.n_samples else None, ending.error)
