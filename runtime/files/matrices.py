"""Real arrays in a MATLAB .mat or NumPy .npz file. Nothing is unpickled."""

import io
import math
from pathlib import Path

import numpy as np

from socrt.runtime.arrays import Floats
from socrt.runtime.errors import suggest
from socrt.runtime.files.archives import parsing, read_zip
from socrt.runtime.files.text import MB, read_bytes, refusal

SUFFIXES = (".mat", ".npz")
MAX_BYTES = 100 * MB
_NOT_NUMERIC = ("cell", "struct", "object", "char", "function", "opaque", "unknown")


def read_arrays(path: Path) -> dict[str, Floats]:
    """Every array of real numbers in the file, by name. Other variables are left out."""
    found = _read_mat(path) if path.suffix.lower() == ".mat" else _read_npz(path)
    return {
        name: array.astype(np.float64)
        for name, array in found.items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "fiub"
    }


def read_matrix(path: Path, variable: str | None, default: str) -> Floats:
    """One finite matrix: `variable`, or else the one named `default`, or else the only one."""
    arrays = read_arrays(path)
    name = variable or (next(iter(arrays)) if len(arrays) == 1 else default)
    if not arrays:
        raise refusal(path, "the file holds no array of real numbers; save a plain matrix in it")
    if name not in arrays:
        remedy = suggest(name, arrays) if variable else f"set `variable` to one of {list(arrays)}"
        raise refusal(path, f'no array of real numbers is named "{name}"; {remedy}')
    matrix = np.atleast_2d(arrays[name])
    if matrix.ndim != 2 or not matrix.size:
        raise refusal(path, f'"{name}" has the shape {matrix.shape}; save a vector or a matrix')
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        place = f"row {row}, column {column}"
        raise refusal(path, f'"{name}" is not finite in {place}; save finite numbers')
    return matrix


def _read_npz(path: Path) -> dict[str, object]:
    found: dict[str, object] = {}
    with (
        parsing(path, "a .npz file"),
        np.load(read_zip(path, MAX_BYTES), allow_pickle=False) as npz,
    ):
        for name in npz.files:
            try:
                found[name] = npz[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
    return found


def _read_mat(path: Path) -> dict[str, object]:
    from scipy import io as matlab  # slow to import
    from scipy import sparse

    content = read_bytes(path, MAX_BYTES)
    if content.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise refusal(path, "MATLAB 7.3 and Octave text files are not read; save it with -v7")
    with parsing(path, "a .mat file"):
        listed = matlab.whosmat(io.BytesIO(content))
        shapes = {name: shape for name, shape, kind in listed if kind not in _NOT_NUMERIC}
        if 8 * sum(map(math.prod, shapes.values())) > MAX_BYTES:
            limit = f"the limit of {MAX_BYTES / MB:g} MB"
            raise refusal(path, f"its arrays are larger than {limit}; save only those needed")
        found = matlab.loadmat(io.BytesIO(content), variable_names=list(shapes))
        return {n: found[n].toarray() if sparse.issparse(found[n]) else found[n] for n in shapes}
