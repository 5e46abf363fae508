"""A record of what clients read and wrote, from which to judge them."""

import json
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from socrt.runtime.errors import InputError, SocrtError

FORMAT = 1


class WriteLog:
    """One JSON object a line. With no file it records nothing."""

    def __init__(self, file: TextIO | None = None) -> None:
        self.failure: SocrtError | None = None
        """A log with a gap would mislead its judge, so the server stops on this."""
        self._file = file

    def record(self, event: str, **fields: object) -> None:
        if self._file is None or self.failure is not None:
            return
        entry = {"event": event, "time": time.time(), "monotonic": time.monotonic(), **fields}
        try:
            print(json.dumps(entry), file=self._file, flush=True)
        except OSError as error:
            self.failure = SocrtError(f"cannot write {self._file.name}: {error.strerror}")


def plain(value: object) -> object:
    """A written value as JSON can hold it: anything but a finite number becomes short text."""
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return repr(value)[:80]


@contextmanager
def open_write_log(path: Path | None) -> Iterator[WriteLog]:
    """Append, so that a restarted server carries on in the same file."""
    if path is None:
        yield WriteLog()
        return
    try:
        file = path.open("a", encoding="utf-8")
    except OSError as error:
        raise InputError(f"--write-log: cannot write {path}: {error.strerror}") from error
    try:
        yield WriteLog(file)
    finally:
        with suppress(OSError):  # Each line was flushed, and a failure reported then.
            file.close()
