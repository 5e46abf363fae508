"""The compiled region graph: bounds, descriptors, and the links between regions.

A region's residuals are its CVs less their setpoints, followed by its fixed rows less their
targets. e = inv(H G) residuals estimates how far the inputs are from where that region would put
them (Jaschke, Cao and Kariwala 2017, sections 5.1 and 5.4).
"""

from dataclasses import dataclass
from typing import Literal

from socrt.runtime.arrays import Floats, Indices


@dataclass(frozen=True)
class Bound:
    """One side of a constraint, or of an input's limits."""

    name: str
    """Such as XB.max."""
    signal: int
    is_input: bool
    sign: float
    """+1 for a maximum, -1 for a minimum."""
    limit: float
    """Where it is held, which is inside the stated bound by `backoff`."""
    backoff: float
    hysteresis: float
    rank: int
    """The higher, the sooner it is given up. Input limits have 0, and cannot be."""

    def excess(self, terms: Floats) -> float:
        """How far the signal is past the limit; negative inside."""
        return self.sign * (float(terms[self.signal]) - self.limit)


@dataclass(frozen=True)
class Projection:
    """w.e for one region, as weights on the residuals that matter."""

    region: int
    rows: Indices
    weights: Floats

    def of(self, residuals: Floats) -> float:
        return float(self.weights @ residuals[self.rows])


@dataclass(frozen=True)
class Prediction:
    """How far a bound would be passed if a region settled: excess - w.e, with w = d excess / du.

    The excess is measured, so at steady state no model error can hide a violation.
    """

    bound: Bound
    shift: Projection


@dataclass(frozen=True)
class Clamp:
    """A cascade gives up its outer CV at a bound, which moves where its region settles."""

    row: int
    signal: int
    low: float
    high: float
    shift: Projection
    slope: float
    """The settled change in the inner measurement for a change of 1 in the outer setpoint."""


@dataclass(frozen=True)
class Derived:
    """A link that follows from the `active` lists.

    take: the neighbour also holds the bound. release: it does not. swap: it holds the bound in
    place of another, whose fate there is `dropped`.
    """

    to: int
    kind: Literal["take", "release", "swap"]
    descriptor: Prediction
    dropped: Prediction | None = None
    may_give_up: bool = False
    """Whether the priorities allow this swap even if it breaks the dropped constraint."""


@dataclass(frozen=True)
class Explicit:
    to: int
    here: Projection
    there: Projection
    sign: float
    hysteresis: float
    kind: Literal["explicit"] = "explicit"


@dataclass(frozen=True)
class Node:
    """What switching needs to know about one region."""

    active: frozenset[str]
    links: tuple[Derived | Explicit, ...]
    clamps: tuple[Clamp, ...]
    dwell: float
    fallbacks: tuple[int, ...]
    is_fallback: bool
    scaled_inverse: Floats | None
    """Residuals to e, in shares of the inputs' spans. None where there is only one region."""


@dataclass(frozen=True)
class Switching:
    nodes: tuple[Node, ...]
    constraints: tuple[Bound, ...]
    """Every bound on a measurement."""
    chatter_switches: int
    chatter_within: float
