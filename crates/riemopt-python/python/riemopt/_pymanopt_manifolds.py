"""Pymanopt's manifolds as ours, with the conversion of their points and tangent vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np

import riemopt as ro

BY_NAME: dict[str, Callable[[Any], ro.Manifold]] = {
    "ComplexCircle": lambda m: ro.ComplexCircle(m._n),
    "ComplexEuclidean": lambda m: ro.Euclidean(*m._shape, complex=True),
    "Elliptope": lambda m: ro.Elliptope(m._n, m._k),
    "Euclidean": lambda m: ro.Euclidean(*m._shape),
    "FixedRankEmbedded": lambda m: ro.FixedRank(m._m, m._n, m._k),
    "Oblique": lambda m: ro.Oblique(m._m, m._n),
    "PSDFixedRank": lambda m: ro.FixedRankPsd(m._n, m._k),
    "PSDFixedRankComplex": lambda m: ro.FixedRankPsd(m._n, m._k, complex=True),
    "Sphere": lambda m: ro.Sphere(*m._shape),
    "SphereSubspaceComplementIntersection": lambda m: _within(m._subspace_projector),
    "SphereSubspaceIntersection": lambda m: _within(m._subspace_projector),
}

# These hold k copies along a first axis, unless k is 1.
REPEATED: dict[str, Callable[[Any], ro.Manifold]] = {
    "ComplexGrassmann": lambda m: ro.Grassmann(m._n, m._p, complex=True),
    "Grassmann": lambda m: ro.Grassmann(m._n, m._p),
    "HermitianPositiveDefinite": lambda m: ro.Spd(m._n, complex=True),
    "PoincareBall": lambda m: ro.PoincareBall(m._n),
    "Positive": lambda m: ro.Positive(m._m, m._n),
    "SkewSymmetric": lambda m: ro.SkewSymmetric(m._shape[-1]),
    "SpecialHermitianPositiveDefinite": lambda m: ro.SpecialSpd(m._n, complex=True),
    "SpecialOrthogonalGroup": lambda m: ro.Rotations(m._n),
    "Stiefel": lambda m: ro.Stiefel(m._n, m._p),
    "Symmetric": lambda m: ro.Symmetric(m._shape[-1]),
    "SymmetricPositiveDefinite": lambda m: ro.Spd(m._n),
    "UnitaryGroup": lambda m: ro.Orthogonal(m._n, complex=True),
}


def _within(projector: Any) -> ro.Manifold:
    values, vectors = np.linalg.eigh(projector)
    return ro.SubspaceSphere(vectors[:, values > 0.5])


def ours(manifold: Any) -> ro.Manifold:
    name = type(manifold).__name__
    if type(manifold).__module__.startswith("pymanopt."):
        if name == "Product":
            return ro.Product(*map(ours, manifold.manifolds))
        if name in BY_NAME:
            return BY_NAME[name](manifold)
        if name in REPEATED:
            shape, one = np.shape(_sample(manifold)), REPEATED[name](manifold)
            return one if shape == np.shape(one.random_point(0)) else ro.Power(one, shape[0])
    raise TypeError(f"riemopt has no counterpart of the manifold {name}")


def _sample(manifold: Any) -> Any:
    """A point, without a trace in NumPy's global generator."""
    state = np.random.get_state()
    try:
        return manifold.random_point()
    finally:
        np.random.set_state(state)


def _each(convert: Callable[..., Any]) -> Callable[..., Any]:
    """Applies a conversion to each factor of a product."""

    def on_factors(manifold: Any, *values: Any) -> Any:
        if not hasattr(manifold, "manifolds"):
            return convert(manifold, *values)
        return [on_factors(*parts) for parts in zip(manifold.manifolds, *values, strict=True)]

    return on_factors


def is_factored(manifold: Any) -> bool:
    return type(manifold).__name__ == "FixedRankEmbedded"


@_each
def our_point(manifold: Any, x: Any) -> Any:
    return ro.LowRank(x[0], x[1], x[2].T) if is_factored(manifold) else x


@_each
def their_point(manifold: Any, x: Any) -> Any:
    return type(_sample(manifold))(x.u, x.s, x.v.T) if is_factored(manifold) else x


@_each
def our_vector(manifold: Any, x: Any, vector: Any) -> Any:
    """`x` is their point. On the groups, their vector is the skew matrix Ω of our XΩ."""
    ambient = manifold.embedding(x, vector)
    if not is_factored(manifold):
        return ambient
    left, core, right = ambient
    return ro.LowRank(left @ core, np.ones(len(core)), right)


@_each
def their_vector(manifold: Any, x: Any, vector: Any) -> Any:
    if is_factored(manifold):
        return manifold.projection(x, (vector.u, np.diag(vector.s), vector.v))
    is_group = type(manifold).__name__ in ("SpecialOrthogonalGroup", "UnitaryGroup")
    return x.conj().swapaxes(-1, -2) @ vector if is_group else vector
