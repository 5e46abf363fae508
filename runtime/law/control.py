"""The control law: a frame goes in, a step comes out."""

import numpy as np

from socrt.runtime.arrays import Bools, Floats, every, some
from socrt.runtime.law.descriptors import Descriptors
from socrt.runtime.law.frame import Distance, Event, Frame, Step
from socrt.runtime.law.plan import Plan
from socrt.runtime.law.regulator import Regulator
from socrt.runtime.law.signals import Terms
from socrt.runtime.law.switching import Lookout, Switch, best_fit, way_round
from socrt.runtime.law.watch import ChatterWatch, ConstraintWatch

AT_LIMIT = 1e-6
"""How near a limit counts as on it, as a share of the input's span. It covers a REAL's rounding."""

PATIENT_SCANS = 10
"""At start-up, wait this long for every reading before choosing among the regions that show."""


class ControlLaw:
    """Call `step` once a scan, and give it back the inputs as the plant applied them."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.placed = len(plan.regions) == 1
        """Whether the region has been chosen. Nothing moves before that."""
        self._terms = Terms(plan)
        self._regulators = [Regulator(region, plan.limits) for region in plan.regions]
        self._constraints, self._chatter = ConstraintWatch(plan), ChatterWatch(plan)
        self._period = plan.config.period
        self._inputs = slice(len(plan.config.measurements), len(plan.config.signals))
        limits = plan.limits
        self._near = (limits.low + AT_LIMIT * limits.span, limits.high - AT_LIMIT * limits.span)
        self._switches = 0
        self._waited = 0
        self._preferred: str | None = None
        self._index = 0
        self._origin: int | None = None
        self._needs: list[Bools] = [
            np.count_nonzero(region.uses, axis=0) > 0 for region in plan.regions
        ]
        for needs in self._needs:
            needs[self._inputs] = True
        self.any_out_of_reach = False
        """Whether the last step found an input `out_of_reach`."""
        self._enter(0)

    @property
    def region(self) -> str:
        return self._regulator.plan.name

    @property
    def needs(self) -> Bools:
        """The signals that the present region reads."""
        return self._needs[self._index]

    def prefer(self, region: str | None) -> None:
        """Start in this region if the plant fits it."""
        self._preferred = region

    def successor(self, plan: Plan) -> "ControlLaw":
        """The law for a changed config with the same signals, going on where this one is."""
        law = ControlLaw(plan)
        law._terms.go_on_from(self._terms)
        law._switches = self._switches
        if self.placed and self.region in plan.config.regions:
            law.placed = True
            law._enter(list(plan.config.regions).index(self.region))
        return law

    @property
    def cascade_saturated(self) -> bool:
        return self._regulator.cascade_saturated

    def set_setpoint(
        self, region: str, name: str, value: float | None, *, at_once: bool = False
    ) -> tuple[float, float]:
        """Change a controlled or fixed row; None restores the plan's. Return the old and new.

        The inputs ramp to a new target, unless `at_once`.
        """
        index = list(self.plan.config.regions).index(region)
        return self._regulators[index].set_setpoint(name, value, at_once)

    def out_of_reach(self, u: Floats) -> Bools:
        """The inputs that are so far outside their limits that no legal move gets them in."""
        limits = self.plan.limits
        reach = limits.rate * self._period
        return (u + reach < limits.low) | (u - reach > limits.high)

    def step(
        self,
        frame: Frame,
        *,
        fresh: bool = False,
        manual: Bools | None = None,
        stuck: Bools | None = None,
        failed: Bools | None = None,
    ) -> Step:
        """One scan.

        `fresh` says that the last step was not applied, so the loops start anew. Inputs in
        `manual` stop the loops that would move them; `stuck` inputs do not follow their writes.
        `failed` signals have been bad for so long that a fallback is called for.
        """
        if fresh:
            self._regulator.restart()
        terms, good = self._terms.update(frame)
        u = terms[self._inputs]
        # Skipped scans are lost, not made up: the loops were tuned for one period at a time.
        dt = min(frame.dt, self._period)
        events: list[Event] = []
        switches = self._switches
        distances = (
            self._follow(terms, good, failed, dt, events) if len(self._regulators) > 1 else ()
        )

        regulator = self._regulator
        known = good[self._inputs]
        held = ~known if manual is None else ~known | manual
        if not self.placed:
            held[:] = True
        inside = every(self._near[0] < u) and every(u < self._near[1])
        self.any_out_of_reach = not inside and some(outside := self.out_of_reach(u) & known)
        if self.any_out_of_reach:
            held |= outside
        cvs = regulator.cvs(terms, good)
        inputs, write = regulator.move(cvs, u, held, stuck, dt)
        if not every(known):
            inputs = np.where(write, inputs, frame.values[self._inputs])
        faults = self._constraints.faults(terms, good, regulator, dt)
        faults |= self._chatter.faults(self._switches > switches, frame.dt)
        return Step(
            region=regulator.plan.name,
            switches=self._switches,
            inputs=inputs,
            write=write,
            saturated=known & ((inputs <= self._near[0]) | (inputs >= self._near[1])),
            cv_names=regulator.plan.cv_names,
            cvs=cvs,
            setpoints=regulator.setpoints,
            distances=distances,
            faults=faults,
            events=tuple(events),
        )

    def _enter(self, region: int) -> None:
        nodes = self.plan.switching.nodes
        if not nodes[region].is_fallback:
            self._origin = None
        elif self._origin is None or region not in nodes[self._origin].fallbacks:
            listing = [i for i, node in enumerate(nodes) if region in node.fallbacks]
            self._origin = self._index if self._index in listing else listing[0]
        self._index = region
        self._regulator = self._regulators[region]
        self._regulator.restart()
        self._lookout = Lookout(self.plan, region)

    def _follow(
        self, terms: Floats, good: Bools, failed: Bools | None, dt: float, events: list[Event]
    ) -> tuple[Distance, ...]:
        """Choose the region for this scan. There is at most one switch a scan."""
        values = Descriptors(self.plan.switching.nodes, self._regulators, terms, good)
        if not self.placed:
            self._waited += bool(good.any())
            region = best_fit(
                self.plan, values, self._preferred, of_all=self._waited < PATIENT_SCANS
            )
            if region is None:
                return ()
            self.placed = True
            self._enter(region)
            name = self._regulator.plan.name
            events.append(Event("region", f'starting in region "{name}"', data={"to": name}))
        u = terms[self._inputs]
        at_limit = (u <= self._near[0], u >= self._near[1])
        switch, distances = self._lookout.look(values, at_limit, dt)
        if switch is None and failed is not None and some(good):
            # Until it has failed or been seen good, a reading is no reason to go back.
            doubted = failed if self._origin is None else failed | (~good & ~self.needs)
            switch = way_round(self.plan, self._index, self._origin, doubted)
        if switch is None:
            return distances
        events.append(self._announce(switch))
        self._switches += 1
        self._enter(switch.to)
        return self._lookout.look(values, at_limit, 0.0)[1]

    def _announce(self, switch: Switch) -> Event:
        old, new = self._regulator.plan.name, self.plan.regions[switch.to].name
        value = "" if np.isnan(switch.descriptor) else f" (descriptor {switch.descriptor:.4g})"
        return Event(
            "switch",
            f'region "{old}" to "{new}": {switch.cause}{value}',
            data={"from": old, "to": new, "cause": switch.cause, "descriptor": switch.descriptor},
        )
