"""A log handler that never makes its caller wait."""

import logging
import os
import queue
import threading
from contextlib import suppress

BACKLOG = 2000
PATIENCE = 1.0
"""Seconds for which `flush` waits."""


class Spool(logging.Handler):
    """Writes to a descriptor from a thread. Lines that do not fit or fail are dropped and counted.

    The standard QueueListener will not do: it cannot be stopped while its write is blocked, and
    a blocked `sys.stderr` holds a lock that the interpreter needs in order to exit.
    """

    def __init__(self, descriptor: int, encoding: str = "utf-8") -> None:
        super().__init__()
        self._descriptor, self._encoding = descriptor, encoding
        self._queue: queue.Queue[str | threading.Event] = queue.Queue(BACKLOG)
        # Each count has one thread that changes it.
        self._overflowed = self._failed = self._confessed = 0
        self._mid_line = False
        threading.Thread(target=self._drain, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._queue.put_nowait(self.format(record))
        except Exception:
            self._overflowed += 1

    def flush(self) -> None:
        reached = threading.Event()
        with suppress(queue.Full):
            self._queue.put(reached, timeout=PATIENCE)
            reached.wait(PATIENCE)

    def _drain(self) -> None:
        while True:
            item = self._queue.get()
            if isinstance(item, threading.Event):
                item.set()
                continue
            try:
                self._confess()
                self._write(item)
            except OSError:
                self._failed += 1

    def _confess(self) -> None:
        if lost := self._overflowed + self._failed - self._confessed:
            message = f"log lines lost, as the log could not be written: {lost}"
            fields = {"msg": message, "levelname": "WARNING", "event": "log_lost"}
            self._write(self.format(logging.makeLogRecord(fields)))
            self._confessed += lost

    def _write(self, line: str) -> None:
        data = ("\n" * self._mid_line + line + "\n").encode(self._encoding, "backslashreplace")
        while data:
            data = data[os.write(self._descriptor, data) :]
            self._mid_line = bool(data)
