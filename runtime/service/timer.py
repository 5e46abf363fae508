"""When each scan starts."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from socrt.runtime.service.sleep import Sleep, precise_sleep


@dataclass(frozen=True, slots=True)
class Tick:
    skipped: int
    """Deadlines that passed with no scan since the tick before."""
    lateness: float
    """Seconds between this tick's deadline and the moment that it came."""


class Timer:
    """Ticks at start + k x period on a monotonic clock, so that no error adds up."""

    def __init__(
        self,
        period: float,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Sleep = asyncio.sleep,
    ) -> None:
        self.period = period
        self._clock = clock
        self._sleep = sleep
        self.start: float | None = None
        self._index = 0
        self._resting_until = math.inf
        self._rest = asyncio.Event()

    @contextmanager
    def precise(self) -> Iterator[None]:
        """Within this block, sleep by the best timer that the system has."""
        plain = self._sleep
        with precise_sleep() as self._sleep:
            try:
                yield
            finally:
                self._sleep, self._resting_until = plain, math.inf

    def time_to_spare(self) -> float:
        """Seconds to the next tick. Not above zero during a scan; infinite before the first."""
        return self._resting_until - self._clock()

    async def next_rest(self) -> None:
        """Return when the timer next begins to sleep, which is when a scan has ended."""
        await self._rest.wait()

    async def wait(self) -> Tick:
        """Sleep until the first deadline that is still ahead. The first tick comes at once."""
        if self.start is None:
            self.start = self._resting_until = self._clock()
            return Tick(skipped=0, lateness=0.0)
        due = max(self._index, int((self._clock() - self.start) / self.period)) + 1
        self._resting_until = self.start + due * self.period
        self._rest.set()
        self._rest.clear()
        # An event loop with a coarse clock can wake early.
        while True:
            await self._sleep(self.time_to_spare())
            elapsed = self._clock() - self.start
            if elapsed >= due * self.period:
                break
        index = max(due, int(elapsed / self.period))
        skipped, self._index = index - self._index - 1, index
        return Tick(skipped, lateness=max(0.0, elapsed - index * self.period))
