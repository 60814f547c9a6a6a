"""Pymanopt's own manifolds judge the results."""

import autograd.numpy as anp
import jax.numpy as jnp
import numpy as np
import pymanopt
import pytest
from pymanopt import manifolds as pm
from riemopt.pymanopt import Optimizer
from support import symmetric

MANIFOLDS = [
    pm.Sphere(3, 2),
    pm.Stiefel(4, 2),
    pm.Stiefel(4, 2, k=2),
    pm.Grassmann(4, 2),
    pm.ComplexGrassmann(4, 2),
    pm.Oblique(3, 4),
    pm.Euclidean(3),
    pm.ComplexEuclidean(2, 2),
    pm.ComplexCircle(3),
    pm.SpecialOrthogonalGroup(3),
    pm.SpecialOrthogonalGroup(3, k=2),
    pm.UnitaryGroup(3),
    pm.SymmetricPositiveDefinite(3),
    pm.HermitianPositiveDefinite(2, k=2),
    pm.Symmetric(3, 2),
    pm.SkewSymmetric(3),
    pm.Positive(2, 3),
    pm.Positive(2, 2, k=2),
    pm.PoincareBall(3),
    pm.PoincareBall(3, k=2),
    pm.PSDFixedRank(4, 2),
    pm.Elliptope(4, 2),
]


@pytest.mark.parametrize("manifold", MANIFOLDS, ids=str)
@pytest.mark.parametrize("form", ["traced", "euclidean", "riemannian"])
def test_every_manifold_and_form_of_derivative(manifold, form):
    np.random.seed(0)
    start = manifold.random_point()
    goal = manifold.retraction(start, 0.3 * manifold.random_tangent_vector(start))
    is_quotient = any(word in type(manifold).__name__ for word in ("Grassmann", "PSD", "Elliptope"))

    def gap(x):
        return x @ x.conj().T - goal @ goal.conj().T if is_quotient else x - goal

    def gradient(x):
        return 4 * gap(x) @ x if is_quotient else 2 * gap(x)

    def riemannian(x):
        if isinstance(manifold, pm.UnitaryGroup):
            # Pymanopt 2.2.1 projects onto skew matrices here, and not skew-Hermitian ones.
            return (x.conj().T @ gradient(x) - gradient(x).conj().T @ x) / 2
        return manifold.euclidean_to_riemannian_gradient(x, gradient(x))

    def cost(x):
        value = np.sum(gap(x) * gap(x).conj()).real
        return value if form == "traced" else float(value)

    given = {
        "traced": {},
        "euclidean": {"euclidean_gradient": gradient},
        "riemannian": {"riemannian_gradient": riemannian},
    }[form]
    wrap = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(manifold, wrap(cost), **{name: wrap(f) for name, f in given.items()})
    result = Optimizer().run(problem, initial_point=start)
    assert problem.cost(result.point) < 1e-14 and result.iterations < 100


@pytest.mark.parametrize(
    ("back_end", "xp"), [(pymanopt.function.autograd, anp), (pymanopt.function.jax, jnp)]
)
def test_a_product_under_a_back_end(back_end, xp):
    a, manifold = symmetric(3), pm.Product([pm.SpecialOrthogonalGroup(3), pm.Euclidean(2)])
    cost = back_end(manifold)(lambda r, t: xp.dot(r[:, 0], a @ r[:, 0]) + xp.sum((t - 1) ** 2))
    result = Optimizer(log_verbosity=1).run(pymanopt.Problem(manifold, cost))
    assert result.cost == pytest.approx(np.linalg.eigvalsh(a)[0], abs=1e-12)
    assert result.log["iterations"]["gradient_norm"][-1] == result.gradient_norm


def test_fixed_rank_keeps_its_three_factors():
    np.random.seed(0)
    a, manifold = symmetric(6)[:5], pm.FixedRankEmbedded(5, 6, 2)
    cost = pymanopt.function.autograd(manifold)(lambda u, s, vt: anp.sum((u * s @ vt - a) ** 2))
    u, s, vt = Optimizer(min_gradient_norm=1e-7).run(pymanopt.Problem(manifold, cost)).point
    assert np.allclose(s, np.linalg.svd(a)[1][:2]) and vt.shape == (2, 6) and u.shape == (5, 2)


def test_a_hessian_and_a_preconditioner_on_rotations_get_skew_matrices():
    np.random.seed(0)
    a, manifold = symmetric(3) + 9 * np.eye(3), pm.SpecialOrthogonalGroup(3)
    wrap = pymanopt.function.numpy(manifold)

    def preconditioner(x, v):
        assert np.allclose(v, -v.T)
        return 0.1 * v

    problem = pymanopt.Problem(
        manifold,
        wrap(lambda x: -float(np.sum(a * x))),
        euclidean_gradient=wrap(lambda x: -a),
        euclidean_hessian=wrap(lambda x, v: 0 * v),
        preconditioner=preconditioner,
    )
    result = Optimizer().run(problem)
    assert np.allclose(result.point, np.eye(3), atol=1e-7) and result.iterations < 20
