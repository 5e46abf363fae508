"""What a global or data method returns, and the checks on the samples that it starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from socrt.runtime.arrays import Bools, Floats
from socrt.runtime.errors import InputError

Term = tuple[int, ...]
"""The measurements that one column of H multiplies: (0, 2, 2) is y0 y2^2."""


@dataclass(frozen=True, eq=False)
class Combination:
    """Hold H t(y) = setpoints. H is (nc, nt), with a column for each of `terms`."""

    H: Floats
    setpoints: Floats
    terms: tuple[Term, ...]

    @classmethod
    def linear(cls, H: Floats, setpoints: Floats) -> Self:
        """Hold H y = setpoints."""
        return cls(H, setpoints, tuple((i,) for i in range(H.shape[1])))

    def values(self, y: ArrayLike) -> Floats:
        """The CVs H t(y): (nc,) for y of (ny,), and (N, nc) for y of (N, ny)."""
        return products(np.asarray(y, dtype=float), self.terms) @ self.H.T


def products(y: Floats, terms: Sequence[Term]) -> Floats:
    """t(y), along the last axis. The empty term gives 1."""
    return np.stack([y[..., list(term)].prod(axis=-1) for term in terms], axis=-1)


def checked(label: str, values: ArrayLike, *shape: int | str) -> Floats:
    """`values` as finite floats of this shape, in which a name stands for any length above 0."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must be an array of numbers, with rows of one length") from error
    if array.ndim != len(shape) or any(
        isinstance(wanted, int) and wanted != size
        for wanted, size in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{label} has shape {array.shape}; give ({', '.join(map(str, shape))})")
    if not array.size:
        raise InputError(f"{label} is empty")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{label}{where} is not a finite number; correct or remove it")
    return array


def noise(W: ArrayLike | None, ny: int) -> Floats:
    """The standard deviations of the noise, (ny,). None means no noise."""
    deviations = np.zeros(ny) if W is None else checked("W", W, ny)
    if (deviations < 0).any():
        raise InputError("W holds standard deviations, which cannot be negative")
    return deviations


def constant_columns(y: Floats) -> Bools:
    """The columns that vary by no more than rounding does."""
    return np.asarray(np.ptp(y, axis=0) <= 1e-12 * np.abs(y).max(axis=0))


def need_rows(y: Floats, least: int, purpose: str) -> None:
    if len(y) < least:
        raise InputError(f"too few rows: {purpose} needs at least {least}, and there are {len(y)}")
