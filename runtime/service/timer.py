"""When each scan starts."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass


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
        sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        self._period = period
        self._clock = clock
        self._sleep = sleep
        self._start: float | None = None
        self._index = 0

    async def wait(self) -> Tick:
        """Sleep until the first deadline that is still ahead. The first tick comes at once."""
        if self._start is None:
            self._start = self._clock()
            return Tick(skipped=0, lateness=0.0)
        due = max(self._index, int((self._clock() - self._start) / self._period)) + 1
        # An event loop with a coarse clock can wake early.
        while True:
            await self._sleep(self._start + due * self._period - self._clock())
            elapsed = self._clock() - self._start
            if elapsed >= due * self._period:
                break
        index = max(due, int(elapsed / self._period))
        skipped, self._index = index - self._index - 1, index
        return Tick(skipped, lateness=max(0.0, elapsed - index * self._period))
