import pickle

import numpy as np
import pytest
import riemopt as ro
import scipy.sparse
from support import definite

B = definite(1, 5)[0]
GEODESIC = [
    ro.Euclidean(2, 3, 2),
    ro.Euclidean(3, complex=True),
    ro.Sphere(4),
    ro.Sphere(2, 3, complex=True),
    ro.Positive(2, 2),
    ro.Stiefel(5, 2),
    ro.Stiefel(4, 2, complex=True),
    ro.Stiefel(5, 2, metric="canonical", retraction="polar"),
    ro.Grassmann(5, 2),
    ro.GeneralizedStiefel(B, 2),
    ro.GeneralizedGrassmann(B + 0j, 2),
    ro.Rotations(3),
    ro.Orthogonal(3, complex=True),
    ro.RigidMotions(3),
    ro.Oblique(3, 4),
    ro.ComplexCircle(3),
    ro.Spd(3),
    ro.Spd(2, complex=True),
    ro.SpdLogEuclidean(3),
    ro.SpdBuresWasserstein(3),
    ro.Symmetric(3),
    ro.SkewSymmetric(3),
    ro.Hyperboloid(3),
    ro.PoincareBall(3),
    ro.Simplex(4),
    ro.FixedRankPsd(5, 2),
    ro.Power(ro.Rotations(3), 4),
    ro.Power(ro.Power(ro.ComplexCircle(2), 2), 3),
    ro.Product(ro.Sphere(3), ro.Product(ro.Spd(2), ro.Euclidean())),
    ro.Power(ro.Product(ro.Sphere(3), ro.Euclidean(2)), 2),
]
ALL = [
    *GEODESIC,
    ro.Elliptope(5, 3),
    ro.FixedRank(5, 4, 2),
    ro.Product(ro.FixedRank(3, 3, 1), ro.Sphere(2)),
]


def leaves(value):
    return [y for x in value for y in leaves(x)] if isinstance(value, tuple) else [value]


def scaled(factor, value):
    return tuple(scaled(factor, x) for x in value) if isinstance(value, tuple) else factor * value


@pytest.mark.parametrize("manifold", ALL, ids=repr)
def test_a_point_is_found_from_its_distance(manifold):
    manifold = pickle.loads(pickle.dumps(manifold))
    start = manifold.random_point(1)
    step = manifold.random_tangent(start, 2)
    goal = manifold.retract(start, scaled(0.3, step))
    manifold.check_point(goal)
    assert manifold.norm(
        goal, manifold.transport_along(start, scaled(0.3, step), step)
    ) == pytest.approx(1)
    is_quotient = type(manifold).__name__.endswith(("Grassmann", "Psd", "Elliptope"))

    def cost(*point):
        seen = (lambda x: x @ x.conj().T) if is_quotient else (lambda x: x)
        gaps = [
            seen(x) - seen(np.asarray(y)) for x, y in zip(leaves(point), leaves(goal), strict=True)
        ]
        return sum(np.sum(gap * gap.conj()).real for gap in gaps)

    assert ro.check_hessian(cost, manifold, start)
    found = ro.minimize(cost, manifold, start)
    assert found.derivatives == "traced" and found.cost < 1e-14 and found.iterations < 200


@pytest.mark.parametrize("manifold", GEODESIC, ids=repr)
def test_the_logarithm_inverts_the_exponential(manifold):
    point = manifold.random_point(3)
    step = scaled(0.2, manifold.random_tangent(point, 4))
    end = manifold.exp(point, step)
    assert manifold.distance(point, end) == pytest.approx(0.2)
    assert manifold.inner_product(point, manifold.log(point, end), step) == pytest.approx(0.04)


def test_geometry_has_its_closed_forms():
    sphere, e = ro.Sphere(3), np.eye(3)
    assert sphere.distance(e[0], e[1]) == pytest.approx(np.pi / 2)
    assert np.allclose(sphere.project(e[0], [1, 2, 3]), [0, 2, 3])
    assert np.allclose(sphere.nearest_point([3, 0, 4]), [0.6, 0, 0.8])
    assert np.allclose(ro.Spd(5).riemannian_gradient(B, np.eye(5)), B @ B)
    assert ro.Stiefel(5, 2).dimension == 7 and ro.Stiefel(5, 2) == ro.Stiefel(5, 2)
    assert repr(ro.Product(ro.Power(sphere, 2), ro.Spd(2, complex=True))) == (
        "Product(Power(Sphere(3), 2), Spd(2, complex=True))"
    )


def test_a_large_matrix_is_completed_without_being_formed():
    rng, n = np.random.default_rng(0), 300
    left, right = rng.standard_normal((2, n, 2))
    rows, columns = np.divmod(rng.choice(n * n, 40 * n, replace=False), n)
    known, manifold = np.sum(left[rows] * right[columns], 1), ro.FixedRank(n, n, 2)
    start = scipy.sparse.coo_array((known * n / 40, (rows, columns))).toarray()

    def cost(x):
        return np.sum((x[rows, columns] - known) ** 2)

    def gradient(x):
        return scipy.sparse.coo_array((2 * (x[rows, columns] - known), (rows, columns)), (n, n))

    for given in (None, gradient):
        found = ro.minimize(cost, manifold, start, gradient=given)
        assert (
            np.allclose(np.asarray(found.point), left @ right.T, atol=1e-5)
            and found.iterations < 100
        )


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: ro.Stiefel(2, 3), ValueError, "3"),
        (lambda: ro.Sphere(-1), ValueError, "negative"),
        (lambda: ro.Spd(2.5), ValueError, "n cannot be 2.5"),
        (lambda: ro.Stiefel(10**12, 10**6), ValueError, "memory"),
        (lambda: ro.Sphere(3, retraction="best"), ValueError, "polar"),
        (lambda: ro.Product(ro.Sphere(2), 3), TypeError, "manifold"),
        (lambda: ro.Sphere(2).distance([1, 0], [2, 0]), ValueError, "not on"),
        (lambda: ro.Sphere(2).project([1, 0], [1, 2, 3]), ValueError, r"shape \(3,\)"),
        (lambda: ro.Elliptope(2, 2).distance(np.eye(2), np.eye(2)), ValueError, "no formula"),
    ],
)
def test_bad_input_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
