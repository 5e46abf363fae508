"""Deriving the region graph, and the descriptor of each link, from the `active` lists."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from socrt.runtime.arrays import Floats
from socrt.runtime.config.models import Config
from socrt.runtime.errors import Problem
from socrt.runtime.law.graph import (
    Bound,
    Clamp,
    Derived,
    Explicit,
    Node,
    Prediction,
    Projection,
    Switching,
)
from socrt.runtime.law.plan import RegionPlan
from socrt.runtime.tuning.rows import SIDES, bound, ranks

CHATTER_TIMES = 20
"""The default window for counting switches, in dwells or closed-loop times."""


@dataclass(frozen=True)
class Local:
    """A region's steady-state model."""

    G: Floats
    """(signals, inputs); the inputs' own rows are the identity."""
    inverse: Floats
    """inv(H G), (inputs, rows)."""


def _default_hysteresis(limit: float, nominal: float, reach: float) -> float:
    """0.2 % of what the inputs can move the signal, and at most 0.5 % of its size."""
    size = max(abs(limit), abs(nominal))
    return min((part for part in (0.002 * reach, 0.005 * size) if part), default=0.0)


def _bounds(config: Config, G: Floats | None, span: Floats) -> dict[str, Bound]:
    places, nominal = {name: i for i, name in enumerate(config.signals)}, config.nominal()
    found = {}
    for name, rank in (dict.fromkeys(config.inputs, 0) | ranks(config)).items():
        constraint = config.constraints.get(name)
        reach = 0.0 if G is None else float(np.abs(G[places[name]]) @ span)
        for side in SIDES:
            if not np.isfinite(limit := bound(config, name, side)):
                continue
            hysteresis = (constraint or config.inputs[name]).hysteresis
            if hysteresis is None:
                hysteresis = _default_hysteresis(limit, nominal.get(name, 0.0), reach)
            found[f"{name}.{side}"] = Bound(
                name=f"{name}.{side}",
                signal=places[name],
                is_input=constraint is None,
                sign=1.0 if side == "max" else -1.0,
                limit=limit,
                backoff=constraint.backoff if constraint else 0.0,
                hysteresis=hysteresis,
                rank=rank,
            )
    return found


class _Builder:
    def __init__(self, config: Config, models: Sequence[Local], bounds: dict[str, Bound]) -> None:
        self.config = config
        self.models = models
        self.bounds = bounds
        self.regions = list(config.regions.values())
        self.actives = [frozenset(region.active) for region in self.regions]
        self.entries: dict[frozenset[str], int] = {}
        """The region that a derived link leads to for each active set. Never a fallback."""
        for index, name in enumerate(config.regions):
            if name not in config.fallbacks:
                self.entries.setdefault(self.actives[index], index)

    def project(self, region: int, w: Floats) -> Projection:
        inverse = self.models[region].inverse
        weights = w @ inverse
        # A weight that is only rounding error must not tie the descriptor to that row's readings.
        rows = np.flatnonzero(np.abs(weights) > 1e-10 * (np.abs(w) @ np.abs(inverse)))
        return Projection(region, rows, weights[rows])

    def predict(self, name: str, region: int) -> Prediction:
        limit = self.bounds[name]
        w = limit.sign * self.models[region].G[limit.signal]
        return Prediction(limit, self.project(region, w))

    def derived(self, here: int) -> Iterator[Derived]:
        own = self.actives[here]
        cascaded = {row.cascade for row in self.regions[here].controlled.values()}
        for there, other in enumerate(self.actives):
            added, dropped = list(other - own), list(own - other)
            if self.entries.get(other) != there or len(added) > 1 or len(dropped) > 1:
                continue
            if added and added[0].rpartition(".")[0] in cascaded:
                continue
            if added and dropped:
                yield from self._swaps(here, there, added[0], dropped[0])
            elif added:
                yield Derived(there, "take", self.predict(added[0], here))
            elif dropped:
                yield Derived(there, "release", self.predict(dropped[0], there))

    def _swaps(self, here: int, there: int, added: str, dropped: str) -> Iterator[Derived]:
        own, other = self.actives[here], self.actives[there]
        new, old = self.predict(added, here), self.predict(dropped, there)
        if own | other in self.entries or new.bound.signal == old.bound.signal:
            return
        yield Derived(there, "swap", new, old, self._gives_way(here, old.bound, new.bound))
        # With no region between the two, nothing says which is cheaper where both are feasible.
        # Then the first listed wins, which is also the way back after giving a constraint up.
        stated = list(self.config.regions)[there] in self.regions[here].neighbours
        if there < here and not stated and own & other not in self.entries:
            yield Derived(there, "release", old)

    def _gives_way(self, region: int, held: Bound, wanted: Bound) -> bool:
        """An input limit costs the least of a region's constraints, and no other."""
        least = max(self.bounds[name].rank for name in self.actives[region])
        return held.rank > wanted.rank and (not wanted.is_input or held.rank == least)

    def explicit(self, here: int) -> Iterator[Explicit]:
        for name, neighbour in self.regions[here].neighbours.items():
            there, stated = list(self.config.regions).index(name), neighbour.w
            if isinstance(stated, dict):
                stated = tuple(stated.get(u, 0.0) for u in self.config.inputs)
            w = np.array(stated)
            sides = self.project(here, w), self.project(there, w)
            yield Explicit(there, *sides, neighbour.sign, neighbour.hysteresis)

    def clamps(self, here: int, plan: RegionPlan) -> Iterator[Clamp]:
        outer, model = plan.cascades, self.models[here]
        for row, inner, low, high in zip(
            outer.cvs, outer.inner, outer.low, outer.high, strict=True
        ):
            signal = self.config.signals.index(plan.cv_names[inner])
            slope = float(model.G[signal] @ model.inverse[:, row])
            yield Clamp(row, signal, low, high, self.project(here, model.G[signal]), slope)


