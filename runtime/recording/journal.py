"""The queue and the thread between the scans and the disk."""

import math
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby

from socrt.runtime.errors import SocrtError
from socrt.runtime.files.text import MB
from socrt.runtime.law.plan import Plan
from socrt.runtime.recording.deployment import Deployment
from socrt.runtime.recording.entries import DEPLOYMENT, HEADER, RELOAD, Header
from socrt.runtime.recording.segments import SIGNATURE, pack
from socrt.runtime.recording.store import Store

BACKLOG = 8 * MB
LONGEST_SEGMENT = 16 * MB
SEGMENTS = 8
"""The limit holds about so many, or more: deleting one then loses little."""
FLUSH = 0.5
RETRY = 1.0
"""Seconds after a drop before another segment is tried."""
PATIENCE = 3.0
"""Seconds for which a service's end waits for the disk."""


@dataclass(frozen=True)
class _Opening:
    header: Header
    plan: Plan


class Journal:
    """One thread puts, and never waits: what the disk cannot take is dropped.

    Records go on only in a new segment, whose header shows the gap. A `patient` journal is for
    simulated time: it has no thread, waits for the disk, and raises SocrtError if that fails.
    """

    def __init__(self, store: Store, *, patient: bool = False, backlog: int = BACKLOG) -> None:
        self._store, self._backlog = store, backlog
        self._segment = min(store.limit // SEGMENTS, LONGEST_SEGMENT)
        self._queue: deque[bytes | Plan | _Opening] = deque()
        self._described: tuple[Plan, bytes] | None = None
        # Changed only by the thread that puts:
        self._queued = self._room = self._failures_seen = 0
        self._dropping = False
        self._retry_at = -math.inf
        # Changed only by the thread that writes:
        self._taken = self._failures = 0
        self._error: str | None = None
        self._closing = threading.Event()
        self._thread = None
        if not patient:
            self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
            self._thread.start()

    @property
    def fault(self) -> str | None:
        """Why records are being dropped, if they are."""
        cause = self._error or ("the disk is too slow" if self._dropping else None)
        return cause and f"scans are not being recorded in {self._store.folder}: {cause}"

    def wants_segment(self) -> bool:
        """Ask before each call, and `begin` one if so."""
        if self._failures != self._failures_seen:
            self._failures_seen = self._failures
            self._drop()
        if self._dropping:
            emptied = self._queued - self._taken <= self._backlog // 2
            return emptied and time.monotonic() >= self._retry_at
        return self._room <= 0

    def begin(self, header: Header, plan: Plan) -> None:
        self._dropping, self._room = False, self._segment
        self._queue.append(_Opening(header, plan))

    def put(self, record: bytes) -> None:
        if self._dropping:
            return
        data = pack(record)
        if self._queued - self._taken > self._backlog:
            if self._thread:
                self._drop()
                return
            self._write_now()
        self._queued += len(data)
        self._room -= len(data)
        self._queue.append(data)

    def put_reload(self, plan: Plan) -> None:
        if not self._dropping:
            self._queue.append(plan)
            self._room = 0  # Its size is not known here, so the segment ends with it.

    def close(self) -> None:
        if self._thread:
            self._closing.set()
            self._thread.join(PATIENCE)
            return
        try:
            self._write_now()
        finally:
            self._store.close()

    def _drop(self) -> None:
        self._dropping, self._retry_at = True, time.monotonic() + RETRY

    def _write_now(self) -> None:
        self._drain()
        if self._error:
            raise SocrtError(f"cannot record in {self._store.folder}: {self._error}")

    def _run(self) -> None:
        while not self._closing.wait(FLUSH):
            self._drain()
        self._drain()
        with suppress(OSError):
            self._store.close()

    def _drain(self) -> None:
        items = [self._queue.popleft() for _ in range(len(self._queue))]
        for packed, group in groupby(items, lambda item: isinstance(item, bytes)):
            if packed:
                data = b"".join(item for item in group if isinstance(item, bytes))
                self._write(data)
                self._taken += len(data)
            else:
                for item in group:
                    self._write(item)

    def _write(self, item: bytes | Plan | _Opening) -> None:
        try:
            if isinstance(item, _Opening):
                header = pack(HEADER + item.header.model_dump_json().encode())
                self._store.begin(SIGNATURE + header + pack(DEPLOYMENT + self._describe(item.plan)))
                self._error = None
            elif self._error is None:
                data = item if isinstance(item, bytes) else pack(RELOAD + self._describe(item))
                self._store.append(data)
        except Exception as error:  # Whatever it is, control goes on and the alarm says it.
            self._error = getattr(error, "strerror", None) or repr(error)
            self._failures += 1

    def _describe(self, plan: Plan) -> bytes:
        if self._described is None or self._described[0] is not plan:
            self._described = plan, Deployment.of(plan).model_dump_json().encode()
        return self._described[1]
