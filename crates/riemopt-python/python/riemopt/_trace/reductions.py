"""Sums, extremes and statistics along axes."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np

from .structure import axes_of, concatenate, moveaxis, ravel, reshape
from .tracer import UFUNCS, Tracer, lift, rule


def reduce(
    name: str, x: Any, axis: Any = None, dtype: Any = None, keepdims: bool = False
) -> Tracer:
    x = lift(x)
    axes, shape = axes_of(axis, x.ndim), x.shape
    if name in ("sum", "norm") and len(axes) == x.ndim:
        x = x.unary(name)
    else:
        for one in sorted(axes, reverse=True):
            x = Tracer(x.tensor.along(f"{name}_axis", one))
    return reshape(x, [1 if k in axes else n for k, n in enumerate(shape)]) if keepdims else lift(x)


for _name, _functions, _ufunc in [
    ("sum", ["sum"], "add"),
    ("product", ["prod"], "multiply"),
    ("max", ["max", "amax"], "maximum"),
    ("min", ["min", "amin"], "minimum"),
    ("log_sum_exp", [], "logaddexp"),
]:
    rule(*_functions)(partial(reduce, _name))
    UFUNCS[f"{_ufunc}.reduce"] = partial(reduce, _name, axis=0)


def _count(x: Tracer, axis: Any) -> int:
    return prod(x.shape[one] for one in axes_of(axis, x.ndim))


@rule("mean")
def mean(x: Tracer, axis: Any = None, dtype: Any = None, keepdims: bool = False) -> Any:
    return reduce("sum", x, axis, dtype, keepdims) / _count(x, axis)


@rule("var")
def var(x: Tracer, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    offsets = x - mean(x, axis, keepdims=True)
    squares = (offsets * offsets.conj()).real
    return reduce("sum", squares, axis, keepdims=keepdims) / (_count(x, axis) - ddof)


rule("std")(lambda *arguments, **keywords: np.sqrt(var(*arguments, **keywords)))
rule("ptp")(lambda x, axis=None: x.max(axis) - x.min(axis))
rule("any")(lambda x, axis=None: (x != 0).max(axis) > 0)
rule("all")(lambda x, axis=None: (x != 0).min(axis) > 0)
rule("count_nonzero")(lambda x, axis=None: (x != 0).sum(axis))


@rule("average")
def average(x: Any, axis: Any = None, weights: Any = None) -> Any:
    x = lift(x)
    weights = lift(np.ones(x.shape) if weights is None else weights)
    if weights.shape != x.shape:
        x, axis = moveaxis(x, axis, -1), -1
    return (x * weights).sum(axis) / weights.sum(axis)


@rule("cov")
def cov(x: Tracer, *, rowvar: bool = True, bias: bool = False, ddof: int | None = None) -> Any:
    rows = np.atleast_2d(x if rowvar else x.T)
    offsets = rows - rows.mean(1, keepdims=True)
    divisor = rows.shape[1] - (int(not bias) if ddof is None else ddof)
    return np.squeeze(offsets @ offsets.conj().T / divisor)


def _scan(combine: Callable[[Any, Any], Any], x: Tracer, axis: int | None = None) -> Tracer:
    """By doubling (Hillis and Steele, "Data parallel algorithms"), in log n whole-array steps."""
    x, step = ravel(x) if axis is None else moveaxis(x, axis, 0), 1
    while step < len(x):
        x, step = concatenate([x[:step], combine(x[step:], x[:-step])]), 2 * step
    return moveaxis(x, 0, axis or 0)


rule("cumsum")(partial(_scan, np.add))
rule("cumprod")(partial(_scan, np.multiply))


@rule("diff")
def diff(x: Tracer, n: int = 1, axis: int = -1) -> Tracer:
    x = moveaxis(x, axis, 0)
    for _ in range(n):
        x = x[1:] - x[:-1]
    return moveaxis(x, 0, axis)


@rule("polyval")
def polyval(coefficients: Any, x: Any) -> Any:
    value = np.zeros_like(lift(x))
    for coefficient in coefficients:
        value = value * x + coefficient
    return value
