"""One region's control structure at work: PI loops on its CVs, inside its fixed rows."""

import numpy as np

from socrt.runtime.arrays import Bools, Floats, every, some
from socrt.runtime.law.moves import Ramp, Shortener
from socrt.runtime.law.plan import Limits, RegionPlan


class Regulator:
    """The loops are in velocity form: each scan adds a step to the inputs that were applied.

    There is no stored integral, so nothing can wind up, and a start, a switch or a gap in the
    readings needs no initialisation to be bumpless. Only a cascade has a memory, its inner
    setpoint, and that starts from the measurement.

    `setpoints` and `targets` are replaced and never changed in place, as snapshots share them.
    """

    def __init__(self, plan: RegionPlan, limits: Limits) -> None:
        self.plan = plan
        self.setpoints = plan.setpoints
        self.targets = plan.fixing.targets
        self._limits = limits
        self._shortener = Shortener(plan.loops)
        self._ramp = Ramp(plan.fixing, limits)
        self._loop_of = {plan.cv_names[cv]: i for i, cv in enumerate(plan.loops.cvs)}
        self._inner_loops = [self._loop_of[plan.cv_names[cv]] for cv in plan.cascades.inner]
        self._inputs = slice(plan.uses.shape[1] - len(limits.low), plan.uses.shape[1])
        self._none_blocked = np.zeros(len(plan.loops.cvs), dtype=bool)
        self.restart()

    def restart(self) -> None:
        """Forget the past, so that the next step has no proportional part."""
        self._errors = np.full(len(self.plan.cv_names), np.nan)
        self._blocked = self._none_blocked
        self._ramp.restart()

    def cvs(self, terms: Floats, good: Bools) -> Floats:
        """c = Hy, with NaN where it rests on a bad reading."""
        cvs = self.plan.H @ terms
        if not every(good):
            cvs[self.plan.uses @ ~good] = np.nan
        return cvs

    def residuals(self, terms: Floats, good: Bools) -> Floats:
        """Each row less what it should be, one for each input. Inner loops are not rows."""
        N = self.plan.fixing.N
        fixed = N @ terms[self._inputs] - self.targets
        fixed[(N != 0) @ ~good[self._inputs]] = np.nan
        rows = len(self.plan.loops.cvs)
        return np.concatenate([(self.cvs(terms, good) - self.setpoints)[:rows], fixed])

    def is_stuck(self, cv: str) -> bool | None:
        """Whether a limit or a rate cut this CV's last step short. None if it has no loop."""
        return bool(self._blocked[self._loop_of[cv]]) if cv in self._loop_of else None

    def set_setpoint(self, name: str, value: float | None, at_once: bool) -> tuple[float, float]:
        """Change a row's setpoint or target, with no proportional kick. Return the old and new."""
        plan = self.plan
        new = plan.value_of(name) if value is None else value
        if name in plan.cv_names:
            i, self.setpoints = plan.cv_names.index(name), self.setpoints.copy()
            old, self.setpoints[i] = self.setpoints[i], new
            self._errors[i] += new - old
        else:
            i, self.targets = plan.fixing.names.index(name), self.targets.copy()
            old, self.targets[i] = self.targets[i], new
            if at_once:
                self._ramp.allow(i, new - old)
        return old, new

    @property
    def cascade_saturated(self) -> bool:
        outer = self.plan.cascades
        inner = self.setpoints[outer.inner]
        return some((inner <= outer.low) | (inner >= outer.high))

    def move(
        self, cvs: Floats, u: Floats, held: Bools, stuck: Bools | None, dt: float
    ) -> tuple[Floats, Bools]:
        """The next inputs, and which of them to write.

        A `held` input stops whatever would move it. A `stuck` one is still asked to move, which
        shows when it is free again, but the inputs that should move with it wait.
        """
        loops, fixing, limits = self.plan.loops, self.plan.fixing, self._limits
        if self._inner_loops:
            self._move_inner_setpoints(cvs, dt)
        errors = self.setpoints - cvs
        change = self._change(errors)[loops.cvs]
        wanted = loops.gain * (change + errors[loops.cvs] * (dt / loops.reset))
        self._errors = errors

        blind, paused, write = np.isnan(wanted), None, ~held
        if some(blind) or some(held):
            stopped = blind | (held @ self._shortener.touches)
            paused = some(blind) | (held @ self._ramp.touches)
            wanted[stopped] = 0.0
            errors[loops.cvs[stopped]] = np.nan
            write = (self._shortener.touches @ ~stopped) | (self._ramp.touches @ ~paused)

        low, high = limits.reach(u, dt)
        start = u
        if fixing.names:
            row_errors = self.targets - fixing.N @ u
            if paused is not None:
                row_errors[paused] = 0.0
            start = self._ramp.move(u, row_errors, dt)
        moved = start + loops.Q2 @ wanted
        self._blocked = self._none_blocked
        if not (every(low <= moved) and every(moved <= high)):
            start = np.minimum(np.maximum(start, low), high)
            granted = self._shortener.fit(wanted, low - start, high - start)
            self._blocked = np.abs(granted) < np.abs(wanted) * (1 - 1e-9)
            # This clip only takes off rounding error.
            moved = np.minimum(np.maximum(start + loops.Q2 @ granted, low), high)
        if stuck is not None and some(stuck):
            tied = self._shortener.touches @ (stuck @ self._shortener.touches)
            tied |= self._ramp.touches @ (stuck @ self._ramp.touches)
            write = write & (stuck | ~tied)
            self._blocked = self._blocked | stuck @ self._shortener.touches
        return moved if every(write) else np.where(write, moved, u), write

    def _change(self, errors: Floats) -> Floats:
        change: Floats = errors - self._errors
        if some(unknown := np.isnan(change)):
            change[unknown] = 0.0
        return change

    def _move_inner_setpoints(self, cvs: Floats, dt: float) -> None:
        """The outer loops of the cascades (Cao 2004)."""
        outer = self.plan.cascades
        errors = self.setpoints - cvs
        steps = outer.gain * (
            self._change(errors)[outer.cvs] + errors[outer.cvs] * (dt / outer.reset)
        )
        # Do not ask more of an inner loop that cannot follow.
        winding = self._blocked[self._inner_loops] & (steps * errors[outer.inner] > 0)
        steps[winding | np.isnan(steps)] = 0.0
        fresh = np.isnan(self._errors[outer.inner])
        start = np.where(fresh, cvs[outer.inner], self.setpoints[outer.inner])
        self.setpoints = self.setpoints.copy()
        self.setpoints[outer.inner] = np.clip(start + steps, outer.low, outer.high)
