"""The best few measurements, by bidirectional branch and bound.

The bounds are those of Kariwala and Cao (2010), "Bidirectional branch and bound for controlled
variable selection, part III". A node keeps some measurements, of which some are fixed. Downwards,
no subset loses less than all that are kept. Upwards, those that are fixed limit what the remaining
places can gain. Nodes are expanded in batches, so that numpy does the looping.
"""

from collections.abc import Callable, Iterable
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import qr, solve_triangular

from socrt.design.matrices import (
    Floats,
    gain_and_curvature,
    least_variation,
    matrix,
    measurement_scales,
    root,
)
from socrt.runtime.errors import InputError

Indices = NDArray[np.intp]
Progress = Callable[[float], None]

BATCH = 256
NOISE_FLOOR = 1e-9
"""The search adds this noise, relative to the balanced Y, so that Y Y' has an inverse."""


class Subset(NamedTuple):
    """Rows of Gy in ascending order, and the average loss of their best combination."""

    indices: tuple[int, ...]
    loss: float


def best_subset(
    Gy: ArrayLike, Juu: ArrayLike, Y: ArrayLike, size: int, progress: Progress | None = None
) -> Subset:
    """The `size` measurements whose best H has the least ||Juu^(1/2) (H Gy)^-1 H Y||_F^2 / 2.

    Gy is ny x nu, Juu is nu x nu and Y has ny rows (eqs. 70 and 71 of Jäschke et al., 2017).
    `progress` is called with the share of all subsets that has been settled.
    """
    G, J = gain_and_curvature(Gy, Juu)
    ny, nu = G.shape
    Y = matrix("Y", Y, ny, None, "a row for each measurement")
    if size < nu:
        raise InputError(f"too few measurements: {nu} inputs need a subset of {nu}, not {size}")
    if size > ny:
        raise InputError(f"too few measurements for a subset of {size}: there are {ny}")
    search = _Search(G @ np.linalg.inv(root(J)), Y, size)
    rows = sorted(search.run(progress or (lambda _: None)).tolist())
    H = least_variation(G[rows], root(J), Y[rows])[0]
    return Subset(tuple(rows), float(np.sum((H @ Y[rows]) ** 2) / 2))


def loss_by_size(
    Gy: ArrayLike,
    Juu: ArrayLike,
    Y: ArrayLike,
    sizes: Iterable[int],
    progress: Progress | None = None,
) -> list[Subset]:
    """`best_subset` for each size: what each further measurement is worth."""
    wanted = list(sizes)
    found: list[Subset] = []

    def report(share: float) -> None:
        if progress:
            progress((len(found) + share) / len(wanted))

    for size in wanted:
        found.append(best_subset(Gy, Juu, Y, size, report))
    return found


class _Nodes(NamedTuple):
    """A batch of nodes that keep equally many measurements. The first axis counts the nodes."""

    kept: Indices  # the fixed ones come first
    fixed: Indices  # how many they are
    cost: Floats  # twice the loss with all that are kept
    # [H' Z], with a row for each one kept. H is their best combination, and the columns of Z span
    # the changes that leave H G alone, scaled so that Z' Y is orthonormal.
    factors: Floats

    def take(self, which: Indices) -> "_Nodes":
        return _Nodes(self.kept[which], self.fixed[which], self.cost[which], self.factors[which])


