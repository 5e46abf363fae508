"""PI loops closed around a sampled plant: their poles and their sensitivity."""

from dataclasses import dataclass, replace

import numpy as np

from socrt.runtime.arrays import Floats, Indices
from socrt.runtime.tuning.sampled import Complexes, Sampled


@dataclass(frozen=True)
class ClosedLoop:
    """v = gain (e + sum(e) period / reset) for each loop, just as the control law computes it."""

    plant: Sampled
    gain: Floats
    reset: Floats

    def matrices(self) -> tuple[Floats, Floats]:
        """A and B of the closed loop, from the setpoints. Its states: the plant's, then sum(e)."""
        plant, eye = self.plant, np.eye(len(self.gain))
        step = self.gain * plant.period / self.reset
        B = np.vstack([plant.B * (self.gain + step), eye])
        A = np.block([[plant.A, plant.B * step], [np.zeros_like(plant.C), eye]])
        A[:, : len(plant.A)] -= B @ plant.C
        return A, B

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
        return float(np.abs(np.linalg.eigvals(self.matrices()[0])).max())

    def driven(self, outer: Sampled, setpoints: Indices) -> Sampled:
        """What outer loops see: from some of these loops' setpoints to the outputs of `outer`.

        `outer` has the inputs and the states of this plant.
        """
        inner, (A, B) = self.plant, self.matrices()
        moves = self.controller_response()[:, :, None] * self.sensitivity()
        whole = replace(
            inner,
            A=A,
            B=B,
            C=np.hstack([outer.C, np.zeros((len(outer.C), len(self.gain)))]),
            gain=outer.gain @ np.linalg.inv(inner.gain),
            response=outer.response @ moves,
        )
        return whole.pick(np.arange(len(outer.gain)), setpoints)
