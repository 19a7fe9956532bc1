"""The handle to an engine, for the command or window that starts it."""

import contextlib
import pickle
import queue
import subprocess
import threading
from types import TracebackType
from typing import Self

from hardware.rest import return_to_rest
from prepulse.child import received, start_module
from prepulse.engine.job import Job
from prepulse.engine.messages import Command, Finished, Message, Started
from prepulse.errors import SessionError

_CLOSING_S = 60
_ZEROING_S = 15


class EngineProcess:
    """A job in its own process, which stops and closes its recording if this process ends."""

    def __init__(self, job: Job) -> None:
        self.finished: Finished | None = None
        self._started: Started | None = None
        self._job = job
        self._not_zeroed: list[str] = []  # the reasons, after a crash
        self._process = start_module("prepulse.engine")
        # Small, so that the engine holds the backlog and can drop what is stale.
        self._batches: queue.Queue[list[Message] | None] = queue.Queue(maxsize=32)
        self._sending = threading.Lock()
        self._reader = threading.Thread(target=self._keep_reading, name="engine", daemon=True)
        self._reader.start()
        self._write(job)

    @property
    def pid(self) -> int:
        """The engine's process ID."""
        return self._process.pid

    def send(self, command: Command) -> None:
        """Give a command. Any thread may call this; an engine that has ended ignores it."""
        self._write(command)

    def poll(self, timeout_s: float = 0) -> list[Message]:
        """What the engine has reported, waiting at most `timeout_s`. `Finished` comes last."""
        messages: list[Message] = []
        with contextlib.suppress(queue.Empty):
            for _ in range(self._batches.maxsize):
                if self.finished:
                    break
                batch = self._batches.get(timeout=0 if messages else timeout_s)
                for message in [self._crash()] if batch is None else batch:
                    self._started = message if isinstance(message, Started) else self._started
                    self.finished = message if isinstance(message, Finished) else None
                    messages.append(message)
        return messages

    def close(self) -> None:
        """Stop the engine if it still runs, and wait until it has closed its recording."""
        assert self._process.stdin is not None
        with self._sending, contextlib.suppress(OSError):
            self._process.stdin.close()
        for _ in range(10 * _CLOSING_S):
            if self.finished:
                break
            self.poll(0.1)
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._reader.join(5 + _ZEROING_S)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def _write(self, value: Job | Command) -> None:
        stdin = self._process.stdin
        assert stdin is not None
        # A broken pipe means that the engine has ended, which `poll` reports.
        with self._sending, contextlib.suppress(OSError):
            if not stdin.closed:
                stdin.write(pickle.dumps(value))
                stdin.flush()

    def _keep_reading(self) -> None:
        assert self._process.stdout is not None
        has_finished = False
        with self._process.stdout as stdout:
            for batch in received(stdout):
                has_finished |= any(isinstance(message, Finished) for message in batch)
                self._batches.put(batch)
        if not has_finished:
            # In a thread of its own, since a driver that hung the engine may hang here too.
            zeroing = threading.Thread(target=self._zero_outputs, name="zeroing", daemon=True)
            zeroing.start()
            zeroing.join(_ZEROING_S)
        self._batches.put(None)

    def _zero_outputs(self) -> None:
        """An NI card or a latching box keeps the last value that a dead engine gave it."""
        if self._job.command == "run" and (rig := self._job.rig):
            self._not_zeroed = ["The device did not answer."]
            self._not_zeroed = return_to_rest(rig.audio, rig.trigger, rig.trigger_ms)

    def _crash(self) -> Finished:
        paths = self._started.paths if self._started and not self._job.pretest else None
        kept = (
            f" What it recorded is kept: run `prepulse recover {paths.dataset}`, or go on with "
            "`--resume`."
            if paths
            else ""
        )
        text = f"The engine ended without warning (status {self._process.wait()}).{kept}"
        if self._not_zeroed:
            text += (
                " An output could not be set to zero and may still hold a voltage, so take the "
                f"headphones off. {' '.join(self._not_zeroed)}"
            )
        return Finished("failed", paths, SessionError(text))
