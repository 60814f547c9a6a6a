"""The mean of positive definite matrices, in one process or in many."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from types import SimpleNamespace
from typing import Any, Literal, Unpack

import numpy as np

from .. import _native
from .._arrays import Array, numbers, reals
from .._control import Limits, control, finish
from .._manifolds import Spd
from .._optimize import minimize
from .._results import Solution
from .._solvers import Lbfgs
from .._spread import Executor, gather, is_dask

Method = Literal["trust_region", "lbfgs"] | None

# An array in memory goes to the workers in this many parts.
PARTS = 16


def mean(
    matrices: Any,
    weights: Any = None,
    *,
    shrinkage: float | None = None,
    common_range: bool = False,
    method: Method = None,
    executor: Executor | None = None,
    **limits: Unpack[Limits],
) -> Solution:
    """The affine-invariant mean of positive definite matrices, as the `point` of a solution.

    Args:
        matrices: count × n × n, real or Hermitian. A Dask array is read one chunk at a time.
        weights: one for each matrix, at least 0; equal by default.
        shrinkage: first moves each matrix by this share, from 0 to 1, towards the multiple of the
            identity that has its trace, which makes singular ones definite. In one process.
        common_range: takes the mean within the range that singular matrices share, as those of
            average-referenced EEG do. In one process.
        method: "trust_region" or "lbfgs", in one process.
        executor: a Dask client or a `concurrent.futures` executor, which sums the gradient.
        **limits: as in `minimize`.
    """
    is_lazy = hasattr(matrices, "to_delayed")
    stack = matrices if is_lazy else numbers(matrices, "the stack")
    if stack.ndim != 3 or stack.shape[1] != stack.shape[2] or 0 in stack.shape:
        raise ValueError(f"the stack has shape {stack.shape}, but must be count × n × n")
    weights = None if weights is None else reals(weights, "weights", "count")
    if is_lazy or executor is not None:
        if shrinkage is not None or common_range:
            raise ValueError("shrinkage and common_range need an array in memory, and no executor")
        return _spread_mean(stack, weights, executor, limits)
    watch = control(limits)
    settings = SimpleNamespace(
        weights=weights, method=method, shrinkage=shrinkage, common_range=common_range
    )
    fields = _native.mean(stack, settings, watch)
    return finish(Solution._of(fields), fields, watch)


def _real_form(matrices: Any) -> Array:
    """A + iB acts as [[A, −B], [B, A]], and the mean keeps that form."""
    z = numbers(matrices, "the stack")
    return np.block([[z.real, -z.imag], [z.imag, z.real]]) if z.dtype.kind == "c" else z


def _terms(point: Array | None, part: tuple[Any, Array, int]) -> tuple[float, Array]:
    """One part's share of the cost and the gradient; without a point, of the arithmetic mean."""
    stack, first = _real_form(part[0]), part[2]
    weights = np.ones(len(stack)) * part[1]
    try:
        if point is None:
            # This call checks the matrices.
            _native.karcher_terms(stack, weights, np.eye(stack.shape[1]))
            return 0.0, np.tensordot(weights, stack, 1)
        cost, gradient = _native.karcher_terms(stack, weights, point)
    except ValueError as error:
        raise ValueError(f"counting from matrix {first}, {error}") from None
    return weights.sum() * cost, weights.sum() * gradient


def _brief(weights: Array) -> Array:
    """Equal weights travel as one number."""
    return weights[:1] if np.all(weights == weights[0]) else weights


def _summing(stack: Any, weights: Array, executor: Any) -> Callable[[Any], tuple[float, Array]]:
    if is_dask(executor) and not hasattr(stack, "to_delayed"):
        import dask.array

        stack = dask.array.from_array(stack, (-(-len(stack) // PARTS), -1, -1), name=False)
    if is_lazy := hasattr(stack, "to_delayed"):
        stack = stack.rechunk({1: -1, 2: -1})
        edges, blocks = [0, *accumulate(stack.chunks[0])], stack.to_delayed().ravel()
    else:
        edges = np.linspace(0, len(stack), PARTS + 1, dtype=int).tolist()
        blocks = [stack[first:end] for first, end in pairwise(edges)]
    spans = zip(blocks, pairwise(edges), strict=True)
    parts = [(block, _brief(weights[a:b]), a) for block, (a, b) in spans if weights[a:b].any()]

    def total(point: Any) -> tuple[float, Array]:
        if is_lazy:
            import dask

            tasks = [dask.delayed(_terms)(point, part) for part in parts]
            terms = dask.compute(*tasks, scheduler=executor)
        else:
            terms = gather(executor, partial(_terms, point), parts)
        return sum(term[0] for term in terms), np.sum([term[1] for term in terms], axis=0)

    return total


def _spread_mean(stack: Any, weights: Array | None, executor: Any, limits: Limits) -> Solution:
    if np.isnan(stack.shape[0]):
        raise ValueError("the chunks have unknown sizes; call compute_chunk_sizes() first")
    weights = np.ones(len(stack)) if weights is None else weights
    if len(weights) != len(stack) or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise ValueError(f"weights must be {len(stack)} finite numbers, at least 0 and not all 0")
    total = _summing(stack, weights / weights.sum(), executor)
    start, latest = total(None)[1], dict[bytes, tuple[float, Array]]()

    def terms(x: Array) -> tuple[float, Array]:
        if x.tobytes() not in latest:
            latest.clear()
            latest[x.tobytes()] = total(x)
        return latest[x.tobytes()]

    # The Hessian is near the identity and never below it, so the gradient's norm bounds the
    # distance to the mean.
    found = minimize(
        lambda x: terms(x)[0],
        Spd(len(start)),
        (start + start.T) / 2,
        riemannian_gradient=lambda x: terms(x)[1],
        preconditioner=lambda _, v: v,
        solver=Lbfgs(absolute_tolerance=1e-10),
        **limits,
    )
    if stack.dtype.kind == "c":
        n = stack.shape[1]
        found.point, found.cost = found.point[:n, :n] + 1j * found.point[n:, :n], found.cost / 2
    return found
