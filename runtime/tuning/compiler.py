"""From a config and its linear models to the plan that the control law runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from socrt.runtime.config.models import Config
from socrt.runtime.errors import InputError, Problem
from socrt.runtime.law.plan import Fixing, Loops, Plan, RegionPlan
from socrt.runtime.linear import LinearModel
from socrt.runtime.tuning.fixing import moves_onto
from socrt.runtime.tuning.loops import tune_region
from socrt.runtime.tuning.pairing import niederlinski, rga
from socrt.runtime.tuning.review import RegionReview
from socrt.runtime.tuning.rows import Columns, input_limits, region_rows
from socrt.runtime.tuning.structure import find_structure

RAMP_SCANS = 20
"""The shortest default ramp onto the fixed rows."""


@dataclass(frozen=True)
class Compiled:
    plan: Plan
    regions: dict[str, RegionReview]


def compile_config(config: Config, models: Mapping[str, LinearModel | None]) -> Compiled:
    """Pair, tune and test every region. Raises InputError with the faults of all of them."""
    compiler = _Compiler(config)
    problems: list[Problem] = []
    for name in config.regions:
        try:
            compiler.add_region(name, models[name])
        except InputError as error:
            problems += error.problems
    if problems:
        raise config.source.error(problems)
    return compiler.finish()


class _Compiler:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.columns = Columns(config)
        self.limits = input_limits(config)
        times = [measurement.filter for measurement in config.measurements.values()]
        self.filters = np.array(times + [0.0] * len(config.inputs))
        self.plans: list[RegionPlan] = []
        self.reviews: dict[str, RegionReview] = {}
        self.refusals: list[Problem] = []
        self.warnings = list(_open_limits(config))

    def add_region(self, name: str, model: LinearModel | None) -> None:
        config, region, span = self.config, self.config.regions[name], self.limits.span
        cvs, fixed = region_rows(config, name, self.columns)
        N = fixed.slope[:, len(config.measurements) :]
        structure = find_structure(config, name, cvs, N, model.gain if model else None, span)
        tuned = tune_region(config, name, cvs, structure, model, self.filters)
        self.warnings += tuned.warnings
        (self.warnings if region.allow_unstable else self.refusals).extend(tuned.unstable)

        found = tuned.loops.values()
        loops = Loops(
            Q2=structure.Q2[:, structure.pairing],
            gain=np.array([loop.gain for loop in found]),
            reset=np.array([loop.reset for loop in found]),
            order=np.arange(len(found)),
        )
        ramp = region.ramp or max([RAMP_SCANS * config.period, *(loop.response for loop in found)])
        fixing = Fixing(fixed.names, N, fixed.setpoints, moves_onto(N, span), ramp)
        self.plans.append(
            RegionPlan(name, cvs.names, cvs.H, cvs.uses, cvs.setpoints, fixing, loops)
        )
        P = structure.P
        self.reviews[name] = RegionReview(
            cvs=cvs.names,
            directions=structure.directions,
            Q2=structure.Q2,
            gain=P,
            rga=None if P is None else rga(P),
            niederlinski=None if P is None else niederlinski(P[:, structure.pairing]),
            decoupled=structure.decoupled,
            loops=tuned.loops,
            stable=None if P is None else not tuned.unstable,
        )

    def finish(self) -> Compiled:
        locate = self.config.source.locate
        plan = Plan(
            self.config,
            self.limits,
            self.filters,
            self.columns.products,
            tuple(self.plans),
            refusals=tuple(map(locate, self.refusals)),
            warnings=tuple(map(locate, self.warnings)),
        )
        return Compiled(plan, self.reviews)


def _open_limits(config: Config) -> Iterator[Problem]:
    for name, entry in config.inputs.items():
        if config.plant.opcua and None in entry.limits:
            advice = "is not limited on both sides; state `limits` before it moves a valve"
            yield Problem(("inputs", name), advice)
