"""The plant as the loops see it: from the directions to the CVs, one scan at a time.

Scan k reads the plant and then writes u[k]. So whatever answers at once, an input in H or a
measurement with feedthrough, shows up in scan k + 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from socrt.runtime.arrays import Floats, Indices
from socrt.runtime.linear import Block, LinearModel

Complexes = NDArray[np.complex128]

EXACT_DELAY = 25
"""A delay of up to this many scans is exact. A longer one is a Padé approximation."""


@dataclass(frozen=True)
class Sampled:
    """A strictly proper discrete-time system and its frequency response."""

    period: float
    lag: float
    """The slowest time constant, with its delay."""
    A: Floats
    B: Floats
    C: Floats
    gain: Floats
    omega: Floats
    response: Complexes
    """(frequencies, outputs, inputs)"""

    @property
    def z(self) -> Complexes:
        return np.exp(1j * self.omega * self.period)

    def pick(self, outputs: Indices, inputs: Indices) -> "Sampled":
        gain, response = self.gain[outputs][:, inputs], self.response[:, outputs][:, :, inputs]
        return replace(self, B=self.B[:, inputs], C=self.C[outputs], gain=gain, response=response)


def _hold(A: Floats, B: Floats, time: float) -> tuple[Floats, Floats]:
    """The states' change over `time`, and that caused by inputs held for as long."""
    n = len(A)
    joint = np.zeros((n + B.shape[1],) * 2)
    joint[:n] = np.hstack([A, B])
    moved = linalg.expm(joint * time)
    return moved[:n, :n], moved[:n, n:]


def _sample(block: Block, period: float) -> tuple[Floats, Floats, Floats, Floats]:
    """(A, B, C, E) of x[k+1] = A x[k] + B u[k] and y[k] = C x[k] + E u[k-1]."""
    A, B, C, D, delay = block.A, block.B, block.C, block.D, block.delay
    if block.sampled:
        return A, B, C, D
    m = B.shape[1]
    if delay > EXACT_DELAY * period:
        import control  # slow, and only a long delay needs it

        unit = control.tf2ss(*control.pade(1.0, 6))  # in units of the delay, to stay well scaled
        pade = control.ss(unit.A / delay, unit.B / delay, unit.C, unit.D)
        joined = control.series(control.append(*[pade] * m), control.ss(A, B, C, D))
        A, B, C, D, delay = joined.A, joined.B, joined.C, joined.D, 0.0
    if not delay:
        return *_hold(A, B, period), C, D
    # The states are x, u[k-1], ..., u[k-scans-1]. The columns of `step` add u[k] after x.
    scans, part = divmod(round(delay / period, 9), 1)
    n, past = len(A), (int(scans) + 1) * m
    decay, whole = _hold(A, B, period)
    newer = _hold(A, B, (1 - part) * period)[1]
    step = np.zeros((n + past, n + m + past))
    step[:n, :n] = decay
    step[:n, -2 * m :] = np.hstack([newer, whole - newer])
    step[n:, n:-m] = np.eye(past)
    reads = np.hstack([C, np.zeros((len(C), past - m)), D])
    return np.delete(step, np.s_[n : n + m], axis=1), step[:, n : n + m], reads, np.zeros_like(D)


def _slowest_time(block: Block, period: float) -> float:
    poles = np.abs(np.linalg.eigvals(block.A) - block.sampled)
    lag = (period if block.sampled else 1.0) / poles.min() if poles.size else 0.0
    return float(lag + block.delay)


def _frequencies(period: float, slowest: float) -> Floats:
    low, high = 1e-4 / max(slowest, 10 * period), np.pi / period
    return np.geomspace(low, high, int(30 * np.log10(high / low)))


def independent_groups(model: LinearModel, slope: Floats, Q2: Floats) -> Iterator[Indices]:
    """The sets of loops that do not affect one another, so that each can be tuned alone."""
    ny = model.shape[0]
    reaches = np.zeros(model.shape)
    for block in model.blocks:
        reaches[np.ix_(block.outputs, block.inputs)] = 1.0
    links = (np.abs(slope[:, :ny]) @ reaches + np.abs(slope[:, ny:])) @ np.abs(Q2)
    count, labels = connected_components(links != 0, directed=False)
    return (np.flatnonzero(labels == label) for label in range(count))


def sample(
    model: LinearModel, slope: Floats, Q2: Floats, filters: Floats, period: float, slowest: float
) -> Sampled:
    """The system from v to c = slope [y; u], with u = Q2 v and the measurements filtered.

    `slowest` is the longest time in the tuning, which the frequency grid has to cover.
    """
    ny, loops = model.shape[0], Q2.shape[1]
    Hy, Hu = slope[:, :ny], slope[:, ny:]
    used, moved = np.count_nonzero(Hy, axis=0) > 0, np.count_nonzero(Q2, axis=1) > 0
    blocks = [b for b in model.blocks if used[[*b.outputs]].any() and moved[[*b.inputs]].any()]
    filtered = np.flatnonzero(used & (filters[:ny] > 0))
    keep = np.zeros(ny)
    keep[filtered] = np.exp(-period / filters[filtered])
    lag = max([*(_slowest_time(block, period) for block in blocks), *filters[filtered], 0.0])
    omega = _frequencies(period, max(slowest, lag))
    z = np.exp(1j * omega * period)[:, None, None]

    # The states: v[k-1], the filters' memories, and then each block's.
    parts = [_sample(block, period) for block in blocks]
    A = linalg.block_diag(np.zeros((loops + len(filtered),) * 2), *(part[0] for part in parts))
    B = np.eye(len(A), loops)
    y = np.zeros((ny, len(A)))
    gain, response = Hu.copy(), (Hu / z).astype(complex)
    start = loops + len(filtered)
    for block, (Ab, Bb, Cb, Eb) in zip(blocks, parts, strict=True):
        outputs, inputs = [*block.outputs], [*block.inputs]
        states = slice(start, start := start + len(Ab))
        B[states] = Bb @ Q2[inputs]
        y[outputs, states] += Cb
        y[outputs, :loops] += Eb @ Q2[inputs]
        own = Cb @ np.linalg.solve(z * np.eye(len(Ab)) - Ab, Bb[None]) + Eb / z
        own *= (1 - keep[outputs, None]) / (1 - keep[outputs, None] / z)
        gain[:, inputs] += Hy[:, outputs] @ block.gain
        response[:, :, inputs] += Hy[:, outputs] @ own
    y *= 1 - keep[:, None]
    memories = loops + np.arange(len(filtered))
    y[filtered, memories] = keep[filtered]
    A[memories] = y[filtered]
    C = Hy @ y
    C[:, :loops] += Hu @ Q2
    return Sampled(period, lag, A, B, C, gain @ Q2, omega, response @ Q2)
