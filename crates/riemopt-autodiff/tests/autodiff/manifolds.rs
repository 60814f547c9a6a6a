//! Riemannian derivatives on each kind of point.

use ndarray::{Array1, Array2, array};
use riemopt_autodiff::{Symbol, Tensor, Traced, TracedField};
use riemopt_core::{Iterate, Manifold, Traceable, check_jacobian};
use riemopt_manifolds::{
    ComplexCircle, Euclidean, FixedRank, Grassmann, Power, Rotations, Spd, Sphere, Stiefel,
};
use riemopt_testing::{assert_derivatives, rng};

use crate::support::random;

fn bumpy(x: Tensor) -> Tensor {
    ((x * random(&x.shape(), 1)).re() + x.im())
        .sin()
        .sum()
        .pow2()
}

fn check<M: Manifold<Point: Traceable<M::Vector>>>(
    manifold: M,
    cost: impl FnOnce(Symbol<M>) -> Tensor,
) {
    assert_derivatives(
        &Traced::new(&manifold, cost).unwrap(),
        &manifold.random_point(&mut rng(1)),
    );
}

#[test]
fn costs_on_arrays_powers_and_products() {
    check(Stiefel::complex(5, 2).unwrap(), bumpy);
    check(Grassmann::new(5, 2).unwrap(), |x| bumpy(x.dot(x.t())));
    check(Power::new(Spd::new(3).unwrap(), 9).unwrap(), |x| {
        bumpy(x.matrix_ln())
    });
    check(
        (
            ComplexCircle::new(3).unwrap(),
            (Rotations::new(3).unwrap(), Sphere::new(3).unwrap()),
        ),
        |(z, (r, v))| bumpy(r.dot(v) * z),
    );
}

#[test]
fn fixed_rank_has_the_curvature_of_its_embedding() {
    check(FixedRank::new(6, 5, 2).unwrap(), bumpy);
    check(
        (Euclidean::new(3).unwrap(), FixedRank::new(6, 5, 2).unwrap()),
        |(b, x)| bumpy((2.0 * x.t()).entries(&[0, 4, 4], &[5, 1, 2]) + b) + x.pow2().sum(),
    );
}

#[test]
fn a_huge_matrix_of_fixed_rank_is_never_formed() {
    let manifold = FixedRank::new(200_000, 100_000, 2).unwrap();
    let (point, ones) = (
        manifold.random_point(&mut rng(1)),
        Array1::from_shape_fn(100_000, |j| j as f64 / 1e5),
    );
    let cost = |x: Tensor| {
        x.entries(&[7, 199_999], &[3, 0]).sum()
            + x.pow2().sum()
            + x.t().dot(x).trace()
            + 0.0 * x.dot(&ones).norm()
    };
    let problem = Traced::new(&manifold, cost).unwrap();
    let mut at = Iterate::new(&problem, point.clone()).unwrap();
    let entry = |i, j| (&point.u.row(i) * &point.s * point.v.row(j)).sum();
    assert!(
        (at.cost() - entry(7, 3) - entry(199_999, 0) - 2.0 * point.s.pow2().sum()).abs() < 1e-11
            && at.has_hessian().unwrap()
    );
}

#[test]
fn fields_have_their_jacobians_and_adjoints() {
    let (both, a) = (
        (Sphere::new(2).unwrap(), ComplexCircle::new(2).unwrap()),
        array![[1.0, 2.0], [0.5, -1.0]],
    );
    let field = TracedField::new(&both, |(x, z)| (a.dot(&x) * z.re(), z * z * x)).unwrap();
    assert!(
        check_jacobian(&field, &both.random_point(&mut rng(2)))
            .unwrap()
            .is_correct()
    );
    let spd = Spd::new(2).unwrap();
    let field = TracedField::new(&spd, |x| {
        x.dot(&a).dot(a.t()).dot(x) - Array2::<f64>::eye(2)
    })
    .unwrap();
    assert!(
        check_jacobian(&field, &spd.random_point(&mut rng(2)))
            .unwrap()
            .is_correct()
    );
}
