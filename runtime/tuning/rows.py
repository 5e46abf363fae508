"""A region's rows as matrices: its CVs, and what constrains the inputs alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod

import numpy as np

from socrt.runtime.arrays import Bools, Floats, Indices
from socrt.runtime.config.models import Config, Side
from socrt.runtime.config.terms import factors
from socrt.runtime.law.plan import Limits

SIDES: tuple[Side, ...] = ("min", "max")


def input_limits(config: Config) -> Limits:
    inputs = config.inputs.values()
    low = np.array([-np.inf if u.limits[0] is None else u.limits[0] for u in inputs])
    high = np.array([np.inf if u.limits[1] is None else u.limits[1] for u in inputs])
    size = np.array([abs(u.nominal or 1.0) for u in inputs])
    span = np.where(np.isfinite(high - low), high - low, size)
    return Limits(low, high, np.array([u.rate or np.inf for u in inputs]), span)


def bound(config: Config, name: str, side: Side) -> float:
    """Where a constraint or an input limit is held; infinite if that side is open."""
    if name in config.inputs:
        stated, backoff = config.inputs[name].limits[side == "max"], 0.0
    else:
        constraint = config.constraints[name]
        stated, backoff = getattr(constraint, side), constraint.backoff
    if stated is None:
        return np.inf if side == "max" else -np.inf
    return stated - backoff if side == "max" else stated + backoff


def ranks(config: Config) -> dict[str, int]:
    """The constraints from the most important, which has rank 1, to the least."""
    ordered = sorted(config.constraints, key=lambda name: -config.constraints[name].priority)
    return {name: rank for rank, name in enumerate(ordered, 1)}


class Columns:
    """The columns of every H in a config: the signals, then the products that occur."""

    def __init__(self, config: Config) -> None:
        self.signals = {name: i for i, name in enumerate(config.signals)}
        self.index: dict[tuple[int, ...], int] = {(i,): i for i in self.signals.values()}
        for region in config.regions.values():
            for name, row in region.controlled.items():
                for term in row.terms(name):
                    self.index.setdefault(self.parts(term), len(self.index))

    def parts(self, term: str) -> tuple[int, ...]:
        if term in self.signals:
            return (self.signals[term],)
        return tuple(sorted(self.signals[name] for name in factors(term)))

    @property
    def products(self) -> Indices:
        found = list(self.index)[len(self.signals) :]
        padded = np.full((len(found), max(map(len, found), default=0)), -1, dtype=np.intp)
        for row, parts in zip(padded, found, strict=True):
            row[: len(parts)] = parts
        return padded


@dataclass(frozen=True)
class Rows:
    names: tuple[str, ...]
    H: Floats
    """(rows, terms)"""
    slope: Floats
    """(rows, signals): H linearised at the nominal point."""
    uses: Bools
    setpoints: Floats

    def pick(self, rows: Indices) -> "Rows":
        names = tuple(self.names[row] for row in rows)
        return Rows(names, self.H[rows], self.slope[rows], self.uses[rows], self.setpoints[rows])


Wish = tuple[Mapping[str, float], float | str]
"""A row's coefficients, and its setpoint or "nominal"."""


def _rows(columns: Columns, wishes: Mapping[str, Wish], nominal: Floats) -> Rows:
    H = np.zeros((len(wishes), len(columns.index)))
    slope = np.zeros((len(wishes), len(nominal)))
    uses = np.zeros(slope.shape, dtype=bool)
    setpoints = np.zeros(len(wishes))
    for i, (terms, setpoint) in enumerate(wishes.values()):
        at_nominal = 0.0
        for term, weight in terms.items():
            if weight == 0:
                continue
            parts = columns.parts(term)
            values = [nominal[part] for part in parts]
            H[i, columns.index[parts]] += weight
            at_nominal += weight * prod(values)
            for k, part in enumerate(parts):
                uses[i, part] = True
                slope[i, part] += weight * prod(values[:k] + values[k + 1 :])
        setpoints[i] = at_nominal if isinstance(setpoint, str) else setpoint
    return Rows(tuple(wishes), H, slope, uses, setpoints)


def cascaded(config: Config, name: str) -> dict[str, str]:
    """The inner measurement of each of a region's cascades, by its outer CV."""
    rows = config.regions[name].controlled
    return {cv: row.cascade for cv, row in rows.items() if row.cascade is not None}


def region_rows(config: Config, name: str, columns: Columns) -> tuple[Rows, Rows]:
    """The region's CVs and its fixed rows. Active bounds come first in both.

    The cascades' inner measurements come last among the CVs, and have no setpoint yet.

    The slope of a product is NaN where the config lacks a nominal value for it.
    """
    region = config.regions[name]
    cvs: dict[str, Wish] = {}
    fixed: dict[str, Wish] = {}
    for signal, side in region.bounds:
        wish = ({signal: 1.0}, bound(config, signal, side))
        if signal in config.inputs:
            fixed[f"{signal}.{side}"] = wish
        else:
            cvs[signal] = wish
    cvs |= {cv: (row.terms(cv), row.setpoint) for cv, row in region.controlled.items()}
    cvs |= {inner: ({inner: 1.0}, np.nan) for inner in cascaded(config, name).values()}
    fixed |= {key: (row.terms(key), row.target) for key, row in region.fixed.items()}
    stated = config.nominal(name)
    nominal = np.array([stated.get(signal, np.nan) for signal in config.signals])
    return _rows(columns, cvs, nominal), _rows(columns, fixed, nominal)
