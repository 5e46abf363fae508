"""What the plant really applied, and which inputs do not follow what socrt writes."""

import numpy as np

from socrt.runtime.arrays import Bools, Floats, every, some
from socrt.runtime.law.plan import Plan

TOLERANCE = 1e-4
"""The default, as a share of an input's span."""


class Readback:
    def __init__(self, plan: Plan) -> None:
        count = len(plan.config.inputs)
        self.stuck: Bools = np.zeros(count, dtype=bool)
        """Clamped, local or refused: a write did not move the input towards its value."""
        self.stuck_for = np.zeros(count)
        self._quiet_for = np.zeros(count)
        self._written = np.full(count, np.nan)
        self._applied = np.full(count, np.nan)
        self._stuck_at = np.full(count, np.nan)
        self._any_stuck = False
        self.configure(plan)

    def configure(self, plan: Plan) -> None:
        config = plan.config
        stated = zip(config.inputs.values(), plan.limits.span, strict=True)
        self._tolerance = np.array([entry.tolerance or TOLERANCE * span for entry, span in stated])
        self._gap = config.faults.longest_gap(config.period)

    def applied(self, commanded: Floats, readback: Floats, at: Bools) -> Floats:
        """The inputs' values, given the read-back tags of those that `at` picks.

        A read-back within its tolerance of the command stands for the command. Otherwise its
        noise, or its rounding, would add up in the loops' steps.
        """
        values, own = commanded.copy(), commanded[at]
        values[at] = np.where(np.abs(readback - own) <= self._tolerance[at], own, readback)
        return values

    def wrote(self, values: Floats, mask: Bools) -> None:
        self._written = values if every(mask) else np.where(mask, values, np.nan)

    def follow(self, applied: Floats, dt: float) -> None:
        """`applied` is NaN where it is not known."""
        before, self._applied = self._applied, applied
        differs = np.abs(applied - self._written) > self._tolerance
        if not self._any_stuck and not some(differs):
            return
        # An input that is on its way, as behind a slow PLC task, is following.
        towards = (applied - before) * np.sign(self._written - before) > self._tolerance / 2
        ignored = differs & ~towards
        self._stuck_at[ignored] = applied[ignored]
        self._quiet_for = np.where(ignored, 0.0, self._quiet_for + dt)
        freed = (np.abs(applied - self._stuck_at) > self._tolerance / 2) | (
            self._quiet_for > self._gap
        )
        self.stuck = ignored | (self.stuck & ~freed)
        self.stuck_for = np.where(self.stuck, self.stuck_for + dt, 0.0)
        self._any_stuck = bool(self.stuck.any())

    def overdue(self) -> list[int]:
        """The inputs that have been stuck for so long that one lost write cannot explain it."""
        if not self._any_stuck:
            return []
        return np.flatnonzero(self.stuck_for - self._quiet_for > self._gap).tolist()
