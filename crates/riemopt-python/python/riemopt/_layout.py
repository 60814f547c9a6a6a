"""Points and vectors as users see them, and as the flat arrays of reals that Rust sees."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import accumulate
from math import prod
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, flat_reals, is_sparse, numbers, reals
from ._low_rank import LowRank
from ._trace import Tracer


class Layout(ABC):
    """`at` is a flat point. Only the vectors of `Factors` depend on it."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def flatten(self, point: Any, what: str) -> Array: ...

    @abstractmethod
    def point(self, flat: Any) -> Any:
        """Also of a JAX array."""

    @abstractmethod
    def symbol(self, flat: _native.Tensor, start: int) -> Any: ...

    @abstractmethod
    def repeated(self, count: int) -> "Layout": ...

    def flatten_vector(self, at: Array, vector: Any, what: str) -> Array:
        return self.flatten(vector, what)

    def flatten_gradient(self, at: Array, gradient: Any, what: str) -> Array:
        return self.flatten(gradient, what)

    def vector(self, at: Array, flat: Array) -> Any:
        return self.point(flat)

    def arguments(self, value: Any) -> tuple[Any, ...]:
        """What a callback gets for a point or a vector."""
        return (value,)

    def leaves(self) -> list["Layout"]:
        return [self]


@dataclass(frozen=True)
class Dense(Layout):
    shape: tuple[int, ...]
    is_complex: bool = False

    @property
    def size(self) -> int:
        return prod(self.shape) * (2 if self.is_complex else 1)

    def flatten(self, point: Any, what: str) -> Array:
        array = numbers(point, what).astype(complex) if self.is_complex else reals(point, what)
        if array.shape != self.shape:
            raise ValueError(f"{what} has shape {array.shape}, but {self.shape} is needed")
        return flat_reals(array)

    def point(self, flat: Any) -> Any:
        return (flat[0::2] + 1j * flat[1::2] if self.is_complex else flat).reshape(self.shape)

    def symbol(self, flat: _native.Tensor, start: int) -> Any:
        return Tracer(flat.part(start, self.shape, self.is_complex))

    def repeated(self, count: int) -> Layout:
        return Dense((count, *self.shape), self.is_complex)


@dataclass(frozen=True)
class Factors(Layout):
    """A point is L = US and R = V, a vector their change, and a gradient that of a cost of them.

    A vector ends with L and R too, and the others with as many zeros.
    """

    rows: int
    columns: int
    rank: int

    @property
    def size(self) -> int:
        return 2 * (self.rows + self.columns) * self.rank

    def split(self, flat: Any) -> tuple[Any, Any]:
        both = flat.reshape(-1, self.rank)
        return both[: self.rows], both[self.rows : self.rows + self.columns]

    def join(self, *parts: Array) -> Array:
        flat = np.concatenate(parts).reshape(-1)
        return np.pad(flat, (0, self.size - len(flat)))

    def matrix(self, value: Any, what: str) -> Any:
        value = value if isinstance(value, LowRank) or is_sparse(value) else reals(value, what)
        if value.shape != (shape := (self.rows, self.columns)):
            raise ValueError(f"{what} has shape {value.shape}, but {shape} is needed")
        return value

    def flatten(self, point: Any, what: str) -> Array:
        if not isinstance(self.matrix(point, what), LowRank):
            u, s, vt = np.linalg.svd(reals(point, what), full_matrices=False)
            point = LowRank(u[:, : self.rank], s[: self.rank], vt[: self.rank].T)
        u, s, v = (reals(part, what) for part in (point.u, point.s, point.v))
        if s.shape != (self.rank,):
            raise ValueError(f"{what} has rank {s.size}, but {self.rank} is needed")
        return self.join(u * s, v)

    def point(self, flat: Any) -> Any:
        left, right = self.split(flat)
        if not isinstance(flat, np.ndarray):
            return left @ right.T
        s = np.linalg.norm(left, axis=0)
        return LowRank(left / s, s, right)

    def symbol(self, flat: _native.Tensor, start: int) -> Any:
        return Tracer(flat.factors(start, self.rows, self.columns, self.rank))

    def repeated(self, count: int) -> Layout:
        raise ValueError("FixedRank has no Power; use a Product")

    def flatten_gradient(self, at: Array, gradient: Any, what: str) -> Array:
        (left, right), matrix = self.split(at), self.matrix(gradient, what)
        return self.join(matrix @ right, matrix.T @ left)

    def flatten_vector(self, at: Array, vector: Any, what: str) -> Array:
        (left, right), (a, b) = self.split(at), self.split(self.flatten_gradient(at, vector, what))
        return self.join(a, (b - right @ (right.T @ b)) / (left**2).sum(0), left, right)

    def vector(self, at: Array, flat: Array) -> Any:
        (left, right), (a, b) = self.split(at), self.split(flat)
        return LowRank(np.hstack([a, left]), np.ones(2 * self.rank), np.hstack([right, b]))


@dataclass(frozen=True)
class Tuple(Layout):
    parts: tuple[Layout, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def spans(self) -> list[tuple[Layout, slice]]:
        ends = accumulate(part.size for part in self.parts)
        return [(p, slice(end - p.size, end)) for p, end in zip(self.parts, ends, strict=True)]

    def items(self, value: Any, what: str) -> list[tuple[Layout, slice, Any, str]]:
        if not isinstance(value, tuple | list) or len(value) != len(self.parts):
            raise ValueError(f"{what} must be a tuple of {len(self.parts)}, one for each factor")
        return [(*s, value[k], f"factor {k} of {what}") for k, s in enumerate(self.spans())]

    def flatten(self, point: Any, what: str) -> Array:
        return np.concatenate([p.flatten(x, name) for p, _, x, name in self.items(point, what)])

    def point(self, flat: Any) -> Any:
        return tuple(part.point(flat[span]) for part, span in self.spans())

    def symbol(self, flat: _native.Tensor, start: int) -> Any:
        return tuple(part.symbol(flat, start + span.start) for part, span in self.spans())

    def repeated(self, count: int) -> Layout:
        return Tuple(tuple(part.repeated(count) for part in self.parts))

    def flatten_vector(self, at: Array, vector: Any, what: str) -> Array:
        items = self.items(vector, what)
        return np.concatenate([p.flatten_vector(at[s], v, name) for p, s, v, name in items])

    def flatten_gradient(self, at: Array, gradient: Any, what: str) -> Array:
        items = self.items(gradient, what)
        return np.concatenate([p.flatten_gradient(at[s], g, name) for p, s, g, name in items])

    def vector(self, at: Array, flat: Array) -> Any:
        return tuple(part.vector(at[span], flat[span]) for part, span in self.spans())

    def arguments(self, value: Any) -> tuple[Any, ...]:
        return tuple(value)

    def leaves(self) -> list[Layout]:
        return [leaf for part in self.parts for leaf in part.leaves()]
