"""When the layers above the loops must stand still."""

import numpy as np

from socrt.runtime.arrays import Bools, some
from socrt.runtime.law.control import ControlLaw
from socrt.runtime.law.frame import Step

SETTLING = 3
"""After a pause, the loops get this many closed-loop times before the work goes on."""


class Pausing:
    def __init__(self, law: ControlLaw, region: str) -> None:
        config = law.plan.config
        plan = next(each for each in law.plan.regions if each.name == region)
        pinned = {name for name, _ in config.regions[region].bounds}
        self._law, self._region = law, region
        self._unpinned = np.array([name not in pinned for name in config.inputs])
        self._settling = SETTLING * max(plan.response, plan.fixing.ramp)
        self._calm_for = 0.0
        self._switches = 0

    def restart(self) -> None:
        self._calm_for = 0.0

    def why(self, step: Step, good: Bools, obstacle: str, dt: float, *, blind: bool = False) -> str:
        """Call it every scan. Empty if there is no cause to pause. `blind`: a bad cost, say."""
        switched, self._switches = step.switches != self._switches, step.switches
        why = obstacle or self._cause(step, switched, blind or some(self._law.needs & ~good))
        self._calm_for = 0.0 if why else self._calm_for + dt
        return why or ("the loops are settling" if self._calm_for <= self._settling else "")

    def _cause(self, step: Step, switched: bool, blind: bool) -> str:
        if step.region != self._region or switched:
            return f'the plant is not settled in region "{self._region}"'
        if blind:
            return "a reading is bad"
        if some(step.saturated & self._unpinned) or self._law.cascade_saturated:
            return "an input or a cascade is at a limit"
        return "a constraint is violated, or the regions chatter" if step.faults else ""
