"""Large costs in the form of `own_costs`: nearly all of a solve goes to evaluating them."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.random import Generator

from .own_costs import Case, complex_normal, mixture_cost, orthonormal


def unitaries(rng: Generator, spread: float, *shape: int) -> np.ndarray:
    w = spread * complex_normal(rng, *shape, 3, 3)
    skew = (w - w.conj().swapaxes(-1, -2)) / 2
    return np.asarray(np.linalg.solve(np.eye(3) - skew, np.eye(3) + skew))


def softmax(rng: Generator, xp: ModuleType) -> Case:
    """Ten classes, told apart in a projection of 50 features on 5."""
    rows = rng.standard_normal((200_000, 50))
    scores = rows @ orthonormal(rng, 50, 5) @ rng.standard_normal((5, 10)) + rng.gumbel(
        size=(200_000, 10)
    )
    rows, labels = xp.asarray(rows), xp.asarray(np.eye(10)[scores.argmax(axis=1)])

    def cost(basis: Any, weights: Any) -> Any:
        logits = rows @ basis @ weights
        top = xp.amax(logits, axis=1)
        normalizers = top + xp.log(xp.sum(xp.exp(logits - top[:, None]), axis=1))
        return xp.mean(normalizers - xp.sum(labels * logits, axis=1))

    return Case(
        [("Stiefel", 50, 5), ("Euclidean", 5, 10)],
        cost,
        [orthonormal(rng, 50, 5), 0.1 * rng.standard_normal((5, 10))],
    )


def mixture(rng: Generator, xp: ModuleType) -> Case:
    """Five Gaussians in eight dimensions."""
    centres = 1.5 * rng.standard_normal((5, 8))
    cloud = np.concatenate(
        [
            c + rng.standard_normal((20_000, 8)) @ (np.eye(8) + 0.1 * rng.standard_normal((8, 8)))
            for c in centres
        ]
    )
    cost = mixture_cost(xp.asarray(cloud), xp)
    start = [np.stack([np.cov(cloud.T)] * 5), cloud[::20_000].copy(), np.zeros(5)]
    return Case([("Power", ("Spd", 8), 5), ("Euclidean", 5, 8), ("Euclidean", 5)], cost, start)


def tsne(rng: Generator, xp: ModuleType) -> Case:
    """The divergence of t-SNE, with the map on a sphere, from the principal components."""
    data = rng.standard_normal((2000, 6)) * [1, 1, 1, 0.2, 0.2, 0.2]
    data /= np.linalg.norm(data, axis=1, keepdims=True)
    others = 1 - np.eye(2000)
    affinities = others * np.exp(4 * data @ data.T)
    affinities, others = xp.asarray(affinities / affinities.sum()), xp.asarray(others)

    def cost(x: Any) -> Any:
        kernel = 1 / (1 + 10 * (2 - 2 * x.T @ x))
        return xp.log(xp.sum(others * kernel)) - xp.sum(affinities * xp.log(kernel))

    return Case([("Oblique", 3, 2000)], cost, [data.T[:3] / np.linalg.norm(data.T[:3], axis=0)])


def hyperbolic(rng: Generator, xp: ModuleType) -> Case:
    """20,000 points of the Poincaré ball, from noisy lengths of a million edges."""

    def inside(v: np.ndarray) -> np.ndarray:
        return np.asarray(v / np.sqrt(1 + np.sum(v**2, axis=1, keepdims=True)))

    def lengths(x: Any, i: Any, j: Any, xp: ModuleType) -> Any:
        u, v = x[i], x[j]
        return xp.arccosh(
            1
            + 2
            * xp.sum((u - v) ** 2, axis=1)
            / ((1 - xp.sum(u**2, axis=1)) * (1 - xp.sum(v**2, axis=1)))
        )

    free = 0.4 * rng.standard_normal((20_000, 5))
    i = rng.integers(0, 20_000, 1_000_000)
    j = (i + rng.integers(1, 20_000, 1_000_000)) % 20_000
    measured = xp.asarray(
        lengths(inside(free), i, j, np) * np.exp(0.02 * rng.standard_normal(1_000_000))
    )
    i, j = xp.asarray(i), xp.asarray(j)
    start = inside(free + 0.1 * rng.standard_normal(free.shape))
    return Case(
        [("Power", ("PoincareBall", 5), 20_000)],
        lambda x: xp.sum((lengths(x, i, j, xp) - measured) ** 2),
        [start],
    )


def gates(rng: Generator, xp: ModuleType) -> Case:
    """Eight unknown 3 x 3 gates between known ones, fitted to 20,000 measured circuits."""

    def circuits(unknown: Any, known: Any) -> Any:
        product = unknown[0] @ known[0]
        for k in range(1, 8):
            product = unknown[k] @ (known[k] @ product)
        return product

    truth, known = unitaries(rng, 1.0, 8), unitaries(rng, 0.3, 8, 20_000)
    measured = xp.asarray(circuits(truth, known) + 0.05 * complex_normal(rng, 20_000, 3, 3))
    layers = [xp.asarray(layer) for layer in known]
    start = truth @ unitaries(rng, 0.1, 8)
    return Case(
        [("Power", ("Unitary", 3), 8)],
        lambda u: xp.sum(xp.abs(circuits(u, layers) - measured) ** 2) / 20_000,
        [start],
    )


def low_rank(rng: Generator, xp: ModuleType) -> Case:
    """A matrix of rank 10, fitted with a weight for each entry."""
    left, right = (
        orthonormal(rng, 2000, 10),
        rng.standard_normal((10, 2000)) * np.linspace(2, 1, 10)[:, None],
    )
    weights = rng.random((2000, 2000)) ** 2
    target = left @ right + 0.02 * rng.standard_normal((2000, 2000))
    basis = orthonormal(rng, 2000, 10)
    start = [basis, basis.T @ target]
    weights, target = xp.asarray(weights), xp.asarray(target)
    return Case(
        [("Stiefel", 2000, 10), ("Euclidean", 10, 2000)],
        lambda u, v: xp.sum(weights * (u @ v - target) ** 2),
        start,
    )


CASES: dict[str, Callable[[Generator, ModuleType], Case]] = {
    "softmax-200000x50": softmax,
    "mixture-100000x8": mixture,
    "tsne-2000": tsne,
    "hyperbolic-1000000": hyperbolic,
    "gates-20000x8": gates,
    "low_rank-2000x2000": low_rank,
}
