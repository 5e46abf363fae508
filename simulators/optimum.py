"""The least steady-state cost of a simulator, within bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize

from socrt.runtime.arrays import Floats
from socrt.runtime.errors import InputError, SimulationError, suggest
from socrt.simulators.base import Simulator
from socrt.simulators.cost import Cost, own_cost
from socrt.simulators.derivatives import STEP
from socrt.simulators.equilibrium import UNDEFINED

Limits = Mapping[str, tuple[float | None, float | None]]
"""(low, high) by input or measurement; None leaves a side open."""

# The tolerances apply to scaled values, which are of order one.
_FEASIBLE = 1e-8
_ACTIVE = 1e-7
_UNBOUNDED = 1e12
_PENALTY = 1e6
_RESTARTS = 8


class InfeasibleError(SimulationError):
    """No inputs were found that meet every bound at steady state."""


@dataclass(frozen=True)
class Optimum:
    inputs: dict[str, float]
    measurements: dict[str, float]
    cost: float
    active: tuple[str, ...]
    """The bounds that are reached, such as "X2.min": measurements first, then inputs."""


def optimise(
    simulator: Simulator[Any],
    limits: Limits,
    values: Mapping[str, float] | None = None,
    *,
    free: Sequence[str] | None = None,
    cost: Cost | None = None,
) -> Optimum:
    """A local minimum of the steady-state cost, by SLSQP.

    `values` holds the disturbances and the inputs to start from; the simulator's defaults fill
    the rest. Only the `free` inputs move, by default all. `cost` replaces the simulator's own.
    Raises InfeasibleError, or SimulationError if the cost has no minimum or the search fails.
    """
    cost = cost or own_cost(simulator)
    if cost is None:
        raise InputError("the simulator has no cost; give it an output named `cost` or `J`")
    values = values or {}
    free = tuple(simulator.inputs if free is None else free)
    known = set(simulator.names)
    for name in (*limits, *values, *free):
        if name not in known:
            raise InputError(f'no signal "{name}"; {suggest(name, simulator.names)}')
    with np.errstate(all="ignore"):
        problem = _Problem(simulator, cost, limits, values, free)
        return problem.describe(_search(problem))


class _Problem:
    """Minimise f(z) with g(z) >= 0, where z is the free inputs, each divided by its size."""

    def __init__(
        self,
        simulator: Simulator[Any],
        cost: Cost,
        limits: Limits,
        values: Mapping[str, float],
        free: Sequence[str],
    ) -> None:
        self._simulator, self._cost, self._free = simulator, cost, free
        self._u, self._d = simulator.point(values)
        self._moved = [list(simulator.inputs).index(name) for name in free]
        box = np.array([limits.get(name, (None, None)) for name in free], dtype=float)
        low = np.where(np.isnan(box[:, 0]), -np.inf, box[:, 0])
        high = np.where(np.isnan(box[:, 1]), np.inf, box[:, 1])
        start = np.clip(self._u[self._moved], low, high)
        size = np.minimum(np.maximum(np.abs(start), 1.0), high - low)
        self._size = np.where(size > 0, size, 1.0)
        self.low, self.high, self.start = low / self._size, high / self._size, start / self._size

        position = {name: i for i, name in enumerate(simulator.names)}
        sides = [
            (f"{name}.{side}", position[name], sign, bound)
            for name, pair in limits.items()
            if name not in free
            for side, sign, bound in zip(("min", "max"), (1.0, -1.0), pair, strict=True)
            if bound is not None
        ]
        self.labels = [side[0] for side in sides]
        self._bounded = np.array([side[1] for side in sides], dtype=np.intp)
        self._signs = np.array([side[2] for side in sides])
        self._bounds = np.array([side[3] for side in sides])

        self._scales = np.ones(1 + len(sides))
        self._last_values = self._last_slopes = (b"", np.zeros(0))
        self._signals(self.start)  # With no steady state here, let the simulator say why.
        scales = np.linalg.norm(self.slopes(self.start), axis=1)
        floor = 1e-3 * np.abs([self.values(self.start)[0], *self._bounds])
        self._scales = np.where(scales > 1e-9, np.maximum(scales, floor), np.maximum(floor, 1.0))
        self._last_values = self._last_slopes = (b"", np.zeros(0))

    def values(self, z: Floats) -> Floats:
        """f, then g. Where there is no steady state, values so bad that a search backs off."""
        if self._last_values[0] != z.tobytes():
            found = self._evaluate(z)
            if found is None:
                found = np.append(_PENALTY, np.full(len(self.labels), -_PENALTY))
            self._last_values = (z.tobytes(), found)
        return self._last_values[1]

    def slopes(self, z: Floats) -> Floats:
        """The Jacobian of `values`: central, or one-sided at the edge of the model's domain."""
        if self._last_slopes[0] != z.tobytes():
            columns = []
            for j, step in enumerate(np.diag(STEP * np.maximum(np.abs(z), 1.0))):
                ends = [self._evaluate(z + step), self._evaluate(z - step)]
                span = step[j] * max(sum(end is not None for end in ends), 1)
                above, below = (self.values(z) if end is None else end for end in ends)
                columns.append((above - below) / span)
            self._last_slopes = (z.tobytes(), np.column_stack(columns))
        return self._last_slopes[1]

    def shortfall(self, z: Floats) -> Floats:
        """How far each constraint is broken."""
        return np.maximum(-self.values(z)[1:], 0.0)

    def describe(self, z: Floats) -> Optimum:
        signals = self._signals(z)
        named = dict(zip(self._simulator.names, signals.tolist(), strict=True))
        labels = self.labels + [f"{name}.{side}" for name in self._free for side in ("min", "max")]
        room = np.append(self.values(z)[1:], np.column_stack((z - self.low, self.high - z)))
        return Optimum(
            inputs={name: named[name] for name in self._simulator.inputs},
            measurements={name: named[name] for name in self._simulator.measurements},
            cost=self._cost(signals),
            active=tuple(labels[i] for i in np.flatnonzero(room < _ACTIVE)),
        )

    def _signals(self, z: Floats) -> Floats:
        u = self._u.copy()
        u[self._moved] = z * self._size
        return np.concatenate((self._simulator.steady(u, self._d), u, self._d))

    def _evaluate(self, z: Floats) -> Floats | None:
        try:
            signals = self._signals(z)
        except UNDEFINED:
            return None
        room = self._signs * (signals[self._bounded] - self._bounds)
        found: Floats = np.append(self._cost(signals), room) / self._scales
        return found if np.isfinite(found).all() else None


