"""The plant's linear model about one operating point, from the inputs to the measurements."""

from dataclasses import dataclass

import numpy as np

from socrt.runtime.arrays import Floats
from socrt.runtime.config.models import Config, Element


@dataclass(frozen=True)
class Block:
    """A stable state-space part of the model. The outputs of all blocks add up.

    In continuous time (seconds), dx/dt = A x + B u(t - delay) and y = C x + D u(t - delay).
    A `sampled` block is in the config's period: x[k+1] = A x[k] + B u[k] and y[k] = C x[k],
    where scan k reads y[k] and then writes u[k]. Its D is zero.
    """

    outputs: tuple[int, ...]
    """Positions among the config's measurements."""
    inputs: tuple[int, ...]
    """Positions among the config's inputs."""
    A: Floats
    B: Floats
    C: Floats
    D: Floats
    delay: float = 0.0
    sampled: bool = False

    @property
    def gain(self) -> Floats:
        decay = np.eye(len(self.A)) - self.A if self.sampled else -self.A
        return self.D + self.C @ np.linalg.solve(decay, self.B)


@dataclass(frozen=True)
class LinearModel:
    shape: tuple[int, int]
    """(measurements, inputs)"""
    blocks: tuple[Block, ...]

    @property
    def gain(self) -> Floats:
        """G, the steady-state gain."""
        G = np.zeros(self.shape)
        for block in self.blocks:
            G[np.ix_(block.outputs, block.inputs)] += block.gain
        return G


def realise(element: Element) -> tuple[Floats, Floats, Floats, Floats]:
    """(A, B, C, D) of an element less its delay, as a chain of lags. A lead needs a lag."""
    rates = 1 / np.array(element.lags)
    n = len(rates)
    if n == 0:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.array([[element.gain]])
    A = np.diag(-rates) + np.diag(rates[1:], -1)
    B = np.eye(n, 1) * rates[0]
    last = element.gain * np.eye(1, n, n - 1)
    return A, B, last + element.lead * last @ A, element.lead * last @ B


def stated_model(config: Config, region: str) -> LinearModel | None:
    """The model that the config gives for a region, if it gives one."""
    elements = config.elements(region)
    if not elements:
        return None
    rows = {name: i for i, name in enumerate(config.measurements)}
    columns = {name: j for j, name in enumerate(config.inputs)}
    blocks = tuple(
        Block((rows[output],), (columns[cause],), *realise(element), element.delay)
        for output, row in elements.items()
        for cause, element in row.items()
        if cause in columns and element.gain != 0
    )
    return LinearModel((len(rows), len(columns)), blocks)
