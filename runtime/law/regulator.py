"""One region's control structure at work: PI loops on its CVs, inside its fixed rows."""

import numpy as np

from socrt.runtime.arrays import Bools, Floats
from socrt.runtime.law.moves import Ramp, Shortener
from socrt.runtime.law.plan import Limits, RegionPlan


class Regulator:
    """The loops are in velocity form: each scan adds a step to the inputs that were applied.

    There is no stored integral, so nothing can wind up, and a start, a switch or a gap in the
    readings needs no initialisation to be bumpless.
    """

    def __init__(self, plan: RegionPlan, limits: Limits) -> None:
        self.plan = plan
        self.setpoints = plan.setpoints
        self.targets = plan.fixing.targets
        self._limits = limits
        self._shortener = Shortener(plan.loops)
        self.restart()

    def restart(self) -> None:
        """Forget the past, so that the next step has no proportional part."""
        self._errors = np.full(len(self.plan.cv_names), np.nan)
        self._ramp = Ramp(self.plan.fixing, self._limits)

    def cvs(self, terms: Floats, good: Bools) -> Floats:
        """c = Hy, with NaN where it rests on a bad reading."""
        cvs = self.plan.H @ terms
        if not good.all():
            cvs[self.plan.uses[:, ~good].any(axis=1)] = np.nan
        return cvs

    def move(self, cvs: Floats, u: Floats, held: Bools, dt: float) -> tuple[Floats, Bools]:
        """The next inputs, and which of them to write. A `held` input stops what would move it."""
        loops, fixing, limits = self.plan.loops, self.plan.fixing, self._limits
        errors = self.setpoints - cvs
        change = errors - self._errors
        self._errors = errors
        change[np.isnan(change)] = 0.0
        wanted = loops.gain * (change + errors * (dt / loops.reset))
        row_errors = self.targets - fixing.N @ u

        blind = np.isnan(wanted)
        write = ~held
        if blind.any() or held.any():
            stopped = blind | self._shortener.touches[held].any(axis=0)
            paused = blind.any() | self._ramp.touches[held].any(axis=0)
            wanted[stopped] = 0.0
            row_errors[paused] = 0.0
            write = (self._shortener.touches @ ~stopped) | (self._ramp.touches @ ~paused)

        start = self._ramp.move(u, row_errors, dt)
        reach = limits.rate * dt
        low, high = np.maximum(limits.low, u - reach), np.minimum(limits.high, u + reach)
        granted = self._shortener.fit(wanted, low - start, high - start)
        # This clip only takes off rounding error.
        moved = np.minimum(np.maximum(start + loops.Q2 @ granted, low), high)
        return np.where(write, moved, u), write
