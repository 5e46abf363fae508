"""The supervisor's part in adaptation: whether it may work, and the readings to work on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from socrt.runtime.adaptation.rows import adapted_in, region_of
from socrt.runtime.arrays import Bools, Floats
from socrt.runtime.law.control import ControlLaw
from socrt.runtime.law.frame import Event, Step
from socrt.runtime.optimiser.pausing import Pausing


@dataclass(frozen=True)
class Watched:
    enabled: bool
    paused: str
    """Why it is not working; empty if it is."""
    reset: bool
    """An operator has asked for the file's rows."""
    halves: Floats | None
    """Every signal's mean over each half of the last interval, while it is working."""


class Watch:
    """It only averages. The fit and the compiling are done elsewhere, and end in a reload."""

    def __init__(self, law: ControlLaw, interval: float) -> None:
        config = law.plan.config
        self.region = region_of(config)
        self.names = tuple(config.regions[self.region].controlled)
        self.adapted = adapted_in(config)
        self.enabled = True
        self._pausing = Pausing(law, self.region)
        self._interval = interval
        self._paused = "starting"
        self._reset = False
        self._halves: Floats | None = None
        self._sums, self._times = np.zeros((2, len(config.signals))), np.zeros(2)

    def watched(self) -> Watched:
        return Watched(self.enabled, self._paused, self._reset, self._halves)

    def reset(self) -> None:
        self._reset = self.adapted is not None

    def observe(
        self, step: Step, values: Floats, good: Bools, obstacle: str, dt: float
    ) -> Iterator[Event]:
        why = self._pausing.why(step, good, obstacle if self.enabled else "it is switched off", dt)
        if bool(why) != bool(self._paused):
            text = f"the adaptation pauses: {why}" if why else "the adaptation is watching"
            yield Event("adaptation", text)
        self._paused = why
        if why:
            self._halves = None
        else:
            half = int(self._times[0] >= self._interval / 2)
            self._sums[half] += np.where(good, values, 0.0) * dt
            self._times[half] += dt
            if self._times[1] < self._interval / 2:
                return
            self._halves = self._sums / self._times[:, None]
        self._sums[:], self._times[:] = 0.0, 0.0
