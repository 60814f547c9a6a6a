"""Bounds, the test of a solution, and the structure that the default solver finds."""

import gc
import math
import warnings
import weakref

import numpy as np
import pytest
import riemopt as ro
import scipy.optimize
import scipy.sparse
from support import symmetric

rng = np.random.default_rng(0)
DATA, SEEN = rng.standard_normal((30, 5)), rng.standard_normal(30)
LOWER, UPPER = np.array([0, -np.inf, -0.1, 0, -1]), np.array([np.inf, 0, 0.1, 0.05, 1])


@pytest.mark.parametrize(
    ("solver", "derivatives"),
    [(None, None), (None, "differences"), (ro.Lbfgs(), None), (ro.Cmaes(), "differences")],
)
def test_bounds_agree_with_scipy_and_are_never_left(solver, derivatives):
    def cost(x):
        assert not isinstance(x, np.ndarray) or np.all((x >= LOWER) & (x <= UPPER))
        return np.sum((DATA @ x - SEEN) ** 2)

    found = ro.minimize(
        cost, ro.Euclidean(5), bounds=(LOWER, UPPER), solver=solver, derivatives=derivatives
    )
    right = scipy.optimize.lsq_linear(DATA, SEEN, (LOWER, UPPER), "bvls").x
    assert found.converged and np.allclose(found.point, right, atol=1e-5)


def test_bounds_take_the_forms_of_scipy_and_apply_to_euclidean_factors():
    def cost(x):
        return np.sum((x - [3, -3, 3]) ** 2)

    for bounds in [(0, 1), [(0, 1), (0, None), (None, 1)], scipy.optimize.Bounds(0, 1)]:
        assert np.allclose(
            ro.minimize(cost, ro.Euclidean(3), [5, 5, 5], bounds=bounds).point, [1, 0, 1]
        )
    space = ro.Product(ro.Sphere(3), ro.Euclidean(3))
    u, x = ro.minimize(lambda u, x: u[0] + cost(x), space, bounds=(0, 1)).point
    assert np.allclose(u, [-1, 0, 0], atol=1e-7) and np.allclose(x, [1, 0, 1])
    with pytest.raises(ValueError, match="ambiguous"):
        ro.minimize(np.sum, ro.Euclidean(2), bounds=[(0, 1), (0, 1)])
    with pytest.raises(ValueError, match="Euclidean"):
        ro.minimize(np.sum, ro.Sphere(2), bounds=(0, 1))


@pytest.mark.parametrize("keywords", [{}, {"tolerance": 1e-6}, {"solver": ro.ConjugateGradient()}])
@pytest.mark.parametrize("n", [5, 20])
def test_a_start_at_the_maximum_is_left(n, keywords):
    weights = np.arange(1.0, n + 1)[:, None]
    found = ro.minimize(
        lambda x: -np.sum(weights * x**2), ro.Stiefel(n, 3), np.eye(n, 3), **keywords
    )
    assert found.converged and found.cost == pytest.approx(3 - 3 * n)


def test_a_saddle_under_constraints_is_left():
    limits = [lambda x: x.sum() - 2, lambda x: -x]
    found = ro.minimize(lambda x: -x[0] * x[1], ro.Euclidean(2), np.zeros(2), at_most_zero=limits)
    assert found.converged and np.allclose(found.point, 1)


def test_both_components_are_tried_and_a_quotient_needs_invariance():
    for target in (np.eye(3), np.diag([1.0, 1, -1])):
        assert ro.minimize(lambda x, q=target: np.sum((x - q) ** 2), ro.Orthogonal(3)).cost < 1e-12
    with pytest.raises(ValueError, match="invariant|same"):
        ro.minimize(lambda x: x[0, 0], ro.Grassmann(4, 2))


def test_a_run_does_not_drift_to_the_rim_of_the_ball():
    assert (
        ro.minimize(lambda y: np.sum((y - [0.9, 0]) ** 2), ro.PoincareBall(2), [-0.5, 0.5]).cost
        < 1e-15
    )


