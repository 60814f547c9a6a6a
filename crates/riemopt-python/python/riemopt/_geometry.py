"""What every manifold can do."""

import dataclasses
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, Seed, seed_of
from ._layout import Layout

# Seven digits, as in single precision, leave a point this far from the manifold.
ROUNDED = 1e-6


class Manifold:
    """A Riemannian manifold.

    Points and tangent vectors are arrays of one shape, or tuples of them on a `Product`. The
    normal part of a vector is ignored. `exp`, `log` and `distance` raise `ValueError` on a manifold
    that has no formula for them.
    """

    _geometry: _native.Geometry
    _layout: Layout

    def _build(self) -> tuple[_native.Geometry, Layout]:
        raise TypeError("Manifold is only the base of Sphere, Stiefel and the others")

    def __post_init__(self) -> None:
        for name, value in zip(("_geometry", "_layout"), self._build(), strict=True):
            object.__setattr__(self, name, value)

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __getstate__(self) -> dict[str, Any]:
        return self._fields()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        words = []
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if hasattr(value, "tocsr") or isinstance(value, np.ndarray):
                words.append(f"<matrix of shape {value.shape}>")
            elif not field.kw_only:
                words += map(repr, value if field.name in ("shape", "factors") else [value])
            elif value != field.default:
                words.append(f"{field.name}={value!r}")
        return f"{type(self).__name__}({', '.join(words)})"

    def _point(self, point: Any, what: str = "the point") -> Array:
        """The flat form of a valid point, mended if only its rounding keeps it off the manifold."""
        flat = self._layout.flatten(point, what)
        try:
            self._geometry.check_point(flat)
        except ValueError as error:
            try:
                nearest = self._geometry.nearest_point(flat)
            except ValueError:
                raise error from None
            if not np.abs(nearest - flat).max() <= ROUNDED * np.abs(flat).max():
                raise
            return nearest
        return flat

    def _with_vectors(self, point: Any, *vectors: Any) -> list[Array]:
        at = self._point(point)
        return [at, *(self._layout.flatten_vector(at, v, "the vector") for v in vectors)]

    @property
    def dimension(self) -> int:
        """The real dimension."""
        return self._geometry.dimension()

    def random_point(self, seed: Seed = None) -> Any:
        """A random point, uniformly distributed if the manifold is compact."""
        return self._layout.point(self._geometry.random_points(1, seed_of(seed))[0])

    def random_tangent(self, point: Any, seed: Seed = None) -> Any:
        """A random tangent vector of norm 1."""
        at = self._point(point)
        return self._layout.vector(at, self._geometry.random_tangent(at, seed_of(seed)))

    def check_point(self, point: Any) -> None:
        """Raises `ValueError`, with the reason, unless the point lies on the manifold."""
        self._geometry.check_point(self._layout.flatten(point, "the point"))

    def nearest_point(self, point: Any) -> Any:
        """The nearest point of the manifold, for data that is nearly valid."""
        flat = self._layout.flatten(point, "the point")
        return self._layout.point(self._geometry.nearest_point(flat))

    def project(self, point: Any, vector: Any) -> Any:
        """The tangent part of a vector."""
        at, flat = self._with_vectors(point, vector)
        return self._layout.vector(at, self._geometry.project(at, flat))

    def inner_product(self, point: Any, first: Any, second: Any) -> float:
        """The Riemannian inner product of two tangent vectors."""
        return self._geometry.inner_product(*self._with_vectors(point, first, second))

    def norm(self, point: Any, vector: Any) -> float:
        """The Riemannian norm of a tangent vector."""
        return float(np.sqrt(self.inner_product(point, vector, vector)))

    def riemannian_gradient(self, point: Any, euclidean_gradient: Any) -> Any:
        """The Riemannian gradient that belongs to a Euclidean one."""
        at = self._point(point)
        flat = self._layout.flatten_gradient(at, euclidean_gradient, "the gradient")
        return self._layout.vector(at, self._geometry.riemannian_gradient(at, flat))

    def retract(self, point: Any, step: Any) -> Any:
        """The point that the retraction reaches along `step`."""
        return self._layout.point(self._geometry.retract(*self._with_vectors(point, step)))

    def transport_along(self, point: Any, step: Any, vector: Any) -> Any:
        """Carries a tangent vector to `retract(point, step)`, and keeps its norm."""
        flat = self._with_vectors(point, step, vector)
        end = self._geometry.retract(*flat[:2])
        return self._layout.vector(end, self._geometry.transport_along(*flat))

    def exp(self, point: Any, step: Any) -> Any:
        """The end of the geodesic with initial velocity `step`."""
        return self._layout.point(self._geometry.exp(*self._with_vectors(point, step)))

    def log(self, point: Any, other: Any) -> Any:
        """The initial velocity of a shortest geodesic to `other`."""
        at = self._point(point)
        return self._layout.vector(at, self._geometry.log(at, self._point(other)))

    def distance(self, point: Any, other: Any) -> float:
        """The length of a shortest geodesic."""
        return self._geometry.distance(self._point(point), self._point(other))


def require_manifold(value: Any) -> Manifold:
    if not isinstance(value, Manifold):
        raise TypeError(f"a riemopt manifold such as Sphere(3) is needed, not {value!r}")
    return value
