"""Fixing input combinations (Marchetti and Zumoffen 2014, eqs. 32 to 42).

With N the fixed rows and v = R'u the directions that they leave free, u = Q1 targets + Q2 v,
where [Q1 Q2] is the inverse of [N; R'].
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from socrt.runtime.arrays import Floats


def singular(matrix: Floats, tolerance: float = 1e-8) -> bool:
    """Whether a square matrix has no inverse, whatever the units of its rows and columns."""
    if not matrix.size:
        return False
    for axis in (1, 0):
        largest = np.abs(matrix).max(axis=axis, keepdims=True)
        if not largest.all():
            return True
        matrix = matrix / largest
    sizes = linalg.svdvals(matrix)
    return bool(sizes[-1] < tolerance * sizes[0])


def tidy(directions: Floats, span: Floats) -> Floats:
    """Zero what is only rounding error, or an input on its limit would block every loop."""
    size = np.abs(directions) / span[:, None]
    return np.where(size > 1e-11 * size.max(axis=0), directions, 0.0)


def free_directions(N: Floats, inputs: Sequence[str]) -> tuple[tuple[str, ...], Floats]:
    """The names and the basis R of the null space of N, (inputs, directions).

    An input that no row mentions stays a plain input. The other directions are orthonormal, and
    each has its largest element positive.
    """
    mixed = np.count_nonzero(N, axis=0) > 0
    names = [name for name, taken in zip(inputs, mixed, strict=True) if not taken]
    R = np.eye(len(inputs))[:, ~mixed]
    count = int(mixed.sum()) - len(N)
    if count:
        rows = N[:, mixed] / linalg.norm(N, axis=1, keepdims=True)
        null = linalg.null_space(rows)
        # The projector is unique where the basis is not, so this is the same on every machine.
        basis = linalg.qr(null @ null.T, pivoting=True)[0][:, :count]
        combined = np.zeros((len(inputs), count))
        combined[mixed] = basis * np.sign(basis[np.abs(basis).argmax(axis=0), range(count)])
        R = np.hstack([R, combined])
        unused = (f"v{k}" for k in range(1, len(inputs) + count + 1) if f"v{k}" not in inputs)
        names += [next(unused) for _ in range(count)]
    return tuple(names), R


def moves_along(N: Floats, R: Floats, span: Floats) -> Floats:
    """Q2, the move of the inputs for a unit of each direction. N Q2 is 0 even if R is rounded."""
    return tidy(np.linalg.inv(np.vstack([N, R.T]))[:, len(N) :], span)


def moves_onto(N: Floats, span: Floats) -> Floats:
    """Q1, taken as the shortest way onto the rows with each input measured by its span."""
    scaled = N * span
    sizes = linalg.norm(scaled, axis=1)
    return tidy(span[:, None] * np.linalg.pinv(scaled / sizes[:, None]) / sizes, span)
