"""Newell and Lee's evaporator, as modified by Kariwala, Cao and Janardhanan."""

from math import sqrt
from types import MappingProxyType

import numpy as np

from socrt.runtime.arrays import Floats
from socrt.runtime.errors import SimulationError
from socrt.simulators.ode import OdeSimulator, Values

MINUTE = 60.0
LEVEL = 1.0
LEVEL_GAIN = 2.0
LEVEL_RESET = 20.0  # min


class Evaporator(OdeSimulator):
    """The states are L2, X2, P2 and the integral of the level's PI, which moves F2.

    The published equations are per minute. The defaults are Marchetti's nominal optimum.
    """

    inputs = MappingProxyType({"P100": 400.0, "F200": 232.627, "F3": 23.545, "F1": 10.155})
    disturbances = MappingProxyType({"X1": 5.0, "T1": 38.0, "T200": 17.0})
    measurements = (
        *("L2", "X2", "P2", "F2", "T2", "T3", "T100"),
        *("Q100", "F100", "F4", "F5", "Q200", "T201", "J"),
    )

    def rates(self, x: Values, u: Values, d: Values) -> Values:
        _, X2, _, F2, _, _, _, _, _, F4, F5, _, _, _ = self.outputs(x, u, d)
        F1, X1 = u[3], d[0]
        return (
            (F1 - F4 - F2) / (20 * MINUTE),
            (F1 * X1 - F2 * X2) / (20 * MINUTE),
            (F4 - F5) / (4 * MINUTE),
            # The integral follows the real F2, so it does not wind up on a shut valve.
            (F2 - x[3]) / (LEVEL_RESET * MINUTE),
        )

    def outputs(self, x: Values, u: Values, d: Values) -> Values:
        L2, X2, P2, integral = x
        P100, F200, F3, F1 = u
        _, T1, T200 = d
        F2 = max(integral + LEVEL_GAIN * (L2 - LEVEL), 0.0)
        T2 = 0.5616 * P2 + 0.3126 * X2 + 48.43
        T3 = 0.507 * P2 + 55
        T100 = 0.1538 * P100 + 90
        Q100 = 0.16 * (F1 + F3) * (T100 - T2)
        F100 = Q100 / 36.6
        F4 = (Q100 - 0.07 * F1 * (T2 - T1)) / 38.5
        approach = (T3 - T200) / (0.14 * F200 + 6.84)
        Q200 = 0.9576 * F200 * approach
        T201 = T200 + 13.68 * approach
        J = 600 * F100 + 0.6 * F200 + 1.009 * (F2 + F3) + 0.2 * F1 - 4800 * F2
        return L2, X2, P2, F2, T2, T3, T100, Q100, F100, F4, Q200 / 38.5, Q200, T201, J

    def settle(self, u: Floats, d: Floats) -> Floats:
        """With F4 = F5, F4 is linear in X2, so the solute balance is a quadratic in X2."""
        P100, F200, F3, F1 = u.tolist()
        X1, T1, T200 = d.tolist()
        if min(F1, F200, X1) <= 0 or F3 < 0:
            raise SimulationError(
                "there is no steady state unless F1, F200 and X1 are above 0 and F3 is not negative"
            )
        heater, feed = 0.16 * (F1 + F3), 0.07 * F1
        condenser = 0.9576 * F200 / (0.14 * F200 + 6.84) / 38.5  # F5 per degree of T3 - T200
        heat = heater * (0.1538 * P100 + 90) + feed * T1
        heat -= (heater + feed) * (48.43 + 0.5616 * (T200 - 55) / 0.507)
        latent = 38.5 + (heater + feed) * 0.5616 / (0.507 * condenser)
        # F2 = b + a X2
        a, b = 0.3126 * (heater + feed) / latent, F1 - heat / latent
        X2 = 2 * F1 * X1 / (b + sqrt(b * b + 4 * a * F1 * X1))
        F2 = F1 * X1 / X2
        P2 = ((F1 - F2) / condenser + T200 - 55) / 0.507
        return np.array([LEVEL, X2, P2, F2])
