"""The scan loop: read, decide, write, publish."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from socrt.runtime.config.fields import format_duration
from socrt.runtime.errors import PlantError
from socrt.runtime.law.frame import Frame
from socrt.runtime.plant import Plant
from socrt.runtime.service.link import Link
from socrt.runtime.service.tasks import until_first, wait_for_stop
from socrt.runtime.service.timer import Timer
from socrt.runtime.supervision.snapshot import Snapshot
from socrt.runtime.supervision.supervisor import Supervisor

SHORTEST_TIMEOUT = 1.0
"""However short the period, a hiccup shorter than this does not end the connection."""
LONGEST_TIMEOUT = 5.0

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Scan:
    """A snapshot, with its timing in seconds of wall time."""

    snapshot: Snapshot
    lateness: float
    duration: float
    skipped: int
    """Periods that had no scan, since the scan before."""
    fault: str
    """Why the scan had no reading; empty if it had one."""


Observer = Callable[[Scan], None]
"""Called after each scan's write. It must not block."""


class ScanLoop:
    """Runs a supervisor against a plant, once a period.

    `speed` divides the wall time between scans. `stepped` says that the plant moves by exactly
    one period for each read, as a simulator in this process does: it waits for a slow scan, so
    its readings cannot grow old.
    """

    def __init__(
        self,
        supervisor: Supervisor,
        plant: Plant,
        period: float,
        *,
        speed: float = 1.0,
        stepped: bool = False,
    ) -> None:
        self.wall_period = period / speed
        self.latest: Scan | None = None
        self.reached_plant = False
        self._supervisor = supervisor
        self._period = period
        self._stepped = stepped
        self._fault = ""
        self._link = Link(plant, min(max(self.wall_period, SHORTEST_TIMEOUT), LONGEST_TIMEOUT))
        self._observers: list[Observer] = []
        self._failing: set[int] = set()
        self._scanning = asyncio.Lock()
        self._last_tick = self._last_timely = time.perf_counter()

    def observe(self, observer: Observer) -> None:
        self._observers.append(observer)

    @property
    def stalled(self) -> bool:
        """True if scans have begun, and have stopped for longer than any deadline allows."""
        allowed = 3 * (self.wall_period + self._link.timeout)
        return self.latest is not None and time.perf_counter() - self._last_tick > allowed

    async def run(self, stop: asyncio.Event, duration: float | None = None) -> None:
        """Scan until `stop` is set or `duration` seconds have passed, then close the plant."""
        await until_first(self._scan_for_ever(), self._link.maintain(), self._end(stop, duration))

    async def _end(self, stop: asyncio.Event, duration: float | None) -> None:
        await wait_for_stop(stop, duration)
        # Let the scan in hand finish its write, and let no other begin.
        await self._scanning.acquire()

    async def _scan_for_ever(self) -> None:
        # Without this, a healthy plant would spend its first period, perhaps minutes, in hold.
        await self._link.tried.wait()
        timer = Timer(self.wall_period)
        self._last_timely = time.perf_counter()
        periods = 0
        while True:
            tick = await timer.wait()
            periods += 1 + tick.skipped
            async with self._scanning:
                self._last_tick = time.perf_counter()
                snapshot = await self._scan(self._period * (1 if self._stepped else periods))
                if snapshot is not None:
                    duration = time.perf_counter() - self._last_tick
                    self._publish(Scan(snapshot, tick.lateness, duration, periods - 1, self._fault))
                    periods = 0

    async def _scan(self, dt: float) -> Snapshot | None:
        """One scan, or None if it is skipped because its reading came late."""
        try:
            reading = await self._link.read()
        except PlantError as error:
            return self._lost(dt, str(error))
        now = time.perf_counter()
        deadline = min(self.wall_period, self._link.timeout)
        if not self._stepped and now - self._last_tick > deadline:
            if now - self._last_timely < self._link.timeout:
                return None
            return self._lost(
                dt, f"a read takes longer than the {format_duration(deadline)} that a scan allows"
            )
        self._last_timely, self._fault = now, ""
        snapshot = self._supervisor.scan(Frame(reading.values, reading.good, dt))
        if snapshot.write.any():
            await self._write(snapshot)
        return snapshot

    def _lost(self, dt: float, fault: str) -> Snapshot:
        self._fault = fault
        return self._supervisor.lost(dt, fault)

    async def _write(self, snapshot: Snapshot) -> None:
        try:
            refused = snapshot.write & ~await self._link.write(snapshot.outputs, snapshot.write)
        except PlantError:
            # The link keeps the reason, and the next scan reports it.
            refused = snapshot.write
        if refused.any():
            self._supervisor.refused(refused)

    def _publish(self, scan: Scan) -> None:
        self.latest = scan
        self.reached_plant |= scan.snapshot.connected
        for index, observer in enumerate(self._observers):
            try:
                observer(scan)
            except Exception:
                if index not in self._failing:
                    self._failing.add(index)
                    log.exception(
                        "an observer failed; control goes on", extra={"event": "observer_failed"}
                    )
