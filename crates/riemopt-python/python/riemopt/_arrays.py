"""What users pass, as arrays of doubles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def is_sparse(value: Any) -> bool:
    return hasattr(value, "tocsr")


def numbers(value: Any, what: str) -> Array:
    """A real or complex array in double precision. It may share memory with `value`."""
    if np.ma.is_masked(value):
        raise ValueError(f"{what} has masked entries; fill or remove them")
    try:
        array = np.asarray(value.toarray() if is_sparse(value) else value)
        if array.dtype == object and all(np.isscalar(x) and np.isreal(x) for x in array.flat):
            array = array.astype(float)
    except ValueError as error:
        raise ValueError(f"{what} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        found = type(value).__name__ if array.ndim == 0 else f"an array of {array.dtype}"
        raise TypeError(f"{what} must be numeric, not {found}")
    return np.require(array, complex if array.dtype.kind == "c" else float, "A")


def reals(value: Any, what: str, *axes: str) -> Array:
    """A real array, with these axes if any are named."""
    array = numbers(value, what)
    if array.dtype.kind == "c":
        raise TypeError(f"{what} must be real, not complex")
    if axes and array.ndim != len(axes):
        raise ValueError(f"{what} has shape {array.shape}, but must be {' × '.join(axes)}")
    return array


def flat_reals(array: Array) -> Array:
    """A flat copy, with each real part before its imaginary part."""
    return np.array(array, order="C").reshape(-1).view(float)


def compressed(matrix: Any, what: str, dtype: type) -> tuple[Any, Array, Array, Array]:
    """The shape, row starts, columns and entries of a dense or sparse matrix."""
    if len(matrix.shape) != 2:
        raise ValueError(f"{what} has shape {matrix.shape}, but must be a matrix")
    if is_sparse(matrix):
        rows = matrix.astype(dtype).tocsr(copy=True)
        rows.sum_duplicates()
        starts, columns, entries = rows.indptr, rows.indices, rows.data
    else:
        starts = np.concatenate([[0], np.count_nonzero(matrix, axis=1).cumsum()])
        columns, entries = matrix.nonzero()[1], matrix[matrix != 0].astype(dtype)
    return matrix.shape, starts.astype(np.uintp), columns.astype(np.uintp), entries


Seed = int | np.random.Generator | None


def seed_of(seed: Seed) -> int:
    if not isinstance(seed, int | np.integer):
        return int(np.random.default_rng(seed).integers(2**63))
    if not 0 <= seed < 2**64:
        raise ValueError(f"the seed is {seed}, but must be from 0 to 2**64 - 1")
    return int(seed)
