"""The costs on positive definite matrices, in the affine-invariant metric."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pymanopt.manifolds import SymmetricPositiveDefinite
from pyriemann.geometry.mean import mean_riemann
from scipy.linalg import lapack

from .optimizers import TOLERANCE, per_point, pymanopt_solvers
from .timing import Array, Contender


def spread(stack: Array, x: Array) -> tuple[float, Array]:
    """Σₖ dist²(X, Aₖ) / (2·count), and its Riemannian gradient."""
    factor = np.linalg.cholesky(x)
    inverse = np.linalg.inv(factor)
    values, vectors = np.linalg.eigh(inverse @ stack @ inverse.T)
    logs = np.log(values)
    mean_log = np.mean(vectors * logs[:, None, :] @ vectors.mT, axis=0)
    return float(np.vdot(logs, logs)) / (2 * len(stack)), -factor @ mean_log @ factor.T


def pyriemann(stack: Array, start: Array | None, tolerance: float) -> Contender[Array]:
    solve = partial(mean_riemann, stack, tol=tolerance, maxiter=1000, init=start)
    return Contender("pyRiemann", "", solve, lambda x: spread(stack, x)[0])


def karcher(data: Path, start: Path) -> Iterator[Contender[Any]]:
    """The mean from a given start."""
    stack: Array = np.load(data)
    x0: Array = np.load(start)
    manifold = SymmetricPositiveDefinite(len(x0))
    at = per_point(partial(spread, stack))
    yield pyriemann(stack, x0, TOLERANCE * manifold.norm(x0, at(x0)[1]))
    yield from pymanopt_solvers(
        manifold, x0, lambda x: at(x)[0], riemannian_gradient=lambda x: at(x)[1]
    )


def mean(data: Path) -> Iterator[Contender[Any]]:
    """The mean from the library's own start."""
    yield pyriemann(np.load(data), None, 1e-8)


def logdet(start: Path) -> Iterator[Contender[Any]]:
    """5 ln det X + tr X⁻¹."""
    x0: Array = np.load(start)
    identity = np.eye(len(x0))
    inverse_factor = per_point(lambda x: lapack.dtrtri(np.linalg.cholesky(x), lower=True)[0])
    inverse = per_point(lambda x: inverse_factor(x).T @ inverse_factor(x))

    def cost(x: Array) -> float:
        w = inverse_factor(x)
        return float(np.sum(w * w) - 10 * np.log(w.diagonal()).sum())

    def hessian(x: Array, v: Array) -> Array:
        product: Array = v @ inverse(x)
        return (product + product.T) / 2

    return pymanopt_solvers(
        SymmetricPositiveDefinite(len(x0)),
        x0,
        cost,
        riemannian_gradient=lambda x: 5 * x - identity,
        riemannian_hessian=hessian,
    )
