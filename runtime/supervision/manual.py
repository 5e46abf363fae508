"""Moves that do not come from the loops: the operator's, and the ramp to the safe values."""

import numpy as np

from socrt.runtime.arrays import Bools, Floats
from socrt.runtime.errors import suggest
from socrt.runtime.law.plan import Plan
from socrt.runtime.supervision.commands import CommandError

SAFE_SCANS = 20
"""An input with no rate takes this many scans to cross its span on the way to its safe value."""


class Hand:
    def __init__(self, plan: Plan) -> None:
        self._names = list(plan.config.inputs)
        self.taken: Bools = np.zeros(len(self._names), dtype=bool)
        """The inputs that are in manual whatever the mode."""
        self._goals: dict[int, float] = {}
        self.configure(plan)

    def configure(self, plan: Plan) -> None:
        self._limits = limits = plan.limits
        self._period = plan.config.period
        entries = plan.config.inputs.values()
        self.safe = np.array([np.nan if entry.safe is None else entry.safe for entry in entries])
        slow = limits.span / (SAFE_SCANS * self._period)
        self._safe_rate = np.where(np.isfinite(limits.rate), limits.rate, slow)
        self._goals = {i: goal for i, goal in self._goals.items() if self._allows(i, goal)}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, taken in zip(self._names, self.taken, strict=True) if taken)

    @property
    def moving(self) -> bool:
        return bool(self._goals)

    def take(self, name: str, manual: bool) -> None:
        index = self._index(name)
        self.taken[index] = manual
        self._goals.pop(index, None)

    def aim(self, name: str, value: float, *, all_in_manual: bool) -> None:
        index = self._index(name)
        if not (all_in_manual or self.taken[index]):
            raise CommandError(
                f"{name} is not in manual; put it, or the whole unit, in manual first"
            )
        if not self._allows(index, value):
            low, high = self._limits.low[index], self._limits.high[index]
            raise CommandError(f"{value:g} is outside the limits of {name}, {low:g} to {high:g}")
        self._goals[index] = value

    def forget(self) -> None:
        """Drop the moves under way. One that resumed after a hold would surprise everybody."""
        self._goals.clear()

    def move(self, u: Floats, free: Bools, dt: float) -> dict[int, float]:
        """The next value of each input that the operator is moving."""
        moves = {}
        for index, goal in list(self._goals.items()):
            if free[index]:
                moves[index] = self._towards(index, u[index], goal, self._limits.rate[index], dt)
            if moves.get(index, goal) == goal:
                del self._goals[index]
        return moves

    def to_safe(self, u: Floats, free: Bools, dt: float) -> dict[int, float]:
        """The next value of each input that is not yet safe. One in manual is the operator's."""
        away = free & ~self.taken & (np.abs(u - self.safe) > 1e-6 * self._limits.span)
        return {
            index: self._towards(index, u[index], self.safe[index], self._safe_rate[index], dt)
            for index in np.flatnonzero(away).tolist()
        }

    def _towards(self, index: int, value: float, goal: float, rate: float, dt: float) -> float:
        reach = rate * min(dt, self._period)
        moved = min(max(goal, value - reach), value + reach)
        return float(min(max(moved, self._limits.low[index]), self._limits.high[index]))

    def _allows(self, index: int, value: float) -> bool:
        return bool(self._limits.low[index] <= value <= self._limits.high[index])

    def _index(self, name: str) -> int:
        if name not in self._names:
            raise CommandError(f'no input "{name}"; {suggest(name, self._names)}')
        return self._names.index(name)
