"""Automatic PI tuning: SIMC (Skogestad 2003) for each loop, then slower until all are robust."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from socrt.runtime.arrays import Floats
from socrt.runtime.config.models import Loop
from socrt.runtime.tuning.pairing import rga
from socrt.runtime.tuning.sampled import Complexes, Sampled
from socrt.runtime.tuning.stability import ClosedLoop

PEAK_TOGETHER = 1.8
"""A sensitivity peak that assures a gain margin of 2.25 and a phase margin of 32 degrees."""

FEWEST_SCANS = 5
"""The shortest default response. It leaves room for a PLC that applies a write a scan late."""

MOST_BOOST = 4.0
"""With the other loops closed, a loop's plant has 1 / (relative gain) of its gain. The tuning makes
up for that by at most this factor, and the loop must still keep a margin with the others open."""

PEAKS_ALONE = (1.6, 2.5)
"""That margin, with no boost and with the most. The others are open only during a fault."""

SLOWER = 2 ** (1 / 3)
STEPS = 60
"""A response is lengthened by this factor, at most so many times."""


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
    boosts = np.clip(np.diag(rga(plant.gain)), 1.0, MOST_BOOST)
    fits, responses = [], np.zeros(len(wishes))
    for i, (wish, boost) in enumerate(zip(wishes, boosts, strict=True)):
        fit, responses[i] = _alone(plant, i, wish, fastest, boost)
        fits.append(fit)
    automatic = np.array([is_automatic(wish) for wish in wishes])
    tried: list[tuple[float, ClosedLoop, Floats]] = []
    for _ in range(STEPS if automatic.any() else 1):
        settings = zip(fits, wishes, responses, strict=True)
        gain, reset = np.array([fit.settings(wish, time, period) for fit, wish, time in settings]).T
        loop = ClosedLoop(plant, gain, reset)
        peak, parts = loop.peak()
        if peak <= PEAK_TOGETHER and (found := Tuning(loop, responses, loop.radius())).stable:
            return found
        tried.append((peak, loop, responses))
        # Slow the loops that cause the peak. An unstable loop may show none: then slow all.
        blamed = automatic & (
            (parts >= parts[automatic].max(initial=0) / 2) | (peak <= PEAK_TOGETHER)
        )
        responses = np.where(blamed, responses * SLOWER, responses)
    # Peaks within a tenth of each other rank alike, so the fastest of them wins.
    ranked = sorted(tried, key=lambda entry: round(10 * np.log(entry[0])))
    tunings = (Tuning(loop, responses, loop.radius()) for _, loop, responses in ranked)
    best = next(tunings)
    return best if best.stable else next((found for found in tunings if found.stable), best)


def _alone(plant: Sampled, i: int, wish: Loop, fastest: float, boost: float) -> tuple[Fit, float]:
    """The fit to tune loop i from, and the response that it can keep with the others open."""
    fit = Fit.of(plant.gain[i, i], plant.omega, plant.response[:, i, i])
    fit = replace(fit, gain=fit.gain / boost)
    if wish.gain is not None and wish.reset is not None:
        return fit, max(wish.reset / abs(wish.gain * fit.gain), plant.period)
    own = plant.pick(np.array([i]), np.array([i]))
    wanted = wish.response or max(
        fit.delay, fit.lag / 2, fastest, FEWEST_SCANS * plant.period * boost
    )
    peak = float(np.interp(boost, [1, MOST_BOOST], PEAKS_ALONE))
    for response in wanted * SLOWER ** np.arange(STEPS):
        # A plant that rings is not a lag. It may take the same response with a longer reset.
        for stretched in (replace(fit, lag=fit.lag * factor) for factor in (1, 2, 4)):
            gain, reset = stretched.settings(wish, response, plant.period)
            S = ClosedLoop(own, np.array([gain]), np.array([reset])).sensitivity()[:, 0, 0]
            encircles = abs(np.unwrap(np.angle(S))[-1]) > np.pi / 2  # Nyquist's criterion
            if np.abs(S).max() <= peak and not encircles:
                return stretched, float(response)
    return fit, wanted
