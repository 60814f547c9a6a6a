//! The flat, curved, weighted and low-rank manifolds: the suite at every small size, closed forms,
//! long walks and bad points.

use std::fmt::Debug;

use ndarray::{Array1, Array2, array};
use riemopt_core::{Conformance, Distance, Exponential, Geometry, Logarithm, Manifold};
use riemopt_linalg::{Complex64, dense};
use riemopt_manifolds::*;

use crate::support::{Walker, passes, random_step, rng};

/// Walks 10⁴ steps, and asserts that the point and the frame are then as good as fresh ones.
#[track_caller]
pub(crate) fn endures<M: Manifold + Debug>(manifold: &M) {
    let (mut rng, dimension) = (rng(7), manifold.dimension());
    let mut walker = Walker::new(manifold, &manifold.random_point(&mut rng));
    // Short steps keep a walk on an unbounded manifold away from its boundary.
    let length = if manifold.longest_step() < 15.0 {
        0.3
    } else {
        0.002
    };
    for _ in 0..10_000 {
        assert!(
            walker.step(&random_step(dimension, length, &mut rng)),
            "{manifold:?}"
        );
    }
    let tangent = walker.embed(walker.end(), &random_step(dimension, 1.0, &mut rng));
    let norm = manifold.norm(walker.end().point, &tangent).unwrap();
    assert!((norm - 1.0).abs() < 1e-10, "{manifold:?}");
}

#[track_caller]
pub(crate) fn conforms<M>(manifold: riemopt_core::Result<M>)
where
    M: Manifold<Vector = <M as Manifold>::Point> + Exponential + Logarithm + Distance + Debug,
{
    conforms_within(manifold, |_| f64::INFINITY);
}

#[track_caller]
fn conforms_within<M>(manifold: riemopt_core::Result<M>, room: impl Fn(&M::Point) -> f64)
where
    M: Manifold<Vector = <M as Manifold>::Point> + Exponential + Logarithm + Distance + Debug,
{
    let manifold = manifold.unwrap();
    let suite = Conformance::new(&manifold).room(room);
    passes(&manifold, suite.exponential().logarithm().distance());
    if (3..=4).contains(&manifold.dimension()) {
        endures(&manifold);
    }
}

pub(crate) fn least_singular_value(y: &Array2<f64>) -> f64 {
    let mut values = vec![0.0; y.ncols()];
    dense::singular_values(y, &mut values).unwrap();
    values[y.ncols() - 1]
}

/// The gradient of a cost that depends on `YYᵀ` alone.
pub(crate) fn invariant(y: &Array2<f64>, gradient: &mut Array2<f64>) {
    *gradient = (gradient.dot(&y.t()) + y.dot(&gradient.t())).dot(y);
}

#[test]
fn manifolds_of_one_size_conform() {
    for n in 0..=4 {
        conforms(Positive::new(n));
        conforms(Positive::matrices(n, 2));
        conforms(ComplexCircle::new(n));
        conforms(Hyperboloid::new(n));
        conforms(PoincareBall::new(n));
        conforms(Symmetric::new(n));
        conforms(SkewSymmetric::new(n));
        conforms_within(Simplex::new(n + 1), |x| {
            2.0 * x.fold(1.0, |least, &entry| entry.min(least)).sqrt()
        });
        conforms(RigidMotions::new(n + 1));
        conforms(SpdLogEuclidean::new(n + 1));
        conforms_within(SpdBuresWasserstein::new(n + 1), |x| {
            least_singular_value(x).sqrt()
        });
    }
}

pub(crate) fn shapes() -> impl Iterator<Item = (usize, usize)> {
    (1..=5)
        .flat_map(|n| (1..=n).map(move |k| (n, k)))
        .chain([(18, 2)])
}

#[test]
fn manifolds_of_columns_conform() {
    for (n, p) in shapes() {
        let b = Spd::new(n).unwrap().random_point(&mut rng(1));
        conforms(Oblique::new(p, n));
        conforms(GeneralizedStiefel::new(&b, p));
        conforms(GeneralizedGrassmann::new(&b, p));
    }
    let b = Spd::complex(3).unwrap().random_point(&mut rng(1));
    conforms(Oblique::complex(2, 3));
    conforms(GeneralizedStiefel::complex(&b, 2));
    conforms(GeneralizedGrassmann::complex(&b, 2));
}

#[test]
fn manifolds_of_fixed_rank_conform() {
    let position = |x: &LowRank| LowRankPlusSparse::from_factors(&x.u * &x.s, x.v.clone()).unwrap();
    for (n, k) in shapes() {
        let (cone, elliptope) = (
            FixedRankPsd::new(n, k).unwrap(),
            Elliptope::new(n, k).unwrap(),
        );
        passes(
            &cone,
            Conformance::new(&cone)
                .gradients(invariant)
                .room(least_singular_value)
                .exponential()
                .logarithm()
                .distance(),
        );
        passes(
            &elliptope,
            Conformance::new(&elliptope)
                .gradients(invariant)
                .room(least_singular_value)
                .exponential(),
        );
        for (rows, columns) in [(n, k), (k + 1, n), (n + 1, n)] {
            let matrices = FixedRank::new(rows, columns, k).unwrap();
            passes(&matrices, Conformance::with_position(&matrices, position));
        }
    }
    endures(&FixedRankPsd::new(18, 2).unwrap());
    endures(&Elliptope::new(6, 3).unwrap());
    endures(&FixedRank::new(18, 4, 2).unwrap());
}

