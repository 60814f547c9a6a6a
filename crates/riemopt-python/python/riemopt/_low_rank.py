"""A matrix that is held by its factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import Array, is_sparse


@dataclass(frozen=True, eq=False)
class LowRank(np.lib.mixins.NDArrayOperatorsMixin):
    """The matrix `u @ diag(s) @ v.T`: a point or a tangent vector of `FixedRank`.

    In a point, `u` and `v` have orthonormal columns and `s` is positive. `x[rows, columns]`, `x.T`
    and `@` use the factors alone; anything else forms the matrix, as `np.asarray(x)` does.
    """

    u: Array
    s: Array
    v: Array

    ndim = 2

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the matrix."""
        return len(self.u), len(self.v)

    @property
    def T(self) -> "LowRank":
        """The transpose."""
        return LowRank(self.v, self.s, self.u)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray((self.u * self.s) @ self.v.T, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if ufunc is np.matmul:
            return self @ inputs[1] if inputs[0] is self else self.__rmatmul__(inputs[0])
        formed = (np.asarray(x) if isinstance(x, LowRank) else x for x in inputs)
        keywords.pop("out", None)
        return getattr(ufunc, method)(*formed, **keywords)

    def __matmul__(self, other: Any) -> Any:
        return (self.u * self.s) @ (self.v.T @ other)

    def __rmatmul__(self, other: Any) -> Any:
        left = other if is_sparse(other) or isinstance(other, LowRank) else np.asarray(other)
        return (left @ (self.u * self.s)) @ self.v.T

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and [np.asarray(k).dtype.kind for k in key] == ["i", "i"]:
            return np.einsum("...k,...k->...", self.u[key[0]] * self.s, self.v[key[1]])
        return np.asarray(self)[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)
