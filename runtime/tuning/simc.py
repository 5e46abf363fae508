"""Automatic PI tuning: SIMC (Skogestad 2003) for each loop, then slower until all are robust."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from socrt.runtime.arrays import Floats
from socrt.runtime.config.models import Loop
from socrt.runtime.tuning.sampled import Complexes, Sampled
from socrt.runtime.tuning.stability import ClosedLoop

PEAK_ALONE = 1.6
PEAK_TOGETHER = 1.8
"""Sensitivity peaks. 1.8 means a gain margin of at least 2.25 and a phase margin of 32 degrees."""

FEWEST_SCANS = 5
"""The shortest default response. It leaves room for a PLC that applies a write a scan late."""

SLOWER = 2 ** (np.arange(40) / 3)
"""The factors by which a response is lengthened, in turn."""


@dataclass(frozen=True)
class Fit:
    """A loop's plant as a lag with a delay. Inverse response and sampling count as delay."""

    gain: float
    lag: float
    delay: float

    @classmethod
    def of(cls, gain: float, omega: Floats, response: Complexes) -> "Fit":
        """The lag is read from the half-power point, and the delay from the phase that is left."""
        size = np.abs(response / gain)
        phase = -np.unwrap(np.angle(response / gain))
        lag = 0.0
        if (size[-1] < 0.7) and (above := np.flatnonzero(size >= 0.7)).size:
            k = above[-1] + 1
            lag = np.sqrt(1 / size[k] ** 2 - 1) / omega[k]
        late = np.flatnonzero(phase > 0.75 * np.pi)
        k = late[0] if late.size else -1
        delay = max(0.0, (phase[k] - np.arctan(lag * omega[k])) / omega[k])
        return cls(gain, float(lag), float(delay))

    def settings(self, wish: Loop, response: float, period: float) -> tuple[float, float]:
        """(gain, reset) for a closed-loop time, keeping what the config states."""
        time = response + self.delay
        lag = max(self.lag, period)  # with no lag this is close to a pure integral controller
        gain, reset = lag / (self.gain * time), min(lag, 4 * time)
        if wish.gain is not None:
            return wish.gain, wish.reset or reset * max(1.0, abs(wish.gain / gain))
        if wish.reset is not None:
            return gain * min(1.0, wish.reset / reset), wish.reset
        return gain, reset


@dataclass(frozen=True)
class Tuning:
    loop: ClosedLoop
    responses: Floats
    """Each loop's closed-loop time: the one it was tuned for, or an estimate."""
    radius: float

    @property
    def stable(self) -> bool:
        return self.radius < 1 - 1e-13


def is_automatic(wish: Loop) -> bool:
    return wish.gain is None or wish.reset is None


def tune(plant: Sampled, wishes: Sequence[Loop], fastest: float = 0.0) -> Tuning:
    """Tune the loops on the diagonal of `plant`, none with a default response under `fastest`.

    If no tuning is robust, as when stated gains prevent it, the best that was tried comes back.
    """
    period = plant.period
    fits = [
        Fit.of(plant.gain[i, i], plant.omega, plant.response[:, i, i]) for i in range(len(wishes))
    ]
    alone = np.array([_alone(plant, i, fits[i], wishes[i], fastest) for i in range(len(wishes))])
    automatic = np.array([is_automatic(wish) for wish in wishes])
    tried: list[tuple[float, ClosedLoop, Floats]] = []
    for factor in SLOWER if automatic.any() else [1.0]:
        responses = np.where(automatic, alone * factor, alone)
        gain, reset = np.array(
            [
                fit.settings(*rest, period)
                for fit, *rest in zip(fits, wishes, responses, strict=True)
            ]
        ).T
        loop = ClosedLoop(plant, gain, reset)
        peak = loop.peak()
        if peak <= PEAK_TOGETHER and (found := Tuning(loop, responses, loop.radius())).stable:
            return found
        tried.append((peak, loop, responses))
    # Peaks within a tenth of each other rank alike, so the fastest of them wins.
    ranked = sorted(tried, key=lambda entry: round(10 * np.log(entry[0])))
    tunings = (Tuning(loop, responses, loop.radius()) for _, loop, responses in ranked)
    best = next(tunings)
    return best if best.stable else next((found for found in tunings if found.stable), best)


def _alone(plant: Sampled, i: int, fit: Fit, wish: Loop, fastest: float) -> float:
    """The response that loop i can keep with the others open."""
    if wish.gain is not None and wish.reset is not None:
        return float(max(wish.reset / abs(wish.gain * fit.gain), plant.period))
    own = plant.pick(np.array([i]), np.array([i]))
    wanted = wish.response or max(fit.delay, fit.lag / 2, FEWEST_SCANS * plant.period, fastest)
    for response in wanted * SLOWER:
        gain, reset = fit.settings(wish, response, plant.period)
        S = ClosedLoop(own, np.array([gain]), np.array([reset])).sensitivity()[:, 0, 0]
        encircles = abs(np.unwrap(np.angle(S))[-1]) > np.pi / 2  # Nyquist's criterion
        if np.abs(S).max() <= PEAK_ALONE and not encircles:
            return float(response)
    return wanted
