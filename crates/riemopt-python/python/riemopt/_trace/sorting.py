"""Orders, and indices that depend on the unknown."""

from functools import partial
from typing import Any

import numpy as np

from .structure import axes_of, concatenate, moveaxis, ravel, reshape
from .tracer import FUNCTIONS, UFUNCS, Tracer, Untraceable, lift, rule


def _along(name: str, x: Any, axis: int | None) -> Tracer:
    x = ravel(x) if axis is None else lift(x)
    return Tracer(x.tensor.along(name, range(x.ndim)[axis or 0]))


def _indices(x: Tracer) -> Tracer:
    x.is_index = True
    return x


def _kept(value: Any, x: Any, axis: Any, keepdims: bool) -> Any:
    axes, shape = axes_of(axis, lift(x).ndim), lift(x).shape
    return (
        value.reshape([1 if k in axes else n for k, n in enumerate(shape)]) if keepdims else value
    )


# A sorted array is one way to partition it.
rule("sort")(lambda x, axis=-1, kind=None, stable=None: _along("sort", x, axis))
rule("partition")(lambda x, kth, axis=-1: _along("sort", x, axis))
rule("argsort")(lambda x, axis=-1, kind=None, stable=None: _indices(_along("argsort", x, axis)))
rule("argpartition")(lambda x, kth, axis=-1: _indices(_along("argsort", x, axis)))
rule("cumsum", "cumulative_sum")(lambda x, axis=None, dtype=None: _along("cumsum", x, axis))
rule("cumprod", "cumulative_prod")(lambda x, axis=None, dtype=None: _along("cumprod", x, axis))
UFUNCS["add.accumulate"] = lambda x, axis=0: _along("cumsum", x, axis)
UFUNCS["multiply.accumulate"] = lambda x, axis=0: _along("cumprod", x, axis)


def _accumulate(name: str, x: Any, axis: int = 0) -> Any:
    """Each round doubles the number of entries that every result has taken in."""
    x, reach = moveaxis(lift(x), axis, 0), 1
    while reach < len(x):
        x, reach = concatenate([x[:reach], UFUNCS[name](x[:-reach], x[reach:])]), 2 * reach
    return moveaxis(x, 0, axis)


for _name in ("maximum", "minimum", "logaddexp"):
    UFUNCS[f"{_name}.accumulate"] = partial(_accumulate, _name)


@rule("argmax")
def argmax(x: Any, axis: int | None = None, *, keepdims: bool = False) -> Tracer:
    return _indices(_kept(_along("argmax", x, axis), x, axis, keepdims))


rule("argmin")(lambda x, axis=None, keepdims=False: argmax(-x, axis, keepdims=keepdims))


@rule("median")
def median(x: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    return _kept(_along("median_axis", x, axis), x, axis, keepdims)


@rule("quantile")
def quantile(x: Any, q: Any, axis: int | None = None) -> Any:
    ordered = moveaxis(_along("sort", x, axis), axis or 0, 0)
    place = np.asarray(q, float) * (len(ordered) - 1)
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    share = (place - below).reshape(place.shape + (1,) * (ordered.ndim - 1))
    return ordered[below] + share * (ordered[above] - ordered[below])


rule("percentile")(lambda x, q, axis=None: quantile(x, np.asarray(q) / 100, axis))


@rule("searchsorted")
def searchsorted(knots: Any, x: Any, side: str = "left") -> Tracer:
    return _indices(lift(knots).binary("count_below" if side == "left" else "count_up_to", x))


rule("digitize")(lambda x, bins, right=False: searchsorted(bins, x, "left" if right else "right"))


@rule("interp")
def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, xp = lift(x), lift(xp)
    value = Tracer(x.tensor.ternary("interp", xp.tensor, lift(fp).tensor))
    value = value if left is None else np.where(x < xp[0], left, value)
    return value if right is None else np.where(x > xp[-1], right, value)


def _wrapped(indices: Any, length: int) -> Tracer:
    """Counted from the start."""
    if isinstance(indices, Tracer):
        return FUNCTIONS["where"](indices < 0, indices + length, indices)
    return lift(np.arange(length)[np.asarray(indices)])


@rule("take_along_axis")
def take_along_axis(x: Any, indices: Any, axis: int | None = -1) -> Tracer:
    x = ravel(x) if axis is None else lift(x)
    along = range(x.ndim)[axis or 0]
    return Tracer(x.tensor.take_along(along, _wrapped(indices, x.shape[along]).tensor), x.is_mask)


def _rows(shape: tuple[int, ...], key: tuple[Any, ...]) -> tuple[Tracer, tuple[int, ...]]:
    """The numbers of the subarrays that leading indices pick, as a column, and their shape."""
    flat = lift(0.0)
    for indices, length in zip(key, shape, strict=False):
        flat = flat * length + _wrapped(indices, length)
    return reshape(flat, (-1, 1)), flat.shape


@rule("take_rows")
def take_rows(x: Tracer, key: tuple[Any, ...]) -> Tracer:
    """`x[key]` for arrays of indices, some of which are traced."""
    (rows, shape), rest = _rows(x.shape, key), x.shape[len(key) :]
    table = reshape(x, (int(np.prod(x.shape[: len(key)])), -1))
    return reshape(Tracer(table.tensor.take_along(0, rows.tensor), x.is_mask), shape + rest)


def add_at(x: Any, key: Any, values: Any) -> None:
    if not isinstance(x, Tracer):
        raise Untraceable("np.add.at writes to an array that the recording cannot reach.")
    key = key if isinstance(key, tuple) else (key,)
    if any(part is None or part is ... or isinstance(part, slice) for part in key):
        x.become(
            x
            + _scattered((x.size,), (np.arange(x.size).reshape(x.shape)[key],), values).reshape(
                x.shape
            )
        )
    else:
        x.become(x + _scattered(x.shape, key, values))


def _scattered(shape: tuple[int, ...], key: tuple[Any, ...], values: Any) -> Tracer:
    (rows, picked), rest = _rows(shape, key), shape[len(key) :]
    table = reshape(np.broadcast_to(lift(values), picked + rest), (len(rows), -1))
    count = int(np.prod(shape[: len(key)]))
    return reshape(Tracer(table.tensor.scatter_add(0, rows.tensor, count)), shape)


UFUNCS["add.at"] = add_at
UFUNCS["subtract.at"] = lambda x, key, values: add_at(x, key, -lift(values))


@rule("bincount")
def bincount(labels: Any, weights: Any = None, minlength: int = 0) -> Tracer:
    known = labels.values() if isinstance(labels, Tracer) and not minlength else labels
    length = minlength if isinstance(known, Tracer) else max(minlength, int(np.max(known)) + 1)
    return _scattered((length,), (labels,), 1.0 if weights is None else weights)


@rule("add.reduceat")
def reduce_at(x: Tracer, starts: Any, axis: int = 0) -> Tracer:
    x, ends = moveaxis(x, axis, 0), [*starts[1:], None]
    sums = [x[a:b].sum(0, keepdims=True) for a, b in zip(starts, ends, strict=True)]
    return moveaxis(concatenate(sums), 0, axis)


UFUNCS["add.reduceat"] = reduce_at

# The shapes of these depend on the values.
rule("nonzero")(lambda x: np.nonzero((x != 0).values()))
rule("flatnonzero")(lambda x: np.flatnonzero((x != 0).values()))
rule("argwhere")(lambda x: np.argwhere((x != 0).values()))
rule("unravel_index")(lambda x, shape: np.unravel_index(x.values(), shape))