#[test]
fn distances_match_closed_forms() {
    let close = |found: riemopt_core::Result<f64>, exact: f64| {
        let found = found.unwrap();
        assert!(
            (found - exact).abs() <= 1e-12 * exact.max(1e-3),
            "{found} for {exact}"
        );
    };
    // For 2 × 2 matrices, (tr √M)² = tr M + 2√det M.
    let (a, b) = (
        array![[1.0, 0.0], [0.0, 4.0]],
        array![[2.0, 1.0], [1.0, 2.0]],
    );
    let transport = (9.0 - 2.0 * (10.0 + 2.0 * 12_f64.sqrt()).sqrt()).sqrt();
    let logs = (3_f64.ln().powi(2) + 4_f64.ln().powi(2) - 3_f64.ln() * 4_f64.ln()).sqrt();
    for c in [1e-26_f64, 1.0, 1e26] {
        let (a, b) = (c * &a, c * &b);
        close(
            SpdBuresWasserstein::new(2)
                .unwrap()
                .distance(&a, &b)
                .map(|d| d / c.sqrt()),
            transport,
        );
        close(SpdLogEuclidean::new(2).unwrap().distance(&a, &b), logs);
    }

    // The two models are isometric under stereographic projection.
    let hyperboloid = Hyperboloid::new(3).unwrap();
    let [x, y] = [1, 2].map(|seed| hyperboloid.random_point(&mut rng(seed)));
    let exact = (2.0 * x[0] * y[0] - x.dot(&y)).acosh();
    let in_ball = |x: &Array1<f64>| x.iter().skip(1).map(|entry| entry / (1.0 + x[0])).collect();
    close(hyperboloid.distance(&x, &y), exact);
    close(
        PoincareBall::new(3)
            .unwrap()
            .distance(&in_ball(&x), &in_ball(&y)),
        exact,
    );

    let cone = FixedRankPsd::new(5, 3).unwrap();
    let (y, turn) = (
        cone.random_point(&mut rng(1)),
        -Rotations::new(3).unwrap().random_point(&mut rng(2)),
    );
    assert!(cone.distance(&y, &y.dot(&turn)).unwrap() < 1e-14);

    let (one, circle) = (array![Complex64::ONE], ComplexCircle::new(1).unwrap());
    close(circle.distance(&one, &-&one), std::f64::consts::PI);
    close(circle.distance(&one, &array![Complex64::cis(1e-9)]), 1e-9);
}

#[test]
fn an_elliptope_has_a_frame_at_structured_points() {
    for k in 1..=6 {
        let elliptope = Elliptope::new(k, k).unwrap();
        assert!(
            elliptope.check_point(&Array2::eye(k)).is_ok()
                && elliptope.check_point(&-Array2::eye(k)).is_ok()
        );
    }
}

#[test]
fn a_factored_vector_equals_its_dense_form() {
    let mut rng = rng(3);
    let [left, right, full]: [Array2<f64>; 3] =
        [(5, 2), (4, 2), (5, 4)].map(|shape| dense::gaussian(shape, &mut rng));
    let mut sum = LowRankPlusSparse::from_factors(left.clone(), right.clone()).unwrap();
    riemopt_core::Ambient::add_scaled(&mut sum, -2.0, &full.clone().into());
    let exact = left.dot(&right.t()) - 2.0 * &full;
    assert!(dense::norm(&(sum.to_dense() - &exact)) < 1e-14);

    let manifold = FixedRank::new(5, 4, 2).unwrap();
    let x = manifold.random_point(&mut rng);
    let (columns, rows) = (x.u.dot(&x.u.t()), x.v.dot(&x.v.t()));
    let tangent = columns.dot(&exact) + exact.dot(&rows) - columns.dot(&exact).dot(&rows);
    assert!(dense::norm(&(manifold.project(&x, &sum).unwrap().to_dense() - tangent)) < 1e-13);
}

#[track_caller]
pub(crate) fn refused<M: Manifold>(
    manifold: riemopt_core::Result<M>,
    point: M::Point,
    cause: &str,
) {
    let message = manifold
        .and_then(|manifold| manifold.check_point(&point))
        .unwrap_err()
        .to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn a_bad_point_is_refused_with_its_cause() {
    let ones = Array2::<f64>::ones((2, 2));
    refused(Positive::new(2), array![1.0, 0.0], "entry 1 is 0");
    refused(Simplex::new(2), array![0.5, 0.6], "sum to 1.1");
    refused(Hyperboloid::new(1), array![-1.0, 0.0], "first entry is -1");
    refused(PoincareBall::new(1), array![1.0], "norm is 1");
    refused(
        ComplexCircle::new(1),
        array![Complex64::new(0.0, 2.0)],
        "modulus 2",
    );
    refused(SkewSymmetric::new(2), ones.clone(), "symmetry");
    refused(RigidMotions::new(1), ones.clone(), "last row");
    refused(SpdLogEuclidean::new(2), ones.clone(), "eigenvalues");
    refused(
        Oblique::new(2, 2),
        array![[1.0, 1.0], [0.0, 1.0]],
        "factor 1",
    );
    refused(Elliptope::new(2, 2), ones.clone(), "row 0 has norm");
    refused(Elliptope::new(2, 3), ones.clone(), "the rank is 3");
    refused(FixedRankPsd::new(2, 2), ones.clone(), "singular values");
    refused(
        GeneralizedStiefel::new(&ones, 2),
        ones.clone(),
        "positive definite",
    );
    refused(
        GeneralizedGrassmann::new(&Array2::from_diag_elem(2, 4.0), 2),
        Array2::eye(2),
        "inner product of B",
    );
    let flat = LowRank {
        u: Array2::eye(2),
        s: array![1.0, 0.0],
        v: Array2::eye(2),
    };
    refused(FixedRank::new(2, 2, 2), flat, "singular values");
}
