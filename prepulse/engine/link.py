"""The engine's end of its pipes. Neither a slow reader nor a dead one can hold the engine up."""

import pickle
import queue
import threading
import time
from collections import deque
from typing import IO, Protocol

from prepulse.child import received
from prepulse.engine.messages import (
    Command,
    Heartbeat,
    Message,
    Quality,
    Scores,
    Status,
    Stop,
    Traces,
)

_MOST_TRACE_BYTES = 32_000_000
_MOST_TRACES = 500


class Link(Protocol):
    """How an engine hears commands and reports."""

    last_heartbeat: float  # by `time.monotonic`
    stopping: bool  # a stop overtakes any other command

    def commands(self) -> list[Command]:
        """Those that came since the last call."""

    def send(self, message: Message) -> None:
        """Report without waiting. Any thread may call this."""


class PipeLink:
    """A link over two pipes. When the other end closes, that is a `Stop`."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self.last_heartbeat = time.monotonic()
        self.stopping = False
        self._incoming, self._outgoing = incoming, outgoing
        self._commands: queue.SimpleQueue[Command] = queue.SimpleQueue()
        self._ready = threading.Condition()
        self._queue: deque[Message] = deque()
        self._traces: deque[Traces] = deque()
        self._trace_bytes = 0
        self._latest: dict[type, Message] = {}
        self._closing = False
        self._sender = threading.Thread(target=self._keep_sending, name="send", daemon=True)
        self._sender.start()
        threading.Thread(target=self._keep_listening, name="listen", daemon=True).start()

    def stop(self) -> None:
        """Ask the engine to stop. A signal handler may call this."""
        self.stopping = True

    def commands(self) -> list[Command]:
        return [self._commands.get() for _ in range(self._commands.qsize())]

    def send(self, message: Message) -> None:
        with self._ready:
            if isinstance(message, Status | Scores | Quality):
                self._latest[type(message)] = message
            elif isinstance(message, Traces):
                self._traces.append(message)
                self._trace_bytes += message.samples.nbytes
                while self._trace_bytes > _MOST_TRACE_BYTES or len(self._traces) > _MOST_TRACES:
                    self._trace_bytes -= self._traces.popleft().samples.nbytes
            else:
                self._queue.append(message)
            self._ready.notify()

    def close(self, last: Message) -> None:
        """Deliver what is left, and then `last`."""
        with self._ready:
            self._queue = deque([*self._take(), last])
            self._closing = True
            self._ready.notify()
        self._sender.join()

    def _take(self) -> list[Message]:
        messages = [*self._queue, *self._traces, *self._latest.values()]
        self._queue, self._traces, self._latest = deque(), deque(), {}
        self._trace_bytes = 0
        return messages

    def _keep_sending(self) -> None:
        closing = False
        while not closing:
            with self._ready:
                self._ready.wait_for(lambda: self._queue or self._traces or self._latest)
                messages, closing = self._take(), self._closing
            try:
                pickle.dump(messages, self._outgoing, pickle.HIGHEST_PROTOCOL)
                self._outgoing.flush()
            except OSError:
                self.stop()
                return

    def _keep_listening(self) -> None:
        for command in received(self._incoming):
            self.last_heartbeat = time.monotonic()
            if isinstance(command, Stop):
                self.stop()
            elif not isinstance(command, Heartbeat):
                self._commands.put(command)
        self.stop()
