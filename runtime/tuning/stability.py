"""Stability and margins of PI loops closed around a sampled plant."""

from dataclasses import dataclass, replace

import control
import numpy as np

from socrt.runtime.arrays import Floats, Indices
from socrt.runtime.tuning.sampled import Complexes, Sampled


@dataclass(frozen=True)
class Margins:
    """One loop's margins, with every other loop closed."""

    gain: float
    """The factor by which the loop's gain may rise."""
    phase: float
    """Degrees."""
    peak: float
    """The peak of the sensitivity, Ms."""


@dataclass(frozen=True)
class ClosedLoop:
    """v = gain (e + sum(e) period / reset) for each loop, just as the control law computes it."""

    plant: Sampled
    gain: Floats
    reset: Floats

    def controller(self) -> control.StateSpace:
        step = self.gain * self.plant.period / self.reset
        eye = np.eye(len(step))
        return control.ss(eye, eye, np.diag(step), np.diag(self.gain + step), self.plant.period)

    def controller_response(self) -> Complexes:
        """(frequencies, loops)"""
        summed = self.plant.period / (1 - 1 / self.plant.z[:, None])
        return self.gain * (1 + summed / self.reset)

    def sensitivity(self) -> Complexes:
        """S = inv(I + P C), (frequencies, loops, loops)."""
        L = self.plant.response * self.controller_response()[:, None, :]
        return np.linalg.inv(np.eye(len(self.gain)) + L).astype(complex, copy=False)

    def peak(self) -> tuple[float, Floats]:
        """The largest sensitivity of any one loop or shared mode, and each loop's part in it.

        Neither depends on the units of the CVs, as a norm of S would.
        """
        S = self.sensitivity()
        own = S.diagonal(axis1=1, axis2=2)
        sizes = np.abs(own).max(axis=1)
        some = np.s_[:: 1 + len(self.gain) // 40]  # eigenvalues are dear in a large system
        sizes[some] = np.maximum(sizes[some], np.abs(np.linalg.eigvals(S[some])).max(axis=1))
        worst = sizes.argmax()
        return float(sizes[worst]), np.abs(1 - own[worst])

    def radius(self) -> float:
        """The size of the largest closed-loop pole. The loop is stable below 1."""
        L = self.plant.system() * self.controller()
        return float(np.abs(control.feedback(L, np.eye(len(self.gain))).poles()).max())

    def driven(self, outer: Sampled, setpoints: Indices) -> Sampled:
        """What outer loops see: from some of these loops' setpoints to the outputs of `outer`.

        `outer` has the inputs and the states of this plant.
        """
        inner, count = self.plant, len(self.gain)
        both = replace(
            inner, C=np.vstack([inner.C, outer.C]), gain=np.vstack([inner.gain, outer.gain])
        )
        closed = control.feedback(both.system() * self.controller(), np.eye(count, len(both.C)))
        moves = self.controller_response()[:, :, None] * self.sensitivity()
        whole = replace(
            inner,
            A=closed.A,
            B=closed.B,
            C=closed.C[count:],
            gain=outer.gain @ np.linalg.inv(inner.gain),
            response=outer.response @ moves,
        )
        return whole.pick(np.arange(len(outer.gain)), setpoints)

    def margins(self) -> list[Margins]:
        found = []
        for S in self.sensitivity().diagonal(axis1=1, axis2=2).T:
            L = 1 / S - 1
            gains, phases = control.stability_margins(
                control.frd(L, self.plant.omega, smooth=True), returnall=True
            )[:2]
            # L is real at the Nyquist frequency, where the search for crossings ends.
            rises = [*gains[gains > 1], *([-1 / L[-1].real] if -1 < L[-1].real < 0 else [])]
            found.append(
                Margins(
                    gain=float(min(rises, default=np.inf)),
                    phase=float(np.abs(phases).min(initial=np.inf)),
                    peak=float(np.abs(S).max()),
                )
            )
        return found
