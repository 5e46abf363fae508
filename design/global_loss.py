"""The average loss over a whole range of disturbances, and the H that minimises it.

Equations are numbered as in Ye, Cao and Yuan (2015), "Global approximation of self-optimizing
controlled variables with average loss minimization". Their constant measurement is the setpoint
here. W is (ny,), the standard deviations of independent noise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space
from scipy.optimize import minimize

from socrt.design.combination import Combination, checked, need_rows, noise
from socrt.design.local import minimum_loss
from socrt.runtime.arrays import Floats
from socrt.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class Optima:
    """The optimum for each of N disturbances: y (N, ny), Gy (N, ny, nu) and Juu (N, nu, nu)."""

    y: Floats
    Gy: Floats
    Juu: Floats

    def __post_init__(self) -> None:
        y = checked("y", self.y, "N", "ny")
        Gy = checked("Gy", self.Gy, *y.shape, "nu")
        Juu = checked("Juu", self.Juu, len(y), Gy.shape[2], Gy.shape[2])
        Juu = (Juu + Juu.mT) / 2
        if len(flat := np.flatnonzero(np.linalg.eigvalsh(Juu)[:, 0] <= 0)):
            raise InputError(f"Juu[{flat[0]}] is not positive definite: that sample is no minimum")
        for name, array in (("y", y), ("Gy", Gy), ("Juu", Juu)):
            object.__setattr__(self, name, array)


def average_loss(optima: Optima, W: ArrayLike | None, combination: Combination) -> float:
    """The mean over the optima of (e' Jcc e + tr(W^2 H' Jcc H)) / 2 (eqs. 24 and 25).

    Here e = H y - setpoints and Jcc = (H Gy)^-T Juu (H Gy)^-1. For a polynomial combination, its
    slope at each optimum stands for H. The loss is infinite if H Gy is singular at any optimum.
    """
    _, ny, nu = optima.Gy.shape
    terms = combination.terms
    H = checked("H", combination.H, nu, len(terms))
    setpoints = checked("setpoints", combination.setpoints, nu)
    if not all(0 <= i < ny for term in terms for i in term):
        raise InputError(f"the combination uses more than the optima's {ny} measurements")
    slope = np.zeros((len(optima.y), nu, ny))
    for column, term in zip(H.T, terms, strict=True):
        for k, i in enumerate(term):
            slope[:, :, i] += np.outer(optima.y[:, [*term[:k], *term[k + 1 :]]].prod(1), column)
    return _loss(optima, noise(W, ny), slope, combination.values(optima.y) - setpoints)[0]


def spread(y: ArrayLike, W: ArrayLike | None) -> Floats:
    """Y, (ny, at most 2 ny), with Y Y' = cov(y) + W^2, from optimal measurements y (N, ny).

    With Jcc = I and the best setpoints, H mean(y), the average loss is |H Y|^2 / 2 (eqs. 27-33).
    So Y takes the place of the local methods' [F Wd, Wn].
    """
    y = checked("y", y, "N", "ny")
    need_rows(y, 2, "the spread of the optima")
    R = np.linalg.qr((y - y.mean(axis=0)) / np.sqrt(len(y))).R
    return np.hstack([R.T, np.diag(noise(W, y.shape[1]))])


def algorithm_2(y: ArrayLike, W: ArrayLike | None, Gy: ArrayLike, Juu: ArrayLike) -> Combination:
    """The least average loss if Jcc is taken as constant, in closed form (proposition 2).

    y is (N, ny), at the optima. Gy (ny, nu) and Juu (nu, nu) are those of a reference point.
    """
    y = checked("y", y, "N", "ny")
    Gy = checked("Gy", Gy, y.shape[1], "nu")
    H = minimum_loss(Gy, checked("Juu", Juu, Gy.shape[1], Gy.shape[1]), spread(y, W))
    return Combination.linear(H, H @ y.mean(axis=0))


def algorithm_1(optima: Optima, W: ArrayLike | None, Gy: ArrayLike, Juu: ArrayLike) -> Combination:
    """A local minimum of `average_loss` (eq. 26), by BFGS from the result of `algorithm_2`.

    H Gy keeps its value at the reference point, whose Gy is (ny, nu) and Juu (nu, nu).
    """
    _, ny, nu = optima.Gy.shape
    Gy, W = checked("Gy", Gy, ny, nu), noise(W, ny)
    start = algorithm_2(optima.y, W, Gy, Juu)
    first = average_loss(optima, W, start)
    if not np.isfinite(first):
        raise InputError(
            "the inputs do not move the CVs at one of the optima; "
            "narrow the disturbances or choose other measurements"
        )
    if first == 0:
        return start
    mean = optima.y.mean(axis=0)
    centred = optima.y - mean
    # A step is A Z [B, 1]. A and B make the loss near `first` (1 + |Z|^2) in any units.
    root = np.linalg.cholesky(np.asarray(Juu, dtype=float))
    A = np.sqrt(2 * first) * start.H @ Gy @ np.linalg.inv(root.T)
    B = _free_directions(Gy, spread(optima.y, W))

    def candidate(x: Floats) -> tuple[Floats, Floats]:
        step = A @ x.reshape(nu, -1)
        return start.H + step[:, :-1] @ B, step[:, -1]

    def objective(x: Floats) -> tuple[float, Floats]:
        H, offset = candidate(x)
        loss, by_H, by_e = _loss(optima, W, H, centred @ H.T - offset)
        slope = np.column_stack([(by_H + by_e.T @ centred) @ B.T, -by_e.sum(axis=0)])
        return loss / first, (A.T @ slope).ravel() / first

    result = minimize(objective, np.zeros(nu * (len(B) + 1)), jac=True, options={"gtol": 1e-7})
    if not result.fun < 1:
        return start
    H, offset = candidate(result.x)
    return Combination.linear(H, H @ mean + offset)


def _free_directions(Gy: Floats, Y: Floats) -> Floats:
    """Rows B with B Gy = 0 and B Y orthonormal: the changes to H that keep H Gy."""
    scale = np.linalg.norm(Y, axis=1)
    scale[scale == 0] = 1
    free = null_space((Gy / scale[:, None]).T).T / scale
    U, s, _ = np.linalg.svd(free @ Y, full_matrices=False)
    return np.asarray((U[:, s > 1e-8] / s[s > 1e-8]).T @ free)


def _loss(optima: Optima, W: Floats, H: Floats, e: Floats) -> tuple[float, Floats, Floats]:
    """Eq. 25 for CV errors e (N, nu), and its partial derivatives by H and by e."""
    try:
        M = np.linalg.inv(H @ optima.Gy)
    except np.linalg.LinAlgError:
        return np.inf, np.zeros(H.shape[-2:]), np.zeros_like(e)
    Jcc = M.mT @ optima.Juu @ M
    weighted = Jcc @ (e[:, :, None] * e[:, None, :] + (H * W**2) @ H.mT)
    by_H = Jcc @ (H * W**2) - weighted @ (optima.Gy @ M).mT
    loss = np.trace(weighted, axis1=1, axis2=2).mean() / 2
    return float(loss), by_H.mean(axis=0), np.einsum("nij,nj->ni", Jcc, e) / len(e)
