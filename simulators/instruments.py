"""Imperfect instruments: sensors that are late, biased, noisy and coarse, and valves that stick."""

from collections import deque
from math import floor, inf

import numpy as np

from socrt.runtime.arrays import Floats
from socrt.runtime.config.models import Config
from socrt.simulators.scenario import Scenario
from socrt.simulators.timeline import tidy


class _DelayLine:
    """The recent past of the measurements that share one delay."""

    def __init__(self, delay: float, places: list[int], at_rest: Floats) -> None:
        self.delay, self.places = delay, places
        self._past = deque([(-delay, at_rest[places]), (0.0, at_rest[places])])

    def record(self, time: float, values: Floats) -> None:
        self._past.append((time, values[self.places]))
        while self._past[1][0] <= tidy(time - self.delay):
            self._past.popleft()

    def output(self) -> Floats:
        (start, first), (end, second) = self._past[0], self._past[1]
        then = tidy(self._past[-1][0] - self.delay)
        return first + (second - first) * ((then - start) / (end - start))


class Sensors:
    """A reading is the true value of `delay` ago, plus bias and noise, and then quantised.

    Every array of values is in the order of the config's signals.
    """

    def __init__(self, config: Config, scenario: Scenario, at_rest: Floats) -> None:
        self._noise, self._bias, steps = (
            np.array([section.get(name, 0.0) for name in config.measurements])
            for section in (scenario.noise, scenario.bias, scenario.quantisation)
        )
        self._noisy = any(scenario.noise.values())
        self._random = np.random.default_rng(scenario.seed)
        self._coarse = np.flatnonzero(steps)
        self._steps = steps[self._coarse]
        self._period = config.period
        places: dict[float, list[int]] = {}
        for i, name in enumerate(config.measurements):
            if delay := tidy(scenario.delay.get(name, 0.0)):
                places.setdefault(delay, []).append(i)
        self._lines = [_DelayLine(delay, group, at_rest) for delay, group in places.items()]

    def next_record(self, now: float, end: float) -> float:
        """The next instant that a later reading will ask for: one at `end`, or at any scan.

        Recording there makes those readings exact. Any other is interpolated.
        """
        soonest = inf
        for line in self._lines:
            scan = floor((now + line.delay) / self._period)
            for read_at in (end, *((scan + k) * self._period for k in (1, 2))):
                if (time := tidy(read_at - line.delay)) > now:
                    soonest = min(soonest, time)
        return soonest

    @property
    def delayed(self) -> bool:
        return bool(self._lines)

    def record(self, time: float, true: Floats) -> None:
        for line in self._lines:
            line.record(time, true)

    def read(self, true: Floats, *, noise: bool) -> Floats:
        values, count = true.copy(), len(self._bias)
        for line in self._lines:
            values[line.places] = line.output()
        values[:count] += self._bias
        if noise and self._noisy:
            values[:count] += self._noise * self._random.standard_normal(count)
        if len(self._coarse):
            values[self._coarse] = np.round(values[self._coarse] / self._steps) * self._steps
        return values


class Valves:
    """The two-parameter stiction model of He, Wang, Pottmann and Qin (2007).

    A valve stays put until its command is more than `band` away. It then moves to `band - jump`
    short of the command. These are their static and their kinetic friction.
    """

    def __init__(self, scenario: Scenario, inputs: list[str]) -> None:
        self._sticky = [(inputs.index(name), each) for name, each in scenario.stiction.items()]

    def follow(self, commands: Floats, positions: Floats) -> Floats:
        """Where the simulator's inputs go from `positions`."""
        moved = commands.copy()
        for i, stiction in self._sticky:
            pull = commands[i] - positions[i]
            if abs(pull) > stiction.band:
                moved[i] -= np.sign(pull) * (stiction.band - stiction.jump)
            else:
                moved[i] = positions[i]
        return moved