@pytest.mark.parametrize(
    ("cost", "space", "start"),
    [
        (lambda s: np.sum((s - [[2, 3], [3, 1]]) ** 2), ro.Spd(2), None),
        (lambda s: np.linalg.slogdet(s)[1] + np.linalg.inv(s)[0, 0], ro.Spd(2), np.eye(2)),
    ],
)
def test_an_edge_is_no_success_and_brings_advice(cost, space, start):
    with pytest.warns(ro.ConvergenceWarning) as caught:
        found = ro.minimize(cost, space, start)
    assert not found.converged and found.advice in str(caught[0].message)


def test_a_stiff_cost_gets_a_sparse_factor():
    n, seen = 3000, np.sin(np.arange(3000) / 50) + rng.standard_normal(3000)
    found = ro.minimize(
        lambda x: np.sum((x - seen) ** 2) + 1e7 * np.sum(np.diff(x, 2) ** 2), ro.Euclidean(n), seen
    )
    bend = scipy.sparse.diags([1.0, -2, 1], [0, 1, 2], (n - 2, n))
    right = scipy.sparse.linalg.spsolve((scipy.sparse.eye(n) + 1e7 * bend.T @ bend).tocsc(), seen)
    assert found.iterations < 100 and found.structure.startswith("sparse")
    assert np.allclose(found.point, right, atol=1e-6)


