"""A sleep that ends on time, without spinning.

`asyncio.sleep` rounds up to a millisecond, and the event loop then needs two passes to resume the
task. So the event loop is left a little early, and the thread itself sleeps for the rest.
"""

import asyncio
import ctypes
import os
import sys
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

Sleep = Callable[[float], Awaitable[None]]

TIMERFD_LEAD = 0.0005
"""Seconds. Enough to resume a task, and to finish parsing a request that came just before."""
PORTABLE_LEAD = 0.002


@contextmanager
def precise_sleep() -> Iterator[Sleep]:
    """The best sleep that this system has, for one task of the running event loop."""
    with ExitStack() as stack:
        try:
            timer = stack.enter_context(closing(_TimerFd()))
        except OSError:
            sleep = partial(_sleep, asyncio.sleep, PORTABLE_LEAD)
        else:
            sleep = partial(_sleep, timer.sleep, TIMERFD_LEAD)
        yield sleep


async def _sleep(roughly: Sleep, lead: float, seconds: float) -> None:
    end = time.perf_counter() + seconds
    # However short the period, the other tasks keep most of the time.
    lead = min(lead, seconds / 4)
    await roughly(seconds - lead)
    if 0 < (rest := end - time.perf_counter()) <= lead:
        time.sleep(rest)  # noqa: ASYNC251 (nothing else may start now)


class _TimerFd:
    """Linux's timer that an event loop can wait on. `os` has it only from Python 3.13."""

    def __init__(self) -> None:
        if sys.platform != "linux":
            raise OSError("this system has no timerfd")
        # PyDLL keeps the GIL: these calls do not wait, and another thread would not give it back.
        libc = ctypes.PyDLL(None)
        self._set = libc.timerfd_settime
        self._setting = (ctypes.c_long * 4)()
        """A struct itimerspec: the interval and then the delay, each in s and ns."""
        self._loop = asyncio.get_running_loop()
        self._woken = self._loop.create_future()
        self._descriptor = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._descriptor < 0:
            raise OSError("the system refused a timerfd")
        self._loop.add_reader(self._descriptor, self._expire)

    def close(self) -> None:
        self._loop.remove_reader(self._descriptor)
        os.close(self._descriptor)

    async def sleep(self, seconds: float) -> None:
        # A delay of zero would disarm the timer.
        self._setting[2], self._setting[3] = divmod(max(1, int(seconds * 1e9)), 10**9)
        if self._set(self._descriptor, 0, self._setting, None):
            await asyncio.sleep(seconds)
            return
        self._woken = self._loop.create_future()
        await self._woken

    def _expire(self) -> None:
        with suppress(BlockingIOError):  # It was set anew after the event loop saw it expire.
            os.read(self._descriptor, 8)
            if not self._woken.done():
                self._woken.set_result(None)
