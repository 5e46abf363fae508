"""The local methods: H from a linear model and a quadratic cost at the nominal optimum.

Equation numbers are those of Jäschke, Cao and Kariwala (2017), "Self-optimizing control: a survey".
There are ny measurements, nu unconstrained inputs and nd disturbances.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from socrt.design.matrices import (
    NEGLIGIBLE,
    Floats,
    gain_and_curvature,
    least_variation,
    magnitudes,
    matrix,
    nonzero,
    root,
)
from socrt.runtime.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class LocalProblem:
    """dy = Gy du + Gyd dd + n (eq. 21), and a cost with the gradient Juu du + Jud dd (eq. 14).

    Gy is ny x nu, Gyd ny x nd, Juu nu x nu and Jud nu x nd. Wd and Wn are the magnitudes of the
    disturbances and the noise (eq. 31). They are given as vectors or diagonal matrices, may hold
    zeros, and are kept as vectors.
    """

    Gy: Floats
    Gyd: Floats
    Juu: Floats
    Jud: Floats
    Wd: Floats
    Wn: Floats

    def __init__(
        self,
        Gy: ArrayLike,
        Gyd: ArrayLike,
        Juu: ArrayLike,
        Jud: ArrayLike,
        Wd: ArrayLike,
        Wn: ArrayLike,
    ) -> None:
        G, J = gain_and_curvature(Gy, Juu)
        ny, nu = G.shape
        Gd = matrix("Gyd", Gyd, ny, None, f"a row for each measurement, and Gy has shape {G.shape}")
        nd = Gd.shape[1]
        arrays = {
            "Gy": G,
            "Gyd": Gd,
            "Juu": J,
            "Jud": matrix("Jud", Jud, nu, nd, "inputs x disturbances"),
            "Wd": magnitudes("Wd", Wd, nd, "disturbance"),
            "Wn": magnitudes("Wn", Wn, ny, "measurement"),
        }
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def F(self) -> Floats:
        """The optimal sensitivity Gyd - Gy Juu^-1 Jud, ny x nd (eq. 28)."""
        move = np.linalg.solve(self.Juu, self.Jud)
        F = self.Gyd - self.Gy @ move
        # What rounding leaves of a zero would pass for a precise measurement of the disturbance.
        return np.where(np.abs(F) > 1e-14 * (np.abs(self.Gy) @ np.abs(move)), F, 0.0)

    @property
    def Y(self) -> Floats:
        """[F Wd, Wn], ny x (nd + ny) (eq. 33)."""
        return np.hstack([self.F * self.Wd, np.diag(self.Wn)])

    def pick(self, indices: Iterable[int]) -> "LocalProblem":
        """The same problem with only these measurements, in this order."""
        rows = _indices(indices, len(self.Gy), "measurement")
        return LocalProblem(
            self.Gy[rows], self.Gyd[rows], self.Juu, self.Jud, self.Wd, self.Wn[rows]
        )


class Loss(NamedTuple):
    """`worst` is over ||(d', n')||_2 <= 1, and `average` over standard normal d' and n'."""

    worst: float
    average: float


def loss(problem: LocalProblem, H: ArrayLike) -> Loss:
    """The loss from holding H y constant, for H of nu x ny. Infinite if H Gy is singular.

    With M = Juu^(1/2) (H Gy)^-1 H Y (eq. 34), the worst case is ||M||_2^2 / 2 (eq. 38) and the
    average is ||M||_F^2 / 2 (eq. 42).
    """
    ny, nu = problem.Gy.shape
    H = matrix("H", H, nu, ny, "inputs x measurements")
    try:
        inverse = np.linalg.inv(H @ problem.Gy)
        # Bauer's condition number, which no change of units alters.
        condition = np.abs(np.linalg.eigvals(np.abs(inverse) @ np.abs(H) @ np.abs(problem.Gy)))
    except np.linalg.LinAlgError:
        return Loss(inf, inf)
    if condition.max() > 100 / NEGLIGIBLE:
        return Loss(inf, inf)
    M = root(problem.Juu) @ inverse @ H @ problem.Y
    return Loss(float(np.linalg.norm(M, 2) ** 2 / 2), float(np.sum(M**2) / 2))


def null_space(problem: LocalProblem) -> Floats:
    """H = [Juu Jud] [Gy Gyd]^+, nu x ny (eq. 52; Alstad and Skogestad, 2007).

    H F = 0 and H Gy = Juu, so H y is the cost's gradient. It needs ny >= nu + nd and ignores noise.
    """
    return _gradient_estimate(problem, np.ones(len(problem.Gy)))


def extended_null_space(problem: LocalProblem) -> Floats:
    """H = [Juu Jud] (Wn^-1 [Gy Gyd])^+ Wn^-1, nu x ny (eq. 60; Alstad et al., 2009).

    Of all H with H F = 0, this passes the least noise. Wn is not inverted, so it may hold zeros.
    """
    return _gradient_estimate(problem, problem.Wn)


def exact_local(problem: LocalProblem) -> Floats:
    """The H, nu x ny, with the least average and worst-case loss: `minimum_loss` for eq. 33's Y."""
    return minimum_loss(problem.Gy, problem.Juu, problem.Y)