def test_a_large_cut_relaxation_runs_from_the_cost_alone():
    """A bipartite graph has a cut through every edge."""
    n = 10_000
    i, j = 2 * rng.integers(0, n // 2, (2, 4 * n)) + [[0], [1]]
    edges = scipy.sparse.csr_array((np.ones(4 * n), (i, j)), (n, n))
    found = ro.minimize(lambda u: np.trace(u @ edges @ u.T), ro.Oblique(8, n), tolerance=1e-6)
    assert found.derivatives == "traced" and found.cost == pytest.approx(-4 * n)


def test_a_rule_sees_the_point():
    a = symmetric(20)
    found = ro.minimize(
        lambda x: x @ a @ x, ro.Sphere(20), stop_when=lambda now: now.point @ a @ now.point < -5
    )
    assert found.stop_reason == "rule" and found.history[-2].cost >= -5 > found.cost


def test_a_finished_checkpoint_belongs_to_its_start(tmp_path):
    def solve(start):
        return ro.minimize(
            lambda x: np.sum((x * x - 1) ** 2 + x / 3),
            ro.Euclidean(1),
            start,
            checkpoint=tmp_path / "run",
        )

    assert solve([1.0]).iterations == solve([1.0]).iterations
    with pytest.raises(ValueError, match="start"):
        solve([-1.0])


def test_a_failed_run_frees_its_data():
    def fail():
        data = np.ones(3)
        with pytest.raises(ZeroDivisionError):
            ro.minimize(
                lambda x: data @ x**4 / int(x @ x > 0.01),
                ro.Euclidean(3),
                data,
                gradient=lambda x: 4 * x**3 * (1 / int(x @ x > 1)),
            )
        return weakref.ref(data)

    alive = fail()
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("search", [ro.Cmaes(), ro.ParticleSwarm(), ro.NelderMead()])
def test_a_search_ends_in_a_corner(search):
    found = ro.minimize(lambda x: x @ x, ro.Euclidean(3), bounds=(1, 2), solver=search)
    assert found.converged and np.allclose(found.point, 1)


def test_a_pair_for_each_of_two_variables_is_not_misread():
    with pytest.raises(ValueError, match="ambiguous"):
        ro.minimize(lambda x: x @ x, ro.Euclidean(2), bounds=((0, None), (0, None)))
    assert ro.minimize(lambda x: x @ x, ro.Euclidean(2), bounds=((1, 2), (3, 4))).cost == 5


def test_exact_fits_stop_at_the_rounding_of_their_points():
    source = np.random.default_rng(0).standard_normal((50, 3))
    targets = (
        source @ ro.Rotations(3).random_point(3).T + [1, 2, 3] + np.arange(1000)[:, None, None]
    )
    motions = ro.Product(ro.Rotations(3), ro.Euclidean(3))
    found = ro.minimize_each(
        lambda r, t, y: np.sum((source @ r.T + t - y) ** 2), motions, args=(targets,)
    )
    assert found.converged.all() and found.iterations.max() < 100
    with pytest.raises(TypeError, match="stop_when"):
        ro.minimize_each(lambda x: x @ x, ro.Euclidean(2), stop_when=print)


def test_a_quadratic_form_need_not_be_exactly_symmetric():
    q, values = ro.Orthogonal(300).random_point(0), np.logspace(0, 6, 300)
    b = q * values @ q.T
    found = ro.minimize(lambda x: np.trace(x.T @ b @ x), ro.Grassmann(300, 10))
    assert found.converged and found.iterations < 500
    assert found.cost == pytest.approx(values[:10].sum())


def test_a_penalty_must_be_invariant_on_a_quotient():
    with pytest.raises(ValueError, match="penalty.*quotient"):
        ro.minimize(lambda x: np.sum((DATA @ x) ** 2), ro.Grassmann(5, 2), penalty=ro.L1(0.1))


@pytest.mark.parametrize("solver", [None, ro.Lbfgs()])
def test_the_saddle_of_a_stiff_cost_is_left(solver):
    def buckling(x):
        return np.sum(np.diff(np.r_[0, x, 0]) ** 2) * 75 + 12 * np.mean(np.cos(x) - 1)

    found = ro.minimize(buckling, ro.Euclidean(150), np.zeros(150), solver=solver)
    theirs = scipy.optimize.minimize(buckling, np.sin(np.linspace(0, np.pi, 150)))
    assert found.converged and found.cost == pytest.approx(theirs.fun, rel=1e-6)


def test_a_level_corner_is_left():
    found = ro.minimize(
        lambda x: (np.prod(x) - 1) ** 2, ro.Euclidean(3), [0, 0, 0], bounds=(0, None)
    )
    assert found.converged and found.cost < 1e-20


@pytest.mark.parametrize("unit", [1, 1e3, 1e5, 1e7])
def test_a_median_regression_does_not_depend_on_units(unit):
    rng, eye = np.random.default_rng(0), np.eye(200)
    rows = np.c_[np.ones(200), rng.uniform(1, 5, 200), rng.uniform(0, 0.01, 200)]
    seen = rows @ [3, 2, 300] + 0.3 * rng.laplace(size=200)
    least = scipy.optimize.linprog(
        np.r_[0, 0, 0, np.ones(400)], A_eq=np.c_[rows, eye, -eye], b_eq=seen
    ).fun
    rows[:, 1] *= unit
    found = ro.minimize(lambda x: np.sum(abs(rows @ x - seen)), ro.Euclidean(3), np.zeros(3))
    assert found.converged and found.cost == pytest.approx(least, rel=1e-6)


def test_a_peak_of_height_zero_is_no_fit():
    t = np.linspace(0, 10, 100)
    seen = 3 * np.exp(-((t - 7) ** 2) / 0.1)
    found = ro.least_squares(
        lambda p: p[0] * np.exp(-((t - p[1]) ** 2) / p[2] ** 2) - seen, ro.Euclidean(3), [1, 1, 0.3]
    )
    assert found.converged
    assert np.allclose(np.abs(found.point), [3, 7, 0.1**0.5])


@pytest.mark.parametrize("volume", [1e-15, 1e-6, 1.0, 1e9])
def test_a_can_has_its_volume_in_any_units(volume):
    found = ro.minimize(
        lambda x: 2 * np.pi * x[0] * (x[0] + x[1]),
        ro.Euclidean(2),
        [1.0, 1.0],
        bounds=(0, None),
        equal_to_zero=lambda x: np.pi * x[0] ** 2 * x[1] - volume,
    )
    assert found.converged
    assert np.allclose(found.point / (volume / 2 / np.pi) ** (1 / 3), [1, 2])


@pytest.mark.parametrize(("terms", "unit"), [(4, 1), (6, 1), (6, 1000)])
def test_a_minimax_polynomial_is_that_of_a_linear_program(terms, unit):
    t, ones = np.linspace(0, 1, 100), np.ones((100, 1))
    powers, seen = np.vander(t, terms), np.exp(t)
    rows, limits = np.block([[powers, -ones], [-powers, -ones]]), 1e6 * np.r_[seen, -seen]
    least = scipy.optimize.linprog(np.eye(terms + 1)[-1], rows, limits, bounds=(None, None)).fun
    powers = np.vander(unit * t, terms)
    found = ro.minimize(
        lambda x: np.max(abs(powers @ x - seen)), ro.Euclidean(terms), np.zeros(terms)
    )
    assert found.converged
    assert found.cost == pytest.approx(1e-6 * least, rel=1e-4)


@pytest.mark.parametrize("model", ["ball", "hyperboloid"])
def test_a_tree_is_sorted_out_before_it_reaches_the_rim(model):
    """Each node is to be nearer to its parent than to any node that is not its neighbour."""
    count, own = 40, np.random.default_rng(0)
    nodes = np.arange(1, count)
    parents, start = (nodes - 1) // 3, own.uniform(-1e-3, 1e-3, (count, 3))
    is_far = ~np.eye(count, dtype=bool)
    is_far[nodes, parents] = is_far[parents, nodes] = False
    near, far = np.nonzero(is_far[1:])
    space = ro.PoincareBall(3) if model == "ball" else ro.Hyperboloid(3)
    start = start if model == "ball" else np.c_[np.sqrt(1 + np.sum(start**2, axis=1)), start]

    def margins(x):
        return space.distance(x[near + 1], x[far]) - space.distance(x[1:], x[parents])[near]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ro.ConvergenceWarning)
        found = ro.minimize(
            lambda x: np.mean(np.logaddexp(0, -margins(x))), ro.Power(space, count), start
        )
    assert found.stop_reason == "unbounded"
    assert np.all(margins(found.point) > 0)


