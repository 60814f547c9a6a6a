"""The costs on the Stiefel manifold."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymanopt.manifolds import Stiefel

from .optimizers import per_point, pymanopt_solvers
from .timing import Array, Contender


def brockett(data: Path, start: Path) -> Iterator[Contender[Any]]:
    """tr(XᵀBX diag(1..p))."""
    b: Array = np.load(data)
    x0: Array = np.load(start)
    weights = np.arange(1.0, x0.shape[1] + 1)
    product = per_point(lambda x: b @ x * weights)
    return pymanopt_solvers(
        Stiefel(*x0.shape),
        x0,
        lambda x: float(np.vdot(x, product(x))),
        euclidean_gradient=lambda x: 2 * product(x),
        euclidean_hessian=lambda x, v: 2 * (b @ v) * weights,
    )


def jointdiag(data: Path, start: Path) -> Iterator[Contender[Any]]:
    """−Σₖ ‖diag(XᵀCₖX)‖²."""
    x0: Array = np.load(start)
    n, p = x0.shape
    stacked: Array = np.load(data).reshape(-1, n)

    def times(x: Array) -> Array:
        return (stacked @ x).reshape(-1, n, p)

    def diagonals(cx: Array, v: Array) -> Array:
        return np.asarray(np.einsum("kij,ij->kj", cx, v))

    def weighted(cx: Array, weights: Array) -> Array:
        return np.asarray(np.einsum("kij,kj->ij", cx, weights))

    product = per_point(times)
    diagonal = per_point(lambda x: diagonals(product(x), x))
    gradient = per_point(lambda x: -4 * weighted(product(x), diagonal(x)))

    def hessian(x: Array, v: Array) -> Array:
        change = weighted(product(x), diagonals(product(x), v))
        return -4 * weighted(times(v), diagonal(x)) - 8 * change

    return pymanopt_solvers(
        Stiefel(n, p),
        x0,
        lambda x: -float(np.vdot(diagonal(x), diagonal(x))),
        euclidean_gradient=gradient,
        euclidean_hessian=hessian,
    )