def minimum_loss(Gy: ArrayLike, Juu: ArrayLike, Y: ArrayLike) -> Floats:
    """The H, nu x ny, that minimises ||H Y||_F subject to H Gy = Juu^(1/2) (eq. 63).

    Y has ny rows and any number of columns. Where Y Y' has an inverse, H is Gy' (Y Y')^-1 (eq. 64)
    times an invertible matrix. The root is the upper Cholesky factor.
    """
    G, J = gain_and_curvature(Gy, Juu)
    Y = matrix("Y", Y, len(G), None, "a row for each measurement")
    return least_variation(G, root(J), Y)[0]


def scaled_gain(problem: LocalProblem, indices: Iterable[int]) -> float:
    """The least singular value of S^-1 Gy Juu^(-1/2) for these measurements (appendix A).

    S is diagonal, and holds each measurement's span: the sum of its row of |Y|.
    """
    rows = _indices(indices, len(problem.Gy), "measurement")
    if len(rows) < len(problem.Juu):
        return 0.0
    return float(np.linalg.norm(_scaled_gains(problem)[rows], -2))


def max_gain(problem: LocalProblem) -> tuple[int, ...]:
    """The nu single measurements with the greatest `scaled_gain`, in ascending order.

    This is the maximum gain rule of Skogestad and Postlethwaite. Up to nu rows, another row never
    raises the least singular value, which prunes the search (Cao and Kariwala, 2008).
    """
    gains, nu = _scaled_gains(problem), len(problem.Juu)
    best: list[int] = []
    most = 0.0

    def extend(chosen: list[int], candidates: list[int]) -> None:
        nonlocal best, most
        bounds = np.linalg.svd(gains[[[*chosen, i] for i in candidates]], compute_uv=False)[:, -1]
        ranked = sorted(zip(bounds.tolist(), candidates, strict=True), key=lambda pair: -pair[0])
        for place, (bound, i) in enumerate(ranked):
            rest = [j for limit, j in ranked[place + 1 :] if limit > most]
            if bound <= most or len(chosen) + 1 + len(rest) < nu:
                return
            if len(chosen) + 1 == nu:
                best, most = [*chosen, i], bound
            else:
                extend([*chosen, i], rest)

    extend([], list(range(len(gains))))
    return tuple(sorted(best))


def with_measured_disturbances(
    problem: LocalProblem, indices: Iterable[int], noise: ArrayLike
) -> LocalProblem:
    """The problem with these disturbances as its last measurements, each with its noise (eq. 66).

    Any method then gives [H Hd]. Holding H dy at the setpoint -Hd dd is the same thing (eq. 69).
    """
    nu, nd = problem.Jud.shape
    measured = _indices(indices, nd, "disturbance")
    return LocalProblem(
        np.vstack([problem.Gy, np.zeros((len(measured), nu))]),
        np.vstack([problem.Gyd, np.eye(nd)[measured]]),
        problem.Juu,
        problem.Jud,
        problem.Wd,
        np.append(problem.Wn, magnitudes("noise", noise, len(measured), "measured disturbance")),
    )


def _gradient_estimate(problem: LocalProblem, noise: Floats) -> Floats:
    """The H with H [Gy Gyd] = [Juu Jud] that passes the least of this noise."""
    ny, (nu, nd) = len(problem.Gy), problem.Jud.shape
    if ny < nu + nd:
        raise InputError(
            f"too few measurements: the null-space methods need {nu + nd}, one for each input and "
            f"disturbance, not {ny}; add some, or use the exact local method"
        )
    G, J = np.hstack([problem.Gy, problem.Gyd]), np.hstack([problem.Juu, problem.Jud])
    H = least_variation(G, J, np.diag(noise))[0]
    # In units of Juu^(1/2), the rows of the gradient can be compared with each other.
    miss, size = (np.linalg.solve(root(problem.Juu).T, part) for part in (H @ G - J, J))
    terms = np.abs(np.linalg.solve(root(problem.Juu).T, H)) @ np.abs(G)
    floor = 1e-3 * np.linalg.norm(size, axis=0) + 1e-9 * np.linalg.norm(terms, axis=0)
    # A disturbance that leaves the optimum where it is has no size of its own to compare with.
    moves = np.any(J, axis=0)
    if np.any((np.linalg.norm(miss, axis=0) > floor)[moves]):
        raise InputError(
            "too few independent measurements: they cannot tell the disturbances from the inputs, "
            "so H Gy is singular whenever H F = 0; add some, or use the exact local method"
        )
    return H


def _scaled_gains(problem: LocalProblem) -> Floats:
    G = problem.Gy @ np.linalg.inv(root(problem.Juu))
    span, length = np.abs(problem.Y).sum(axis=1), np.linalg.norm(G, axis=1)
    # A span of zero means an infinite gain. One far above the others ranks the same.
    usual = (span > 0) & (length > 0)
    ceiling = 1e6 * np.max(length[usual] / span[usual]) if usual.any() else 1.0
    return np.asarray(G / nonzero(np.where(span > 0, span, length / ceiling))[:, None])


def _indices(indices: Iterable[int], count: int, kind: str) -> list[int]:
    chosen = list(indices)
    for index in chosen:
        if not isinstance(index, int | np.integer) or not 0 <= index < count:
            raise InputError(f"no {kind} {index}; they are numbered from 0 to {count - 1}")
        if chosen.count(index) > 1:
            raise InputError(f"{kind} {index} is listed twice")
    return chosen