def build_switching(
    config: Config, plans: Sequence[RegionPlan], models: Sequence[Local], span: Floats
) -> Switching:
    """`models` has every region's. With a single region it may be empty."""
    bounds = _bounds(config, models[0].G if models else None, span)
    builder = _Builder(config, models, bounds)
    nodes = []
    for here, (plan, region) in enumerate(zip(plans, builder.regions, strict=True)):
        active, dwell = (
            builder.actives[here],
            plan.response if region.dwell is None else region.dwell,
        )
        if len(plans) == 1:
            nodes.append(Node(active, (), (), dwell, (), False, None))
            continue
        links: tuple[Derived | Explicit, ...] = (*builder.derived(here), *builder.explicit(here))
        clamps = tuple(builder.clamps(here, plan))
        fallbacks = tuple(list(config.regions).index(name) for name in region.fallbacks)
        spare, inverse = plan.name in config.fallbacks, models[here].inverse / span[:, None]
        nodes.append(Node(active, links, clamps, dwell, fallbacks, spare, inverse))
    slowest = max(*(node.dwell for node in nodes), *(plan.response for plan in plans))
    return Switching(
        tuple(nodes),
        tuple(found for found in bounds.values() if not found.is_input),
        config.chatter.switches,
        config.chatter.within or CHATTER_TIMES * slowest,
    )


def dead_ends(config: Config, switching: Switching) -> Iterator[Problem]:
    """Warnings about regions that cannot be reached from the first, or have no way back to it."""
    names = list(config.regions)
    links = np.zeros((len(names),) * 2)
    for here, node in enumerate(switching.nodes):
        links[here, [link.to for link in node.links]] = 1
        links[here, [*node.fallbacks]] = links[[*node.fallbacks], here] = 1
    onward, back = (
        breadth_first_order(way, 0, return_predecessors=False) for way in (links, links.T)
    )
    remedy = "add the regions in between, or state `neighbours`"
    for i, name in enumerate(names):
        if i not in onward:
            yield Problem(("regions", name), f'cannot be reached from "{names[0]}"; {remedy}')
        if len(names) > 1 and not links[i].any():
            yield Problem(("regions", name), f"cannot be left; {remedy}")
        elif i not in back:
            yield Problem(("regions", name), f'has no way back to "{names[0]}"; {remedy}')
