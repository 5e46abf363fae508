"""The control law: a frame goes in, a step comes out."""

import numpy as np

from socrt.runtime.arrays import Bools, Floats
from socrt.runtime.law.frame import Frame, Step
from socrt.runtime.law.plan import Plan
from socrt.runtime.law.regulator import Regulator
from socrt.runtime.law.signals import Terms

AT_LIMIT = 1e-6
"""How near a limit counts as on it, as a share of the input's span. It covers a REAL's rounding."""


class ControlLaw:
    """Call `step` once a scan, and give it back the inputs as the plant applied them."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._terms = Terms(plan)
        self._regulators = [Regulator(region, plan.limits) for region in plan.regions]
        self._regulator = self._regulators[0]
        self._period = plan.config.period
        self._inputs = slice(len(plan.config.measurements), len(plan.config.signals))
        limits = plan.limits
        self._near = (limits.low + AT_LIMIT * limits.span, limits.high - AT_LIMIT * limits.span)

    def out_of_reach(self, u: Floats) -> Bools:
        """The inputs that are so far outside their limits that no legal move gets them in."""
        limits = self.plan.limits
        reach = limits.rate * self._period
        return (u + reach < limits.low) | (u - reach > limits.high)

    def step(self, frame: Frame) -> Step:
        terms, good = self._terms.update(frame)
        u = terms[self._inputs]
        held = ~good[self._inputs] | self.out_of_reach(u)
        regulator = self._regulator
        cvs = regulator.cvs(terms, good)
        # Skipped scans are lost, not made up: the loops were tuned for one period at a time.
        inputs, write = regulator.move(cvs, u, held, min(frame.dt, self._period))
        inputs = np.where(write, inputs, frame.values[self._inputs])
        return Step(
            region=regulator.plan.name,
            switches=0,
            inputs=inputs,
            write=write,
            saturated=~held & ((inputs <= self._near[0]) | (inputs >= self._near[1])),
            cv_names=regulator.plan.cv_names,
            cvs=cvs,
            setpoints=regulator.setpoints,
            events=(),
        )
