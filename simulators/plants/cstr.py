"""Economou's reversible reaction, from Jaschke and Skogestad (2011), eqs. 21-27."""

from math import exp
from types import MappingProxyType

import numpy as np
from scipy.optimize import brentq

from socrt.runtime.arrays import Floats
from socrt.runtime.errors import SimulationError
from socrt.simulators.ode import OdeSimulator, Values

TAU = 60.0  # residence time, s
HEAT = 5.0  # temperature rise, K per mol/l that reacts
R = 1.987  # cal/(mol K)


def _constants(T: float, E1: float, E2: float) -> tuple[float, float]:
    return 5e3 * exp(-E1 / (R * T)), 1e6 * exp(-E2 / (R * T))


class Cstr(OdeSimulator):
    """The states are CA, CB and T."""

    inputs = MappingProxyType({"Ti": 424.292})
    disturbances = MappingProxyType({"CAin": 1.0, "CBin": 0.0, "E1": 10_000.0, "E2": 15_000.0})
    measurements = ("CA", "CB", "T", "J")

    def rates(self, x: Values, u: Values, d: Values) -> Values:
        CA, CB, T = x
        CAin, CBin, E1, E2 = d
        k1, k2 = _constants(T, E1, E2)
        r = k1 * CA - k2 * CB
        return (CAin - CA) / TAU - r, (CBin - CB) / TAU + r, (u[0] - T) / TAU + HEAT * r

    def outputs(self, x: Values, u: Values, d: Values) -> Values:
        return (*x, (0.001657 * u[0]) ** 2 - 2.009 * x[1])

    def settle(self, u: Floats, d: Floats) -> Floats:
        """The extent of reaction lies between all of B reacting and all of A."""
        (Ti,), (CAin, CBin, E1, E2) = u.tolist(), d.tolist()
        most = abs(CAin) + abs(CBin) + 1
        if Ti <= HEAT * most:
            raise SimulationError(f"there is no steady state at Ti = {Ti:g}; Ti is in kelvin")

        def excess(extent: float) -> float:
            k1, k2 = _constants(Ti + HEAT * extent, E1, E2)
            return float(TAU * (k1 * (CAin - extent) - k2 * (CBin + extent)) - extent)

        extent = brentq(excess, -most, most, xtol=1e-16)
        return np.array([CAin - extent, CBin + extent, Ti + HEAT * extent])
