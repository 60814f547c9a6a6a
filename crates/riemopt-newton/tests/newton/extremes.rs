//! The extreme eigenvalues of the Hessian.

use ndarray::{Array1, array};
use riemopt_core::Problem;
use riemopt_newton::{CriticalPoint, hessian_extremes};

use crate::support::*;

fn axis(n: usize, index: usize) -> Vector {
    Array1::from_shape_fn(n, |i| f64::from(i == index))
}

#[test]
fn the_eigenvectors_of_a_matrix_are_told_apart_densely_and_by_lanczos() {
    for (n, scale) in [(3, 1.0), (3, 1e-12), (3, 1e12), (600, 1.0), (600, 1e-12)] {
        let (sphere, weights) = (sphere(n), scale * ramp(n));
        let problem = rayleigh(&sphere, &weights);
        let top = n as f64;
        for (index, kind, smallest, largest, lowest_axis) in [
            (0, CriticalPoint::Minimum, 1.0, top - 1.0, 1),
            (1, CriticalPoint::Saddle, -1.0, top - 2.0, 0),
            (n - 1, CriticalPoint::Maximum, 1.0 - top, -1.0, 0),
        ] {
            let found = hessian_extremes(&problem, &axis(n, index)).unwrap();
            assert_eq!(found.kind, kind);
            assert!(
                (found.smallest - 2.0 * scale * smallest).abs() <= found.error,
                "{n}: {}",
                found.smallest
            );
            assert!((found.largest - 2.0 * scale * largest).abs() <= found.error);
            assert!(
                found.error < 1e-7 * scale * top && found.direction[lowest_axis].abs() > 1.0 - 1e-8
            );
        }
    }
}

#[test]
fn a_symmetry_makes_a_minimum_degenerate_with_any_derivatives() {
    for n in [4, 300] {
        let (sphere, weights) = (sphere(n), ramp(n).mapv(|weight| weight.clamp(2.0, 4.0)));
        let cost = || Problem::new(&sphere, |x| x.dot(&(x * &weights)));
        let differenced = cost().euclidean_gradient(|x| 2.0 * x * &weights);
        let mut problems = vec![rayleigh(&sphere, &weights), differenced];
        problems.extend((n == 4).then(cost));
        for problem in problems {
            let found = hessian_extremes(&problem, &unit(axis(n, 0) + axis(n, 1))).unwrap();
            assert_eq!(
                found.kind,
                CriticalPoint::Degenerate,
                "{n}: {}",
                found.smallest
            );
            assert!((found.largest - 4.0).abs() < 1e-3);
        }
    }
}

#[test]
fn an_offset_does_not_change_the_kind() {
    let (sphere, weights) = (sphere(3), ramp(3));
    let problem = Problem::new(&sphere, |x| 1e15 + x.dot(&(x * &weights)))
        .euclidean_gradient(|x| 2.0 * x * &weights);
    assert_eq!(
        hessian_extremes(&problem, &axis(3, 1)).unwrap().kind,
        CriticalPoint::Saddle
    );
}

#[test]
fn a_constant_is_degenerate_and_a_single_point_is_a_minimum() {
    let (large, ones) = (sphere(5), Array1::ones(5));
    let constant = hessian_extremes(&rayleigh(&large, &ones), &unit(ramp(5))).unwrap();
    assert_eq!(constant.kind, CriticalPoint::Degenerate);
    let point = hessian_extremes(&rayleigh(&sphere(1), &ramp(1)), &array![1.0]).unwrap();
    assert_eq!((point.kind, point.smallest), (CriticalPoint::Minimum, 0.0));
}
