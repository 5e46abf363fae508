"""Classical extremum seeking: a sinusoidal dither, demodulated and integrated."""

from collections.abc import Iterable

import numpy as np

from socrt.runtime.arrays import Floats
from socrt.runtime.config.optimiser import Adjusted, Esc
from socrt.runtime.optimiser.search import Search

WASHOUT = 0.5
SMOOTHING = 0.3
"""The time constants of the high-pass and the low-pass filter, in dither periods."""


class ClassicalEsc(Search):
    """The plant must be nearly static at the dither's frequency, or the gradient is biased."""

    def __init__(self, settings: Esc, adjusted: Iterable[Adjusted], start: Floats) -> None:
        # The frequencies lie within one octave, so none is the sum or the double of others.
        self._periods = settings.period * (1 + 0.9 * np.arange(len(start)) / len(start))
        self._slowest = float(self._periods[-1])
        self._response = settings.response or 2 * self._slowest
        super().__init__(adjusted, start)
        self.activity = "dithering"

    def restart(self) -> None:
        self._time = 0.0
        self._mean: float | None = None
        self._smoothed = np.zeros_like(self.centre)

    def observe(self, cost: float, dt: float) -> Floats:
        mean = cost if self._mean is None else self._mean
        self._mean = mean + (cost - mean) * -np.expm1(-dt / (WASHOUT * self._slowest))
        product = (cost - self._mean) * 2 * self._dither() / self.amplitude
        share = -np.expm1(-dt / (SMOOTHING * self._slowest))
        self.gradient = self._smoothed = self._smoothed + (product - self._smoothed) * share
        self.step(-self.gradient / self.curvature * dt / self._response, dt / self._slowest)
        self._time += dt
        return self.excited(self._dither())

    def _dither(self) -> Floats:
        return np.asarray(np.sin(2 * np.pi * self._time / self._periods))
