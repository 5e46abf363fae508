"""The Williams-Otto reactor, from Marchetti's section 5.1, eqs. 51-59, with r3 = k3 XC XP."""

from math import exp, sqrt
from types import MappingProxyType

import numpy as np
from scipy.optimize import brentq

from socrt.runtime.arrays import Floats
from socrt.runtime.errors import SimulationError
from socrt.simulators.ode import OdeSimulator, Values

W, WJ = 2105.0, 200.0  # holdups, kg
FJ = 3.0  # kg/s
CP = 4.184  # kJ/(kg K), of both fluids
UA = 0.72 * (W / 1000) * 12.2 / 2.1052  # kW/K
T_FEED = 60.0
# From TJin, T is a 400 s lag behind the jacket's 39 s. This PI brings it within 5 % of a new
# setpoint in about five minutes.
GAIN, RESET = 20.0, 600.0


def _constants(T: float) -> tuple[float, float, float]:
    kelvin = T + 273
    return (
        1.6599e6 * exp(-6666.7 / kelvin),
        7.2117e8 * exp(-8333.3 / kelvin),
        2.6745e12 * exp(-11111 / kelvin),
    )


def _heat(r1: float, r2: float, r3: float, F: float, T: float) -> float:
    """The heat of reaction less what warms the feed, in kW."""
    return W * (263.8 * r1 + 158.3 * r2 + 226.3 * r3) - F * CP * (T - T_FEED)


class WilliamsOtto(OdeSimulator):
    """The states are six mass fractions, T, TJ and the integral of the PI that moves TJin.

    TR is the setpoint of the reactor's temperature T. The cost J is minus the profit.
    """

    inputs = MappingProxyType({"TR": 85.724, "FB": 2.549})
    disturbances = MappingProxyType({"FA": 1.4})
    measurements = ("XA", "XB", "XC", "XP", "XG", "XE", "T", "TJ", "TJin", "J")

    def rates(self, x: Values, u: Values, d: Values) -> Values:
        XA, XB, XC, XP, XG, XE, T, TJ, integral = x
        (TR, FB), (FA,) = u, d
        k1, k2, k3 = _constants(T)
        r1, r2, r3 = k1 * XA * XB, k2 * XB * XC, k3 * XC * XP
        q = (FA + FB) / W
        push = GAIN * (TR - T)
        cooling = UA * (T - TJ)
        return (
            FA / W - q * XA - r1,
            FB / W - q * XB - r1 - r2,
            2 * r1 - 2 * r2 - r3 - q * XC,
            r2 - 0.5 * r3 - q * XP,
            1.5 * r3 - q * XG,
            2 * r2 - q * XE,
            (_heat(r1, r2, r3, FA + FB, T) - cooling) / (W * CP),
            (FJ * CP * (integral + push - TJ) + cooling) / (WJ * CP),
            push / RESET,
        )

    def outputs(self, x: Values, u: Values, d: Values) -> Values:
        _, _, _, XP, _, XE, T, _, integral = x
        (TR, FB), (FA,) = u, d
        profit = (1200 * XP + 80 * XE) * (FA + FB) - 76 * FA - 114 * FB
        return (*x[:8], integral + GAIN * (TR - T), -profit)

    def settle(self, u: Floats, d: Floats) -> Floats:
        """Given XB, the other balances solve in closed form; B's own has a bracketed root."""
        (T, FB), (FA,) = u.tolist(), d.tolist()
        if FA < 0 or FB <= 0 or T <= -273:
            raise SimulationError(
                "there is no steady state unless FB is above 0, FA is not negative "
                "and TR is above absolute zero"
            )
        k1, k2, k3 = _constants(T)
        q = (FA + FB) / W

        def react(XB: float) -> tuple[float, float, float]:
            """r1, r2 and XC."""
            r1 = k1 * XB * FA / W / (q + k1 * XB)
            a, b, c = k3 * (q / 2 + 2 * k2 * XB), q * (q + 2 * k2 * XB) - k3 * r1, 2 * r1 * q
            XC = 2 * c / (b + sqrt(b * b + 4 * a * c))
            return r1, k2 * XB * XC, XC

        XB = brentq(lambda XB: FB / W - q * XB - sum(react(XB)[:2]), 0, 2, xtol=1e-16)
        r1, r2, XC = react(XB)
        XP = r2 / (q + k3 * XC / 2)
        r3 = k3 * XC * XP
        heat = _heat(r1, r2, r3, FA + FB, T)
        TJ = T - heat / UA
        fractions = ((FA / W - r1) / q, XB, XC, XP, 1.5 * r3 / q, 2 * r2 / q)
        return np.array([*fractions, T, TJ, TJ - heat / (FJ * CP)])
