"""One recording for many sets of data."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import riemopt as ro
import scipy.integrate
from support import definite

STACK, SPHERE = definite(40, 4), ro.Sphere(4)
LEAST = np.linalg.eigvalsh(STACK)[:, 0]


def quotient(x, a, scale=1.0):
    return scale * (x @ a @ x)


def test_args_reach_the_cost_and_its_gradient():
    for given in ({}, {"gradient": lambda x, a: 2 * a @ x}):
        assert ro.minimize(quotient, SPHERE, args=(STACK[0],), **given).cost == pytest.approx(
            LEAST[0]
        )


def test_a_recording_takes_new_data():
    recorded, x = ro.record(quotient, SPHERE, (STACK[0], 1.0)), np.arange(4.0)
    assert recorded(x) == pytest.approx(x @ STACK[0] @ x)
    assert np.allclose(recorded.gradient(x, STACK[1], 3.0), 6 * STACK[1] @ x)
    for cost in (recorded, pickle.loads(pickle.dumps(recorded))):
        assert ro.minimize(cost, SPHERE, args=(STACK[2], 2.0)).cost == pytest.approx(2 * LEAST[2])
    with pytest.raises(ValueError, match="shapes"):
        ro.minimize(recorded, SPHERE, args=(np.eye(3), 1.0))


def test_data_may_index_mask_and_be_complex():
    def cost(x, rows, kept, z):
        return np.sum(np.where(kept, abs(x[rows] - z) ** 2, 0))

    recorded = ro.record(
        cost, ro.Euclidean(3), ([0, 1], np.array([True, True]), np.ones(2, complex))
    )
    args = np.array([2, 0]), np.array([True, False]), np.array([1 + 2j, 3j])
    assert recorded(np.arange(3.0), *args) == pytest.approx(cost(np.arange(3.0), *args))


@pytest.mark.parametrize("workers", [0, 2])
def test_each_problem_is_solved_and_a_bad_one_costs_only_itself(workers):
    stack = STACK.copy()
    stack[0] = np.nan
    with ThreadPoolExecutor(2) as pool, pytest.warns(ro.ConvergenceWarning, match="1 failed"):
        found = ro.minimize_each(
            quotient, SPHERE, args=(stack, 2.0), executor=pool if workers else None
        )
    assert list(found.errors) == [0] and list(found.converged) == [False] + [True] * 39
    assert np.allclose(found.cost[1:], 2 * LEAST[1:]) and found.point.shape == (40, 4)


def test_stacks_of_products_bounds_and_progress():
    targets, done = np.random.default_rng(0).standard_normal((9, 3)), []
    found = ro.minimize_each(
        lambda u, s, target: np.sum((s * u - target) ** 2),
        ro.Product(ro.Sphere(3), ro.Euclidean(1)),
        (np.eye(3)[0], np.ones((9, 1))),
        args=targets,
        bounds=(0.1, 1),
        progress=lambda record: done.append(record.iteration),
    )
    assert np.allclose(found.point[1][:, 0], np.clip(np.linalg.norm(targets, axis=1), 0.1, 1))
    assert max(done) == 9


def test_an_untraceable_cost_is_solved_one_by_one():
    def cost(x, k):
        return (scipy.integrate.quad(lambda t: x[0] * t, 0, 2)[0] - k) ** 2

    with pytest.warns(ro.TracingWarning, match="quad"):
        found = ro.minimize_each(cost, ro.Euclidean(1), args=(np.arange(3.0),))
    assert np.allclose(found.point[:, 0], [0, 0.5, 1], atol=1e-6)


def test_each_problem_tries_both_components():
    targets = np.random.default_rng(0).standard_normal((20, 3, 3))
    found = ro.minimize_each(lambda q, a: -np.sum(q * a), ro.Orthogonal(3), args=(targets,))
    assert np.allclose(found.cost, -np.linalg.svd(targets)[1].sum(axis=1))


def test_the_first_problem_may_be_the_bad_one():
    stack = np.concatenate([np.zeros((1, 4, 4)), STACK])
    with pytest.warns(ro.ConvergenceWarning):
        found = ro.minimize_each(lambda x, a: -x @ np.linalg.inv(a) @ x, SPHERE, args=(stack,))
    assert list(found.errors) == [0]
    assert np.allclose(found.cost[1:], -1 / LEAST)


def test_data_may_lie_by_columns_or_have_few_digits():
    def cost(x, a):
        return np.sum((x - (a[0] - a.mean())) ** 2)

    stack, space = STACK[:, :3] + 100, ro.Euclidean(4)
    recorded = ro.record(cost, space, (stack[0],))
    assert recorded(np.ones(4), np.asfortranarray(stack[1])) == pytest.approx(cost(1, stack[1]))
    for own in (stack.mT.copy().mT, stack.astype(np.float32)):
        found = ro.minimize_each(cost, space, args=(own,))
        assert np.allclose(found.point, [a[0] - a.mean() for a in stack], atol=1e-4)


def test_integers_that_wrap_around_are_noticed():
    seen = np.ones((40, 1), np.uint8)
    seen[37] = 200
    with pytest.warns(ro.TracingWarning, match="one by one"):
        found = ro.minimize_each(
            lambda x, a: np.sum((x - (a + a)) ** 2), ro.Euclidean(1), args=seen
        )
    assert found.point[37] == pytest.approx(144)
