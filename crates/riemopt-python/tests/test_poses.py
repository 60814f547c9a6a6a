import numpy as np
import pytest
import riemopt as ro
import scipy.optimize


def loop(count=30):
    truth = ro.Power(ro.RigidMotions(3), count).random_point(0)
    edges = [(i, i + step) for step in (1, 3, 7) for i in range(count - step)]
    return truth, edges, np.array([np.linalg.solve(truth[i], truth[j]) for i, j in edges])


def test_poses_are_recovered_beside_a_false_closure():
    truth, edges, motions = loop()
    motions[40] = np.eye(4)
    found = ro.poses(edges, motions, 1e4 * np.eye(6), robust=True, fixed={3: truth[3]})
    assert found.certified and list(found.outliers) == [40] and np.allclose(found.poses, truth)
    with pytest.raises(ValueError, match="motions"):
        ro.poses(edges, motions[1:])


def test_a_file_is_solved(tmp_path):
    (tmp_path / "a.g2o").write_text(
        "".join(f"EDGE_SE2 {e} 0 0 1 0 0 1 0 1\n" for e in ["0 1 1", "1 2 1", "0 2 2.3"])
    )
    found = ro.poses(tmp_path / "a.g2o", refine=True)
    assert found.poses[2, 0, 2] == pytest.approx(2.2) and found.chi_squared == pytest.approx(0.03)
    with pytest.raises(OSError, match="absent"):
        ro.poses(tmp_path / "absent.g2o")


@pytest.mark.parametrize(("loss", "name"), [(ro.Huber(0.3), "huber"), (ro.Cauchy(0.3), "cauchy")])
def test_losses_agree_with_scipy(loss, name):
    t = np.linspace(0, 1, 20)
    y = 1 + 2 * t + 0.1 * np.sin(40 * t) + 5 * (np.arange(20) % 7 == 0)
    theirs = scipy.optimize.least_squares(
        lambda p: p[0] + p[1] * t - y, [1, 2], loss=name, f_scale=0.3, ftol=1e-15
    )
    dense = ro.least_squares(lambda p: p[0] + p[1] * t - y, ro.Euclidean(2), [1, 2], loss=loss)
    blocks = ro.Blocks(lambda p: p[:, 0] + p[:, 1] * t - y, [(0, np.zeros(20, int))], loss=loss)
    sparse = ro.SparseLeastSquares(ro.Euclidean(2), [blocks]).minimize([1, 2])
    assert np.allclose([dense.cost, sparse.cost], theirs.cost, rtol=1e-9)


def test_sparse_least_squares_give_covariances():
    rises = ro.Blocks(lambda a, b: b - a - 1, [(0, [0, 1]), (0, [1, 2])], weights=[4, 1])
    heights = ro.Power(ro.Euclidean(1), 3)
    problem = ro.SparseLeastSquares(heights, [rises], fixed={0: [0]})
    point = problem.minimize(np.zeros((3, 1))).point
    assert np.allclose(point.T, [0, 1, 2]) and np.allclose(
        problem.covariances(point, 0, range(3)).T, [0, 0.25, 1.25]
    )
    with pytest.raises(ValueError, match="unconstrained"):
        ro.SparseLeastSquares(heights, [rises]).covariances(point, 0, [1])
    with pytest.raises(ZeroDivisionError):
        ro.SparseLeastSquares(heights, [ro.Blocks(lambda a: 1 // 0, [(0, [0])])])


def test_drift_does_not_make_true_closures_outliers():
    def motion(x, y, angle):
        c, s = np.cos(angle), np.sin(angle)
        return np.array([[c, -s, x], [s, c, y], [0, 0, 1]])

    rng, step = np.random.default_rng(1), motion(1, 0, 2 * np.pi / 100)
    edges = [(i, i + 1) for i in range(299)] + [(i, i + 100) for i in range(0, 200, 5)]
    exact = [np.linalg.matrix_power(step, j - i) for i, j in edges]
    motions = np.array([m @ motion(*0.05 * rng.normal(size=3)) for m in exact])
    assert len(ro.poses(edges, motions, 400 * np.eye(3), robust=True).outliers) == 0


def test_a_false_odometry_edge_is_rejected_if_odometry_is_not_trusted():
    turns = [(np.cos(t), np.sin(t)) for t in 0.2 * np.arange(30)]
    truth = [np.array([[c, -s, 5 * s], [s, c, -5 * c], [0, 0, 1]]) for c, s in turns]
    edges = [(i, i + step) for step in (1, 2, 3) for i in range(30 - step)]
    measured = np.array([np.linalg.inv(truth[i]) @ truth[j] for i, j in edges])
    measured[10, 0, 2] += 4
    found = ro.poses(edges, measured, 100 * np.eye(3), robust=True, trust_odometry=False)
    assert list(found.outliers) == [10]
