"""Each recording is compared with NumPy's own value, and its derivatives with differences."""

import math
from pathlib import Path

import numpy as np
import pytest
import riemopt as ro
import scipy.linalg
import scipy.sparse
import scipy.special

rng = np.random.default_rng(0)
A, B, V = rng.standard_normal((4, 4)), rng.standard_normal((2, 4, 3)), rng.standard_normal(4)
S = scipy.sparse.csr_array(np.triu(A))
ROWS, COLUMNS = [0, 2, 2, -1], [1, 0, 2, 1]


def assigned(x):
    y = np.zeros_like(x)
    y[1:, 0] = x[:3, 1] ** 2
    y[0] += x[3]
    y[y < 0] = 0.5
    return y


def accumulated(x):
    total = np.zeros(3)
    for row in x:
        total += np.sin(row)
    return total


EXPRESSIONS = Path(__file__).with_name("expressions.txt").read_text().splitlines()


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_expression_is_recorded(text):
    expression, point = eval(f"lambda x: {text}"), np.random.default_rng(1).standard_normal((4, 3))
    weights = np.random.default_rng(2).standard_normal(np.shape(expression(point)))

    def cost(x):
        value = expression(x)
        assert np.shape(value) == weights.shape
        return np.sum(np.sin(weights * value))

    check = ro.check_hessian(cost, ro.Euclidean(4, 3), point, derivatives="traced")
    assert check, check


def test_matrix_functions_agree_with_scipy():
    p = A @ A.T
    assert np.allclose(ro.expm(A + 1j * p), scipy.linalg.expm(A + 1j * p), rtol=1e-11)
    assert np.allclose(ro.logm(p), scipy.linalg.logm(p))
    assert np.allclose(ro.sqrtm([p, p])[1], scipy.linalg.sqrtm(p))
    with pytest.raises(ValueError, match="Hermitian"):
        ro.logm(A)


def branching(x):
    if x[0] > 0:
        return (x[0] - 1) ** 2 + x[1] ** 2
    return 1 - 2 * x[0] + x[1] ** 2


@pytest.mark.parametrize(
    ("cost", "line"),
    [(branching, "if x[0] > 0"), (lambda x: math.cosh(x[0] - 1) + x[1] ** 2, "math.cosh")],
)
def test_a_cost_that_needs_values_gets_differences_and_its_line_is_named(cost, line):
    with pytest.warns(ro.TracingWarning, match="np.where") as caught:
        found = ro.minimize(cost, ro.Euclidean(2), [-1, 1])
    assert line in str(caught[0].message) and caught[0].filename == __file__
    assert found.derivatives == "differences" and np.allclose(found.point, [1, 0], atol=1e-5)
    with pytest.raises(ValueError, match="cannot be traced"):
        ro.minimize(cost, ro.Euclidean(2), derivatives="traced")


def through_a_view(x):
    y = x.copy()
    y[:1][0] -= 3
    return y @ y


def right_only_at_the_start(x):
    shift = 3 * np.tanh(max(x[0], 0)) if isinstance(x, np.ndarray) else 0
    return (x[0] - 1) ** 2 + x[1] ** 2 + shift


@pytest.mark.parametrize(
    ("cost", "where", "first"),
    [(through_a_view, "start", 3), (right_only_at_the_start, "result", 0)],
)
@pytest.mark.filterwarnings("ignore::riemopt.ConvergenceWarning")
def test_a_recording_that_differs_is_dropped(cost, where, first):
    with pytest.warns(ro.TracingWarning, match=f"at the {where}"):
        found = ro.minimize(cost, ro.Euclidean(2), [-1, 1])
    assert found.derivatives == "differences" and abs(found.point[0] - first) < 1e-3


def test_cancellation_at_the_minimum_is_no_disagreement():
    target = 1e3 * V
    found = ro.minimize(lambda x: x @ x - 2 * x @ target + target @ target, ro.Euclidean(4))
    assert found.derivatives == "traced" and np.allclose(found.point, target)


def test_a_tracer_that_outlives_its_call_raises():
    seen = []
    ro.minimize(lambda x: seen.append(x) or x @ x, ro.Euclidean(2))
    with pytest.raises(ValueError, match="outside"):
        next(x for x in seen if not isinstance(x, np.ndarray)) + 1
