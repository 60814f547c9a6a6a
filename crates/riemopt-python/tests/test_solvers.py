import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import riemopt as ro
from support import Quadratic, symmetric

A = symmetric(6)
VALUES, VECTORS = np.linalg.eigh(A)
SPHERE, COST = ro.Sphere(6), Quadratic(A)
SOLVERS = [
    ro.Lbfgs(memory=4),
    ro.Lbfgs(line_search=ro.Wolfe(strong=True)),
    ro.Bfgs(),
    ro.Broyden(update=0.3),
    ro.Broyden(update="davidon"),
    ro.ConjugateGradient(rule="hager_zhang"),
    ro.SteepestDescent(line_search=ro.Exact()),
    ro.SteepestDescent(),
    ro.BarzilaiBorwein(rule="long"),
    ro.TrustRegion(),
    ro.TrustRegion(model="sr1"),
    ro.TrustRegion(model="limited_sr1", memory=3),
    ro.NonsmoothBfgs(),
    ro.GradientSampling(seed=1),
]


@pytest.mark.parametrize("solver", SOLVERS, ids=repr)
def test_a_solver_finds_the_least_eigenvalue_and_resumes(solver, tmp_path):
    assert pickle.loads(pickle.dumps(solver)) == solver
    found = ro.minimize(COST, SPHERE, solver=solver)
    assert found.cost == pytest.approx(VALUES[0], abs=1e-8) and found.iterations < 1000
    with pytest.warns(ro.ConvergenceWarning, match="iteration_limit"):
        ro.minimize(COST, SPHERE, solver=solver, checkpoint=tmp_path / "run", max_iterations=3)
    resumed = ro.minimize(COST, SPHERE, solver=solver, checkpoint=tmp_path / "run", seed=5)
    assert np.array_equal(resumed.point, found.point) and resumed.iterations == found.iterations
    with pytest.raises(ValueError, match="does not fit"):
        ro.minimize(Quadratic(2 * A), SPHERE, solver=solver, checkpoint=tmp_path / "run")


def tangent(x, v):
    return v - x * (x @ v)


@pytest.mark.parametrize(
    ("source", "keywords"),
    [
        ("given", {"gradient": lambda x: 2 * A @ x}),
        ("given", {"gradient": lambda x: 2 * A @ x, "hessian": lambda x, v: 2 * A @ v}),
        (
            "given",
            {
                "riemannian_gradient": lambda x: tangent(x, 2 * A @ x),
                "riemannian_hessian": lambda x, v: 2 * tangent(x, A @ v) - 2 * COST(x) * v,
            },
        ),
        ("traced", {"preconditioner": lambda x, v: 0.1 * v}),
        ("differences", {"derivatives": "differences"}),
    ],
)
def test_derivatives_may_be_given(source, keywords):
    found = ro.minimize(COST, SPHERE, **keywords)
    assert found.derivatives == source and found.cost == pytest.approx(VALUES[0], abs=1e-11)
    assert found.iterations < 50


def test_a_wrong_derivative_is_explained():
    check = ro.check_gradient(COST, SPHERE, gradient=lambda x: A @ x)
    assert not check and "0.5" in repr(check).replace("5.000e-1", "0.5")


def test_jax_runs_in_double_precision():
    before = jnp.ones(1).dtype
    both = ro.Product(ro.Sphere(6, complex=True), ro.Euclidean(1))
    found = ro.minimize(lambda z, t: jnp.vdot(z, A @ z).real + jnp.cosh(t[0] - 1), both)
    assert found.derivatives == "jax" and abs(found.cost - VALUES[0] - 1) < 1e-13
    assert jnp.ones(1).dtype == before
    fit = ro.least_squares(lambda x: jnp.exp(x) - 2 if x[0] < 5 else x, ro.Euclidean(2))
    assert fit.derivatives == "jax" and np.allclose(fit.point, np.log(2), rtol=1e-12)


def test_constraints_have_their_multipliers():
    a = np.array([3.0, 1.0, -2.0])
    for solver in (None, ro.TrustRegion()):
        found = ro.minimize(
            lambda x: -a @ x,
            ro.Sphere(3),
            [0, 0, 1],
            equal_to_zero=lambda x: x[0] - x[1],
            at_most_zero=[lambda x: -x],
            solver=solver,
        )
        assert np.allclose(found.point, [0.5**0.5, 0.5**0.5, 0], atol=1e-7)
        assert np.allclose(np.concatenate(found.multipliers), [1, 0, 0, 2], atol=1e-6)
        assert found.kkt.infeasibility < 1e-7


def test_a_barrier_keeps_the_point_inside():
    solver = ro.PathFollowing(lambda x: -np.log(1 - x @ x), 1.0)
    found = ro.minimize(lambda x: x @ [3, 4], ro.Euclidean(2), [0, 0], solver=solver)
    assert np.allclose(found.point, [-0.6, -0.8], atol=1e-6) and found.point @ found.point < 1
    found = ro.minimize(
        lambda x: np.sum(x - np.log(x)), ro.Euclidean(2), [3, 4], solver=ro.SelfConcordant()
    )
    assert np.allclose(found.point, 1)


