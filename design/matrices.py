"""The checks and the linear algebra that the local methods share. None depends on the units."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from socrt.runtime.errors import InputError

Floats = NDArray[np.float64]

NEGLIGIBLE = 1e-12
"""A singular value of a balanced matrix below this counts as zero."""


def numbers(name: str, value: ArrayLike) -> Floats:
    """A copy of `value` as finite floats."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers, in rows of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} has an entry that is not finite")
    return array


def matrix(name: str, value: ArrayLike, rows: int | None, columns: int | None, why: str) -> Floats:
    """`value` with this shape, where None is any size. A vector is one column, or else one row."""
    array = numbers(name, value)
    given = array.shape
    if array.ndim < 2:
        column = rows in (None, array.size) and columns in (None, 1)
        array = array.reshape((-1, 1) if column else (1, -1))
    shape = (
        len(array) if rows is None else rows,
        array.shape[1] if columns is None else columns,
    )
    if array.shape != shape:
        raise InputError(f"{name} has shape {given}, but must have shape {shape}: {why}")
    return array


def magnitudes(name: str, value: ArrayLike, size: int, each: str) -> Floats:
    """A vector of `size` magnitudes, from a vector or a diagonal matrix."""
    array = numbers(name, value)
    if array.shape == (size, size):
        if np.any(array != np.diag(np.diag(array))):
            raise InputError(f"{name} must be a vector or a diagonal matrix")
        array = np.diag(array)
    if array.size != size or np.squeeze(array).ndim > 1:
        raise InputError(
            f"{name} has shape {array.shape}, but must have shape {(size,)}: one for each {each}"
        )
    if np.any(array < 0):
        raise InputError(f"{name} has a negative entry; give magnitudes")
    return array.ravel()


def gain_and_curvature(Gy: ArrayLike, Juu: ArrayLike) -> tuple[Floats, Floats]:
    """Gy (ny x nu) of full column rank, and Juu (nu x nu) symmetric positive definite."""
    G = matrix("Gy", Gy, None, None, "measurements x inputs")
    ny, nu = G.shape
    if not G.size:
        raise InputError("Gy is empty; it needs a measurement and an input")
    J = matrix("Juu", Juu, nu, nu, f"inputs x inputs, and Gy has shape {G.shape}")
    if ny < nu:
        raise InputError(f"too few measurements: {nu} inputs need at least {nu}, not {ny}")
    size = np.sqrt(nonzero(np.abs(np.diag(J))))
    unit = J / np.outer(size, size)
    if np.abs(unit - unit.T).max() > 1e-6:
        raise InputError("Juu is not symmetric positive definite: it differs from its transpose")
    if np.linalg.eigvalsh(unit + unit.T)[0] <= NEGLIGIBLE:
        raise InputError(
            "Juu is not symmetric positive definite: the cost has no strict minimum at this point"
        )
    if not full_column_rank(G):
        raise InputError(
            "Gy does not have full column rank: some move of the inputs shows in no measurement"
        )
    return G, (J + J.T) / 2


def nonzero(scale: Floats) -> Floats:
    """`scale`, safe to divide by."""
    return np.where(scale > 0, scale, 1.0)


def balance(A: Floats) -> tuple[Floats, Floats]:
    """Divisors, as a column and a row, that even out the lengths of A's rows and columns."""
    rows, columns = np.ones((len(A), 1)), np.ones((1, A.shape[1]))
    for _ in range(20):
        rows *= nonzero(np.linalg.norm(A / rows / columns, axis=1, keepdims=True))
        columns *= nonzero(np.linalg.norm(A / rows / columns, axis=0, keepdims=True))
    return rows, columns


def measurement_scales(A: Floats, Y: Floats) -> tuple[Floats, Floats]:
    """`balance` for A, where a row's variation Y counts towards its size too."""
    rows, columns = balance(np.column_stack([A, np.linalg.norm(Y, axis=1)]))
    return rows, columns[:, :-1]


def full_column_rank(A: Floats) -> bool:
    rows, columns = balance(A)
    return bool(np.linalg.matrix_rank(A / rows / columns, tol=NEGLIGIBLE) == A.shape[1])


def root(Juu: Floats) -> Floats:
    """R with R' R = Juu. It gives the same losses as the symmetric root, in any units."""
    return np.asarray(np.linalg.cholesky(Juu).T, dtype=float)


def least_variation(A: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
    """The H that minimises ||H Y||_F subject to H A = B, and the directions T that remain.

    T A = 0, and the rows of T Y are orthonormal and orthogonal to those of H Y. Y Y' is never
    formed, so it may be singular. If no H meets H A = B, the caller gets the nearest.
    """
    rows, columns = measurement_scales(A, Y)
    U, s, Vt = np.linalg.svd(A / rows / columns)
    rank = int(np.sum(s > NEGLIGIBLE / 100))
    H = (B / columns) @ Vt[:rank].T / s[:rank] @ U[:, :rank].T
    N, scaled = U[:, rank:].T, Y / rows
    U, s, _ = np.linalg.svd(N @ scaled, full_matrices=False)
    kept = s > NEGLIGIBLE * np.linalg.norm(scaled)
    T = (U[:, kept] / s[kept]).T @ N
    return (H - (H @ scaled) @ (T @ scaled).T @ T) / rows.T, T / rows.T
