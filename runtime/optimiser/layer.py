"""Runs a search on top of the control law, and decides when it may."""

import json
from collections.abc import Iterator
from hashlib import sha256
from math import isfinite, nan, prod

import numpy as np

from socrt.runtime.arrays import Bools, Floats, every
from socrt.runtime.config.optimiser import Optimiser
from socrt.runtime.config.terms import factors
from socrt.runtime.law.control import ControlLaw
from socrt.runtime.law.frame import Event, Step
from socrt.runtime.optimiser.esc import ClassicalEsc
from socrt.runtime.optimiser.external import Following
from socrt.runtime.optimiser.fast_esc import FastSeeking
from socrt.runtime.optimiser.nco import NcoTracking
from socrt.runtime.optimiser.pausing import Pausing
from socrt.runtime.optimiser.search import Search
from socrt.runtime.optimiser.state import Learnt, Progress


def _search(section: Optimiser, start: Floats, period: float) -> Search:
    if section.external is not None:
        return Following(section.external, section.adjust, start, period)
    adjusted = section.adjust.values()
    if section.nco is not None:
        return NcoTracking(section.nco, adjusted, start)
    if section.esc is not None:
        return ClassicalEsc(section.esc, adjusted, start)
    assert section.fast_esc is not None
    return FastSeeking(section.fast_esc, adjusted, start)


class Layer:
    """While it is paused the excitation is off, and the setpoints rest at the search's centre."""

    def __init__(self, law: ControlLaw, section: Optimiser) -> None:
        config = law.plan.config
        self.region = section.region or next(iter(config.regions))
        self.names = tuple(section.adjust)
        self.enabled = True
        self._law, self._section = law, section
        plan = next(each for each in law.plan.regions if each.name == self.region)
        self._configured = np.array([plan.value_of(name) for name in self.names])
        self._values = self._configured
        self._search = _search(section, self._configured, config.period)
        self._limits = tuple(entry.limits for entry in section.adjust.values())
        self._prices = [
            (price, [config.signals.index(name) for name in factors(term)])
            for term, price in section.prices.items()
        ]
        self._priced = np.zeros(len(config.signals), dtype=bool)
        self._priced[[i for _, parts in self._prices for i in parts]] = True
        self._pausing = Pausing(law, self.region)
        self._paused = "starting"
        self._cost = nan
        stated = config.regions[self.region]
        rows = [(stated.controlled | stated.fixed)[name] for name in self.names]
        text = [
            [name, sorted(row.terms(name).items()), row.value]
            for name, row in zip(self.names, rows, strict=True)
        ]
        self._digest = sha256(json.dumps([text, section.prices]).encode()).hexdigest()[:16]

    @property
    def following(self) -> Following | None:
        """The outside RTO's side, if that is where the values come from."""
        return self._search if isinstance(self._search, Following) else None

    def progress(self) -> Progress:
        search = self._search
        return Progress(
            method=self._section.searches[0],
            enabled=self.enabled,
            paused=self._paused,
            activity="" if self._paused else search.activity,
            cost=self._cost,
            names=self.names,
            values=self._values,
            centre=search.centre,
            gradient=search.gradient,
            region=self.region,
            limits=self._limits,
            advice=self.following.advice() if self.following else (),
        )

    def learnt(self) -> Learnt:
        search = self._search
        centre = tuple(search.centre.tolist())
        return Learnt(
            enabled=self.enabled, rows=self._digest, centre=centre, hessian=search.learnt()
        )

    def recall(self, learnt: Learnt) -> Iterator[Event]:
        """Go on from before a restart or a reload, if the rows still mean the same."""
        search = self._search
        self.enabled = learnt.enabled
        if learnt.rows != self._digest or len(learnt.centre) != len(self.names):
            yield Event(
                "optimiser", "the optimiser starts anew, as its rows have changed", "warning"
            )
            return
        search.centre = np.clip(learnt.centre, search.low, search.high)
        if learnt.hessian is not None:
            search.recall(learnt.hessian)
        self._apply(search.centre, at_once=False)

    def reset(self) -> None:
        """Go back to the config's values, and forget what was learnt."""
        self._search = _search(self._section, self._configured, self._law.plan.config.period)
        self._pausing.restart()
        self._apply(self._configured, at_once=False)

    def observe(
        self, step: Step, values: Floats, good: Bools, obstacle: str, dt: float
    ) -> Iterator[Event]:
        """Take a scan, and set the next one's setpoints. `obstacle` is any other cause to pause."""
        known = every(good | ~self._priced)
        self._cost = nan
        if known and self._prices:
            self._cost = sum(p * prod(float(values[i]) for i in parts) for p, parts in self._prices)
        obstacle = obstacle if self.enabled else "it is switched off"
        blind = not (self.following or isfinite(self._cost))
        why = self._pausing.why(step, good, obstacle, dt, blind=blind)
        before, self._paused = self._paused, why
        if bool(why) != bool(before):
            yield Event(
                "optimiser", f"the optimiser pauses: {why}" if why else "the optimiser is working"
            )
            self._search.restart()
        wanted = self._search.centre if why else self._search.observe(self._cost, dt)
        self._apply(wanted, at_once=True)

    def _apply(self, values: Floats, *, at_once: bool) -> None:
        for name, old, new in zip(self.names, self._values.tolist(), values.tolist(), strict=True):
            if new != old:
                self._law.set_setpoint(self.region, name, new, at_once=at_once)
        self._values = values
