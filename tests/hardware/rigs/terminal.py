"""A pseudo-terminal as the far end of a serial cable."""

import os
import select
import threading
import time


class Terminal:
    """Keeps each byte with its time of arrival, and gives the `answers` to commands."""

    def __init__(self, answers=()):
        import tty

        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        self.port = os.ttyname(self._near)
        self.received = b""
        self.times_s = []
        self._answers = dict(answers)
        self._is_open = True
        self._thread = threading.Thread(target=self._listen)
        self._thread.start()

    def close(self):
        """Take in the last bytes, and pull the cable."""
        if self._is_open:
            self._is_open = False
            self._thread.join()
            os.close(self._far)
            os.close(self._near)

    def _listen(self):
        while (ready := select.select([self._far], [], [], 0.05)[0]) or self._is_open:
            if ready:
                data = os.read(self._far, 1024)
                self.times_s += [time.perf_counter()] * len(data)
                self.received += data
                for command, answer in self._answers.items():
                    if self.received.endswith(command):
                        os.write(self._far, answer)