def test_least_squares_agree_with_procrustes():
    rng = np.random.default_rng(0)
    source = rng.standard_normal((3, 20))
    target = ro.Rotations(3).random_point(1) @ source + 0.1 * rng.standard_normal((3, 20))
    u, _, vt = np.linalg.svd(target @ source.T)
    given = {
        "jacobian": lambda r, v: v @ source,
        "adjoint": lambda r, w: w.reshape(3, 20) @ source.T,
    }
    for keywords in ({}, given, {"solver": ro.Lbfgs()}, {"derivatives": "differences"}):
        found = ro.least_squares(lambda r: r @ source - target, ro.Rotations(3), **keywords)
        assert np.allclose(found.point, u @ vt, atol=1e-7) and found.iterations < 50


def test_zeros_and_saddles():
    p = np.array([[0.5, 0.25, 0], [0.5, 0.5, 0.5], [0, 0.25, 0.5]])
    for field in (lambda x: p @ x, lambda x: jnp.dot(p, x)):
        found = ro.find_zero(field, ro.Sphere(3), np.ones(3) / 3**0.5)
        assert np.allclose(found.point / found.point.sum(), [0.25, 0.5, 0.25])
    assert ro.check_jacobian(lambda x: p @ x, ro.Sphere(3))
    with pytest.raises(ValueError, match="must be tangent"):
        ro.find_zero(lambda x: p @ x, ro.Sphere(3), jacobian=lambda x, v: p @ v)
    with pytest.warns(ro.InputWarning, match="saddle"):
        found = ro.minimize(
            COST, SPHERE, SPHERE.nearest_point(VECTORS[:, 2] + 0.01), solver=ro.Newton()
        )
    extremes = ro.hessian_extremes(COST, SPHERE, found.point)
    assert found.cost == pytest.approx(VALUES[2])
    assert extremes.smallest == pytest.approx(2 * (VALUES[0] - VALUES[2]))


def test_multistart_finds_the_deeper_well_and_passes_over_a_bad_start():
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + 0.1 * x[0] + 0 * np.sqrt(5 - x[0]) + 1e-9 * np.log(5 - x[0])

    with pytest.warns(ro.InputWarning, match="Start 1"):
        found = ro.multistart(wells, ro.Euclidean(1), [[1.2], [9], [-1.2]])
    assert found.point[0] < 0 and len(found.solutions) == 2


def test_any_array_is_a_start_and_stays_as_it_was():
    frame = ro.Stiefel(6, 2).random_point(0)
    frozen = np.asfortranarray(frame)
    frozen.flags.writeable = False

    def cost(x):
        x *= 2
        return np.trace(x.T @ A @ x) / 4

    for start in (
        frame,
        frozen,
        frame.astype("f4"),
        frame.astype(">f8"),
        frame.tolist(),
        pd.DataFrame(frame),
        np.eye(6, 2, dtype=int),
    ):
        before = np.array(start)
        assert ro.minimize(cost, ro.Stiefel(6, 2), start).cost == pytest.approx(VALUES[:2].sum())
        assert np.array_equal(start, before)


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"cost": lambda x: x}, ValueError, "one number"),
        ({"cost": lambda x: None}, TypeError, "NoneType"),
        ({"cost": lambda x: 1j * x[0]}, TypeError, "real part"),
        ({"cost": lambda x: np.log(-(x @ x))}, ValueError, "NaN"),
        ({"cost": 3}, TypeError, "function"),
        ({"manifold": "sphere"}, TypeError, "manifold"),
        ({"start": np.ones(6)}, ValueError, "not on"),
        ({"start": np.ones(5)}, ValueError, "shape"),
        ({"start": ["a"] * 6}, TypeError, "numeric"),
        ({"gradient": lambda x: x[:2]}, ValueError, "gradient has shape"),
        ({"solver": ro.Lbfgs}, TypeError, "solver"),
        ({"solver": ro.Lbfgs(memory=0)}, ValueError, "memory|pairs"),
        ({"solver": ro.LevenbergMarquardt()}, ValueError, "least_squares"),
        ({"tolerance": -1}, ValueError, "tolerance"),
        ({"maxiter": 5}, TypeError, "maxiter"),
        ({"checkpoint": "no/such/folder"}, OSError, "folder"),
    ],
)
def test_bad_input_names_its_cause(keywords, error, cause):
    with pytest.raises(error, match=cause):
        ro.minimize(**{"cost": COST, "manifold": SPHERE} | keywords)


def test_a_result_prints_pickles_and_plots(capsys):
    from matplotlib.figure import Figure

    found = pickle.loads(pickle.dumps(ro.minimize(COST, SPHERE, progress=True)))
    assert "iteration 0" in capsys.readouterr().err
    assert "converged" in repr(found) and f"{VALUES[0]:.12g}"[:8] in repr(found)
    drawn = found.plot(Figure().subplots()).lines[0].get_ydata()
    assert list(drawn) == [record.residual for record in found.history]
