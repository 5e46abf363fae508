"""The simulator at steady state, as the control law sees it."""

from dataclasses import dataclass, replace

import numpy as np

from socrt.runtime.arrays import Floats
from socrt.runtime.errors import SimulationError
from socrt.runtime.law.frame import Frame
from socrt.runtime.law.plan import Plan
from socrt.runtime.law.signals import Terms
from socrt.simulators.binding import Binding


@dataclass(frozen=True)
class Conditions:
    d: Floats
    """All the simulator's disturbances."""
    errors: Floats
    """Reading less true value, for each of the config's signals."""

    def towards(self, end: "Conditions", share: float) -> "Conditions":
        return Conditions(
            self.d + share * (end.d - self.d), self.errors + share * (end.errors - self.errors)
        )


class SteadyPlant:
    """Here `u` is the config's inputs as socrt writes and reads them, errors included."""

    def __init__(self, plan: Plan) -> None:
        self.binding = Binding(plan.config)
        self._all_inputs, d = self.binding.nominal()
        self.u = self._all_inputs[self.binding.inputs]
        self.nominal = Conditions(d, np.zeros(len(plan.config.signals)))
        self._terms = Terms(replace(plan, filters=np.zeros_like(plan.filters)))
        self.good = np.ones(len(plan.config.signals), dtype=bool)

    def truth(self, u: Floats, at: Conditions) -> Floats:
        """True values, in the order of `Simulator.names`. Raises SimulationError."""
        inputs = self._all_inputs.copy()
        inputs[self.binding.inputs] = u - at.errors[-len(u) :]
        truth = np.concatenate([self.binding.simulator.steady(inputs, at.d), inputs, at.d])
        if not np.isfinite(truth).all():
            raise SimulationError("the plant's steady state is not finite")
        return truth

    def readings(self, u: Floats, at: Conditions) -> Floats:
        return self.truth(u, at)[self.binding.signals] + at.errors

    def terms(self, readings: Floats) -> Floats:
        return self._terms.update(Frame(readings, self.good, 0.0))[0]
