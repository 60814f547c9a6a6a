"""Pymanopt's solvers, held to the common tolerance."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pymanopt
from pymanopt.manifolds.manifold import Manifold
from pymanopt.optimizers import ConjugateGradient, TrustRegions

from .timing import Array, Contender, NotConverged, T

TOLERANCE = 1e-6
"""On the gradient norm, relative to that at the start."""


def per_point(compute: Callable[[Array], T]) -> Callable[[Array], T]:
    """Keeps the last result, so that cost, gradient and Hessian share their work at a point."""
    last: list[tuple[Array, T]] = []

    def shared(x: Array) -> T:
        if not last or last[0][0] is not x:
            last[:] = [(x, compute(x))]
        return last[0][1]

    return shared


def pymanopt_solvers(
    manifold: Manifold,
    start: Array,
    cost: Callable[[Array], float],
    **derivatives: Callable[..., Array],
) -> Iterator[Contender[Any]]:
    """Conjugate gradients, and trust regions where there is a Hessian."""
    wrap = pymanopt.function.numpy(manifold)
    wrapped = {name: wrap(derivative) for name, derivative in derivatives.items()}
    problem = pymanopt.Problem(manifold, wrap(cost), **wrapped)
    target = TOLERANCE * manifold.norm(start, problem.riemannian_gradient(start))

    def solve(optimizer: type[Any]) -> Array:
        solver = optimizer(min_gradient_norm=target, max_iterations=5000, verbosity=0)
        result = solver.run(problem, initial_point=start.copy())
        if result.gradient_norm > target:
            raise NotConverged(result.stopping_criterion)
        point: Array = result.point
        return point

    if any(name.endswith("hessian") for name in derivatives):
        yield Contender("Pymanopt", "TR", partial(solve, TrustRegions), cost)
    yield Contender("Pymanopt", "CG", partial(solve, ConjugateGradient), cost)