class _Search:
    """One search, on G = Gy Juu^(-1/2). `least` is the cost of `best`, the best subset so far."""

    def __init__(self, G: Floats, Y: Floats, size: int) -> None:
        self.size, (self.ny, self.nu) = size, G.shape
        rows, _ = measurement_scales(G, Y)
        Y = Y / rows
        Y = np.hstack([Y / (np.linalg.norm(Y) or 1), NOISE_FLOOR * np.eye(self.ny)])
        self.G, self.L = G / rows, np.asarray(np.linalg.qr(Y.T, mode="r")).T  # L L' = Y Y'
        self.best, self.least = np.arange(size), np.inf

    def run(self, progress: Progress) -> Indices:
        self._first_guess()
        stack = [self._root()] if self.size < self.ny else []
        while stack:
            children = self._expand(stack.pop())
            order = np.argsort(children.cost)
            starts = reversed(range(0, len(order), BATCH))
            stack += [children.take(order[start : start + BATCH]) for start in starts]
            progress(1 - sum(map(self._subsets_under, stack)) / comb(self.ny, self.size))
        progress(1.0)
        return self.best

    def _subsets_under(self, nodes: _Nodes) -> int:
        kept, counts = nodes.kept.shape[1], np.bincount(nodes.fixed).tolist()
        return sum(n * comb(kept - fixed, self.size - fixed) for fixed, n in enumerate(counts))

    def _upward(self, sets: Indices, size: int) -> Floats:
        """For each row of `sets`, a bound on the cost of any `size` measurements that include it.

        The cost is the sum of 1/s^2 over the singular values of (Y Y')^(-1/2) G. By interlacing,
        each further measurement can do away with one term at most. With none to add, it is exact.
        """
        R = np.asarray(np.linalg.qr(self.L[sets].swapaxes(1, 2), mode="r"))
        s = np.linalg.svd(np.linalg.solve(R.swapaxes(1, 2), self.G[sets]), compute_uv=False)
        terms = self.nu - (size - sets.shape[1])
        return np.asarray(np.sum(np.maximum(s[:, :terms], 1e-100) ** -2, axis=1))

    def _offer(self, sets: Indices) -> bool:
        """Keep the best of these full subsets, if it is the best so far."""
        costs = self._upward(sets, self.size)
        if not len(costs) or costs.min() >= self.least:
            return False
        self.best, self.least = sets[costs.argmin()], costs.min()
        return True

    def _first_guess(self) -> None:
        """From nu independent rows, add the most useful one at a time, then try exchanges."""
        chosen = qr(self.G.T, mode="r", pivoting=True)[1][: self.nu].tolist()
        while len(chosen) < self.size:
            sets = np.array([[*chosen, i] for i in range(self.ny) if i not in chosen])
            chosen = sets[self._upward(sets, len(chosen) + 1).argmin()].tolist()
        sets = np.array([chosen])
        while self._offer(np.sort(sets, axis=1)):
            others = np.setdiff1d(np.arange(self.ny), self.best)
            sets = np.tile(self.best, (self.size * len(others), 1))
            places = np.repeat(np.arange(self.size), len(others))
            sets[np.arange(len(sets)), places] = np.tile(others, self.size)

    def _root(self) -> _Nodes:
        Q, R = qr(self.G)
        # Split into what H G = I settles and the null space of G', then whiten the latter.
        Ht = solve_triangular(R[: self.nu], Q[:, : self.nu].T).T
        N = Q[:, self.nu :]
        V, S = np.linalg.qr(self.L.T @ N)
        Z = solve_triangular(S, N.T, trans="T").T
        Ht = Ht - Z @ (V.T @ (self.L.T @ Ht))
        cost = np.sum((self.L.T @ Ht) ** 2)
        kept = np.arange(self.ny)[None]
        return _Nodes(kept, np.zeros(1, np.intp), np.array([cost]), np.hstack([Ht, Z])[None])

    def _expand(self, nodes: _Nodes) -> _Nodes:
        """The children that may still hold a better subset.

        The free measurements are ranked by how much each would be missed. Child j fixes those
        before place j and drops the one there. What is left over is the first `size` of them.
        """
        nodes = nodes.take(np.flatnonzero(nodes.cost < self.least))
        Ht, Z = nodes.factors[..., : self.nu], nodes.factors[..., self.nu :]
        lengths = np.maximum(np.einsum("bij,bij->bi", Z, Z), 1e-100)
        without = nodes.cost[:, None] + np.einsum("bij,bij->bi", Ht, Ht) / lengths
        count = nodes.kept.shape[1]
        without[np.arange(count) < nodes.fixed[:, None]] = np.inf
        order = np.argsort(-without, axis=1, kind="stable")
        without = np.take_along_axis(without, order, axis=1)
        ranked = np.take_along_axis(nodes.kept, order, axis=1)

        hopeful = without[:, : self.size + 1] < self.least
        for fixed in range(self.size - self.nu + 1, self.size):
            # Later children fix all that this one does, so they fall with it.
            new = np.flatnonzero(hopeful[:, fixed:].any(axis=1) & (nodes.fixed < fixed))
            lost = self._upward(ranked[new, :fixed], self.size) >= self.least
            hopeful[new[lost], fixed:] = False
        self._offer(ranked[hopeful[:, -1], : self.size])
        parent, place = np.nonzero(hopeful[:, :-1])
        rest = np.arange(count - 1) + (np.arange(count - 1) >= place[:, None])
        kept = ranked[parent[:, None], rest]
        if count - 1 == self.size:
            self._offer(kept)
            return nodes.take(parent[:0])

        # Dropping a measurement is one step of Gram-Schmidt, which makes its row zero.
        dropped = order[parent, place]
        row = nodes.factors[parent, dropped]
        factors = nodes.factors[parent[:, None], order[parent[:, None], rest]]
        share = factors[..., self.nu :] @ row[:, self.nu :, None]
        factors -= share / lengths[parent, dropped][:, None, None] * row[:, None, :]
        return _Nodes(kept, place, without[parent, place], factors)
