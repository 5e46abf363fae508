"""Deciding when to leave a region, and for which."""

from dataclasses import dataclass
from math import isnan, nan

import numpy as np

from socrt.runtime.arrays import Bools
from socrt.runtime.law.descriptors import Descriptors
from socrt.runtime.law.frame import Distance
from socrt.runtime.law.graph import Derived, Explicit
from socrt.runtime.law.plan import Plan


@dataclass(frozen=True)
class Switch:
    to: int
    cause: str
    descriptor: float


SETTLED = 0.02
"""The inputs are this near, as a share of their spans, to where a region would put them."""


def best_fit(plan: Plan, values: Descriptors, preferred: str | None, *, of_all: bool) -> int | None:
    """The region that the plant is in, or None if bad readings hide it.

    Of the regions whose descriptors call for no other, it is the one whose structure is nearest
    to settled, unless `preferred` is among them. The first in the config breaks a tie.

    `of_all` insists on seeing every region. Without it, one that is hidden may be the true one, so
    another is taken only if the plant has settled in it, or it is a fallback.
    """
    ranks, hidden = [], False
    for index, node in enumerate(plan.switching.nodes):
        assert node.scaled_inverse is not None
        distance = float(np.abs(node.scaled_inverse @ values.residuals(index)).max())
        margins = [values.measure(link)[1] + _slack(link) for link in node.links]
        hidden |= not node.is_fallback and isnan(distance + sum(margins))
        if not isnan(distance):
            calls = any(margin < 0 for margin in margins)
            other = plan.regions[index].name != preferred
            ranks.append((node.is_fallback, calls, other, round(distance, 4), index))
    if hidden:
        ranks = [rank for rank in ranks if not of_all and (rank[0] or rank[3] < SETTLED)]
    return min(ranks)[-1] if ranks else None


def way_round(plan: Plan, here: int, origin: int | None, failed: Bools) -> Switch | None:
    """The switch into a fallback when a reading has failed, and back when it is mended.

    `origin` is the region that the present one stands in for, if it is a fallback.
    """
    normal = here if origin is None else origin
    fallbacks = plan.switching.nodes[normal].fallbacks
    if not fallbacks:
        return None
    lacking = np.flatnonzero(failed & plan.regions[normal].uses.any(axis=0))
    able = (to for to in (normal, *fallbacks) if not (plan.regions[to].uses @ failed).any())
    if (to := next(able, here)) == here:
        return None
    cause = (
        f"{plan.config.signals[lacking[0]]} has failed"
        if lacking.size
        else "its readings are good again"
    )
    return Switch(to, cause, nan)


def _slack(link: Derived | Explicit) -> float:
    """Makes the regions overlap at start-up, so that a plant on a boundary fits both."""
    if isinstance(link, Derived) and link.kind != "release":
        return link.descriptor.bound.hysteresis
    return 0.0


class Lookout:
    """Watches the present region's neighbours, and no others.

    Taking hold of a bound is quick, and letting go is slow: that one-sided band is what stops
    chatter without letting a violation stand.
    """

    def __init__(self, plan: Plan, region: int) -> None:
        self._node = plan.switching.nodes[region]
        self._names = [region.name for region in plan.regions]
        self._first_input = len(plan.config.measurements)
        self._calling = [0.0] * len(self._node.links)
        """How long each link has called for its neighbour without a break."""

    def look(
        self, values: Descriptors, at_limit: tuple[Bools, Bools], dt: float
    ) -> tuple[Switch | None, tuple[Distance, ...]]:
        """`at_limit` says which inputs are on their low and their high limit."""
        distances, options = [], []
        for i, link in enumerate(self._node.links):
            descriptor, margin = values.measure(link)
            if isinstance(link, Explicit):
                name, calls, urgent = "", margin < 0, False
            else:
                name = link.descriptor.bound.name
                calls, urgent = self._calls(link, values, at_limit, descriptor)
            distances.append(Distance(self._names[link.to], name, link.kind, descriptor, margin))
            waited, self._calling[i] = self._calling[i], self._calling[i] + dt if calls else 0.0
            due = calls and (urgent or waited >= self._node.dwell)
            if due and (option := _option(link, values, descriptor)):
                options.append(option)
        best = min(options, key=lambda option: option[0], default=None)
        return best[1] if best else None, tuple(distances)

    def _calls(
        self, link: Derived, values: Descriptors, at_limit: tuple[Bools, Bools], descriptor: float
    ) -> tuple[bool, bool]:
        """Whether the link calls for its neighbour now, and whether that cannot wait."""
        bound = link.descriptor.bound
        excess, band = values.excess(bound), bound.hysteresis
        if link.kind == "release":
            return descriptor < -band and excess <= band, False
        if bound.is_input:
            on_it = at_limit[bound.sign > 0][bound.signal - self._first_input]
            return bool(on_it) and descriptor > 0, link.kind == "take" or descriptor > band
        if link.kind == "swap":
            return excess > 0 and descriptor > 0, descriptor > band
        # Just after a release, noise puts the measurement past its bound while it is on its way
        # in. Only that case waits.
        return excess > 0, excess > band or descriptor > -band


_Option = tuple[tuple[float, ...], Switch]
"""A switch that is due, under its place in the queue: the least goes first."""


def _option(link: Derived | Explicit, values: Descriptors, descriptor: float) -> _Option | None:
    if isinstance(link, Explicit):
        return (1, 0), Switch(link.to, "its descriptor changed sign", descriptor)
    bound = link.descriptor.bound
    if link.kind == "release":
        return (2, -bound.rank), Switch(link.to, f"{bound.name} is no longer needed", descriptor)
    cause = f"{bound.name} is {'reached' if bound.is_input else 'violated'}"
    if link.dropped is None:
        return (0, bound.rank), Switch(link.to, cause, descriptor)
    dropped, fate = link.dropped.bound, values.predict(link.dropped)
    if fate <= 0:
        cause += f", and {dropped.name} is no longer needed"
        return (0, bound.rank, 0, -dropped.rank), Switch(link.to, cause, descriptor)
    if fate > 0 and link.may_give_up:
        cause += f", and {dropped.name} is given up for it"
        return (0, bound.rank, 1, -dropped.rank), Switch(link.to, cause, descriptor)
    return None