def _search(problem: _Problem) -> Floats:
    """Run SLSQP until a fresh run gains nothing: one run can stall on a poor Hessian."""
    z, best = problem.start, np.inf
    for _ in range(_RESTARTS):
        found = _descend(problem, z)
        if not np.abs(found).max() < _UNBOUNDED:
            raise SimulationError("the cost has no minimum; give the inputs limits")
        f = problem.values(found)[0]
        if f == _PENALTY or problem.shortfall(found).max(initial=0) > _FEASIBLE:
            z = _nearest_feasible(problem, z)
            continue
        if best - f <= 1e-11 * max(abs(f), 1.0):
            return found
        z, best = found, f
    raise SimulationError("the search for the optimum did not converge; start nearer to it")


def _descend(problem: _Problem, start: Floats) -> Floats:
    constraint = {
        "type": "ineq",
        "fun": lambda z: problem.values(z)[1:],
        "jac": lambda z: problem.slopes(z)[1:],
    }
    result = minimize(
        lambda z: problem.values(z)[0],
        start,
        jac=lambda z: problem.slopes(z)[0].copy(),
        method="SLSQP",
        bounds=Bounds(problem.low, problem.high),
        constraints=[constraint] if problem.labels else [],
        options={"ftol": 1e-14, "maxiter": 100 + 2 * len(start)},
    )
    end: Floats = np.clip(result.x, problem.low, problem.high)
    return end


def _nearest_feasible(problem: _Problem, start: Floats) -> Floats:
    """Minimise what the constraints are broken by. If some is left, there is no feasible point."""
    if not problem.shortfall(start).any():
        return start
    z: Floats = least_squares(
        problem.shortfall,
        start,
        jac=lambda z: -problem.slopes(z)[1:] * (problem.shortfall(z) > 0)[:, None],
        bounds=(problem.low, np.nextafter(problem.high, np.inf)),
        method="dogbox",
        gtol=1e-14,
    ).x
    broken = np.flatnonzero(problem.shortfall(z) > 100 * _FEASIBLE)
    if len(broken):
        names = ", ".join(problem.labels[i] for i in broken[:12])
        raise InfeasibleError(f"no inputs within their limits were found that meet {names}")
    return z
