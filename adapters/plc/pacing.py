"""Keep a simulation in step with the monotonic clock."""

import logging
import math
from collections.abc import Callable
from time import monotonic

_log = logging.getLogger(__name__)

_SLICE = 0.05
"""Seconds of real time that one step covers, and that one catch-up may block the server for."""
_BEHIND = 2.0
"""Seconds of real time by which the simulation may lag before that is reported."""


class Pacer:
    """Runs from now on, for `duration` seconds of simulated time or for ever."""

    def __init__(
        self, advance: Callable[[float], None], speed: float, duration: float | None
    ) -> None:
        self.finished = False
        self._advance = advance
        self._speed = speed
        self._duration = math.inf if duration is None else duration
        self._started = monotonic()
        self._covered = 0.0
        self._warned = False

    def catch_up(self) -> None:
        """Advance to the present. A simulator too slow for the speed lags, and skips nothing."""
        now = monotonic()
        target = min((now - self._started) * self._speed, self._duration)
        while self._covered < target and monotonic() - now < _SLICE:
            reached = min(self._covered + _SLICE * self._speed, target)
            self._advance(reached - self._covered)
            self._covered = reached
        self.finished = self._covered >= self._duration
        if target - self._covered > _BEHIND * self._speed and not self._warned:
            self._warned = True
            _log.warning("the simulator lags at %g times real time; lower the speed", self._speed)
