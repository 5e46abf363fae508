"""The linear model of each region, for pairing, tuning and the stability test."""

from dataclasses import replace

import numpy as np

from socrt.runtime.config.models import Config
from socrt.runtime.errors import Problem, SimulationError
from socrt.runtime.linear import Block, LinearModel, stated_model
from socrt.simulators.base import explain
from socrt.simulators.binding import Binding
from socrt.simulators.identify import identify

_SLOWEST = 1e-8
"""Per second. A mode that decays more slowly, over years, is an integrator."""


def linear_models(config: Config) -> dict[str, LinearModel | None]:
    """By region: the stated model, else the simulator's at the nominal values, else None."""
    models = {region: stated_model(config, region) for region in config.regions}
    missing = [region for region, model in models.items() if model is None]
    if missing and config.plant.simulator is not None:
        binding = Binding(config)
        models |= {region: _linearise(binding, region) for region in missing}
    return models


def _linearise(binding: Binding, region: str) -> LinearModel:
    config, simulator = binding.config, binding.simulator
    where = f'at the nominal values of region "{region}"'
    shape = (len(config.measurements), len(config.inputs))
    try:
        whole = simulator.linearise(*binding.nominal(region), config.period)
        if whole is None:
            return LinearModel(shape, identify(binding, region))
        if not all(np.isfinite(M).all() for M in (whole.A, whole.B, whole.C, whole.D)):
            raise SimulationError("its derivatives are not finite")
    except Exception as error:
        message = (
            f"the simulator cannot be linearised {where}: {explain(error)}; "
            "change that, or state a `model`"
        )
        raise config.source.error([Problem(("plant", "simulator"), message)]) from error
    if fault := _fault(whole, config.period):
        message = (
            f"the plant {fault} {where}, so it has no steady-state gain to tune from; "
            "stabilise it with a loop inside the simulator, and make that loop's setpoint the input"
        )
        raise config.source.error([Problem(("plant", "simulator"), message)])
    (outputs, rows), columns = binding.outputs, binding.inputs
    block = replace(
        whole,
        outputs=tuple(outputs.tolist()),
        inputs=tuple(range(len(columns))),
        B=whole.B[:, columns],
        C=whole.C[rows],
        D=whole.D[np.ix_(rows, columns)],
    )
    return LinearModel(shape, (block,))


def _fault(block: Block, period: float) -> str | None:
    poles = np.linalg.eigvals(block.A)
    growth = (np.abs(poles) - 1) / period if block.sampled else poles.real
    fastest = growth.max(initial=-np.inf)
    if fastest < -_SLOWEST:
        return None
    return "is unstable" if fastest > _SLOWEST else "integrates or is undamped"
