"""One H that keeps the constraints without switching (Hu, Umar, Xiao and Kariwala, 2012).

Equation numbers are those of Jäschke, Cao and Kariwala (2017), "Self-optimizing control: a survey".
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog, minimize

from socrt.design.local import LocalProblem
from socrt.design.matrices import Floats, least_variation, matrix, nonzero, numbers, root
from socrt.runtime.errors import InputError

TOLERANCE = 1e-7
"""How far a constraint may pass its room, as a share of that room."""


def integrated(problem: LocalProblem, Gz: ArrayLike, Gzd: ArrayLike, room: ArrayLike) -> Floats:
    """The H, nu x ny, with the least average loss that keeps Gz du + Gzd dd <= room (eq. 95).

    Gz is ng x nu and Gzd is ng x nd. `room` has each constraint's distance from its nominal value
    to its bound. It holds for all |dd| <= Wd and |n| <= Wn: with H Gy = I and
    B = [Gzd Wd, 0] - Gz H [Gyd Wd, Wn] (eq. 93), each row has ||B_i||_1 <= room_i. The survey
    prints zero in place of the room (eq. 94).
    """
    ny, (nu, nd) = len(problem.Gy), problem.Jud.shape
    Gz = matrix("Gz", Gz, None, nu, "constraints x inputs")
    Gzd = matrix("Gzd", Gzd, len(Gz), nd, "constraints x disturbances")
    room = numbers("room", room).ravel()
    room = matrix("room", room, len(Gz), 1, "one for each constraint")[:, 0]
    if np.any(room < 0):
        raise InputError("infeasible: a room is negative, so the nominal point is past that bound")

    H, T = least_variation(problem.Gy, np.eye(nu), problem.Y)
    variation = np.hstack([problem.Gyd * problem.Wd, np.diag(problem.Wn)])
    direct = np.hstack([Gzd * problem.Wd, np.zeros((len(Gz), ny))])
    B = direct - Gz @ H @ variation
    terms = (np.abs(direct) + np.abs(Gz) @ np.abs(H) @ np.abs(variation)).sum(axis=1)
    scale = nonzero(np.maximum(room, 1e-4 * terms))
    if np.all(np.abs(B).sum(axis=1) <= room + TOLERANCE * scale):
        return H

    # H + Juu^(-1/2) K T is every other H, and loses ||K||_F^2 / 2 more.
    inverse_root = np.linalg.inv(root(problem.Juu))
    A = np.kron(Gz @ inverse_root / scale[:, None], (T @ variation).T)
    K = _shortest(A.astype(float), B / scale[:, None], room / scale)
    return H + inverse_root @ K.reshape(nu, len(T)) @ T


def _shortest(A: Floats, B: Floats, room: Floats) -> Floats:
    """The shortest k for which each row of B - A k, in B's shape, has a 1-norm within its room."""
    unit = np.abs(A).max(initial=0) or 1.0
    A, b, free = A / unit, B.ravel(), A.shape[1]
    # The unknowns are k and a bound t on each entry: -t <= b - A k <= t, and sum(t) <= room.
    sums, eye = np.kron(np.eye(len(B)), np.ones(B.shape[1])), np.eye(B.size)
    left = np.block([[-A, -eye], [A, -eye], [np.zeros((len(B), free)), sums]])
    right = np.concatenate([-b, b, room])
    start = linprog(np.zeros(left.shape[1]), left, right, bounds=(None, None))
    if start.status == 2:
        raise InputError(
            "infeasible: no H keeps every constraint within its room for all disturbances and "
            "noise; add measurements, narrow the disturbances, or switch between regions"
        )
    if start.success:
        weight = (np.arange(left.shape[1]) < free).astype(float)
        found = minimize(
            lambda x: (weight @ x**2 / 2, weight * x),
            start.x,
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda x: right - left @ x, "jac": lambda _: -left},
            options={"maxiter": 1000, "ftol": 1e-12},
        )
        k = found.x[:free]
        # Status 8 is a line search that finds no lower cost, as at a minimum within rounding.
        if found.status in (0, 8) and np.all(sums @ np.abs(b - A @ k) <= room + TOLERANCE):
            return np.asarray(k / unit)
    raise InputError("the search for H did not converge; the constraints may be nearly infeasible")