def test_a_fit_from_zeros_stays_out_of_the_null_space():
    t = np.linspace(0, 1, 80)
    seen = 5 * np.exp(-5 * t) + 1
    found = ro.least_squares(
        lambda p: p[0] * np.exp(-p[1] * t) + p[2] - seen, ro.Euclidean(3), np.zeros(3)
    )
    assert np.allclose(found.point, [5, 5, 1])


def test_a_level_corner_is_left_in_any_units():
    units = np.array([1, 1e5, 1e-6])
    found = ro.minimize(
        lambda z: -np.prod(z / units),
        ro.Euclidean(3),
        np.zeros(3),
        at_most_zero=lambda z: (z / units) @ [1, 2, 2] - 72,
        bounds=(0, 42 * units),
    )
    assert np.allclose(found.point / units, [24, 12, 12])


def test_a_mean_far_out_on_the_hyperboloid_is_traced():
    space, lengths = ro.Hyperboloid(2), np.array([12.0, 13, 15])
    points = np.c_[np.cosh(lengths), np.outer(np.sinh(lengths), [0.6, 0.8])]
    found = ro.minimize(lambda x: np.sum(space.distance(x, points) ** 2), space, [1, 0, 0])
    assert found.derivatives == "traced"
    assert found.cost == pytest.approx(3 * lengths.var())


@pytest.mark.parametrize("rows", [1000, 400_000])
def test_rows_with_weights_give_the_same_fit_at_any_size(rows):
    own = np.random.default_rng(0)
    data, weights = own.standard_normal((rows, 8)), own.uniform(1, 2, rows)
    found = ro.minimize(lambda x: np.sum((weights * (data @ x) - 1) ** 2), ro.Euclidean(8))
    assert found.converged
    assert np.allclose(found.point, np.linalg.lstsq(weights[:, None] * data, np.ones(rows))[0])


def test_a_start_at_a_minimum_at_zero_is_probed_only_nearby():
    found = ro.minimize(lambda x: math.cosh(x[0]), ro.Euclidean(1), [0], derivatives="differences")
    assert found.converged and found.point == [0]


def test_differences_see_past_a_tie():
    found = ro.minimize(
        lambda x: np.max(abs(x - 1)), ro.Euclidean(5), np.zeros(5), derivatives="differences"
    )
    assert found.cost < 1e-5


def test_the_angles_between_weighted_columns_get_their_own_scale():
    a, weights = symmetric(1000), np.arange(1.0, 5)
    found = ro.minimize(lambda x: np.sum(x * (a @ x) * weights), ro.Stiefel(1000, 4))
    assert found.converged and found.structure == "diagonal"
    assert found.cost == pytest.approx(np.linalg.eigvalsh(a)[:4] @ weights[::-1])
