"""What the searches share: they see a cost, and answer with values that stay within bounds."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np

from socrt.runtime.arrays import Floats
from socrt.runtime.config.optimiser import Adjusted

STEP_AMPLITUDES = 5


class Search(ABC):
    """`centre` is the present guess at the optimum. The excitation is added to it."""

    def __init__(self, adjusted: Iterable[Adjusted], start: Floats) -> None:
        entries = list(adjusted)
        self.amplitude = np.array([entry.amplitude or 0.0 for entry in entries])
        self.max_step = np.array(
            [entry.max_step or STEP_AMPLITUDES * (entry.amplitude or 0.0) for entry in entries]
        )
        self.curvature = np.array([entry.curvature or np.nan for entry in entries])
        self.low, self.high = np.array([entry.limits for entry in entries]).T
        self.centre = start
        self.gradient = np.full(len(entries), np.nan)
        """The latest estimate."""
        self.activity = ""
        self.restart()

    @abstractmethod
    def restart(self) -> None:
        """Forget the measurements, which a pause has made useless. The centre stays."""

    @abstractmethod
    def observe(self, cost: float, dt: float) -> Floats:
        """Take one scan's cost, and return the values for the next."""

    def learnt(self) -> list[list[float]] | None:
        """What is worth keeping over a restart, besides the centre."""
        return None

    def recall(self, learnt: list[list[float]]) -> None:  # noqa: B027 (most have nothing)
        """The reverse of `learnt`."""

    def excited(self, pattern: Floats) -> Floats:
        """The centre, plus amplitudes times a pattern within +-1."""
        values: Floats = self.centre + self.amplitude * pattern
        return values.clip(self.low, self.high)

    def step(self, wanted: Floats, share: float = 1.0) -> Floats:
        """Move the centre by at most `share` of `max_step`, and return the move that was made.

        It stops one amplitude inside the limits, so that the excitation is never cut off.
        """
        if not np.isfinite(wanted).all():
            return np.zeros_like(wanted)
        wanted = wanted / max(1.0, np.abs(wanted / (share * self.max_step)).max())
        low = np.minimum(self.low + self.amplitude, self.centre)
        high = np.maximum(self.high - self.amplitude, self.centre)
        before, self.centre = self.centre, np.clip(self.centre + wanted, low, high)
        return self.centre - before


def significant(estimate: Floats, error: Floats, factor: float) -> Floats:
    """What is left of an estimate after `factor` standard errors are taken off its size."""
    return np.sign(estimate) * np.maximum(np.abs(estimate) - factor * error, 0.0)
