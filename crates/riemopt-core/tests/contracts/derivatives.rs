use riemopt_core::DerivativeVerdict::*;
use riemopt_core::ndarray::{Array1, Array2, array};
use riemopt_core::{Callback, Field, Problem, check_gradient, check_hessian, check_jacobian};
use riemopt_manifolds::{Euclidean, Sphere};

use crate::{diagonal, rayleigh};

fn matrix() -> Array2<f64> {
    array![[2.0, 1.0, 0.0], [-3.0, 3.0, 1.0], [0.5, 0.0, 5.0]]
}

#[test]
fn right_derivatives_pass_at_any_scale_with_slopes_two_and_three() {
    let sphere = Sphere::new(20).unwrap();
    let weights = Array1::range(1.0, 20.5, 1.0);
    for c in [1e-12, 1.0, 1e12] {
        let problem = rayleigh(&sphere, c).euclidean_hessian(|_, v| 2.0 * c * v * &weights);
        let gradient = check_gradient(&problem, &diagonal(20)).unwrap();
        let hessian = check_hessian(&problem, &diagonal(20)).unwrap();
        assert!(
            gradient.is_correct() && hessian.is_correct(),
            "{gradient}; {hessian}"
        );
        assert!(
            (gradient.taylor_slope.unwrap() - 2.0).abs() < 0.1,
            "{gradient:?}"
        );
        assert!(
            (hessian.taylor_slope.unwrap() - 3.0).abs() < 0.1,
            "{hessian:?}"
        );
    }
}

#[test]
fn a_euclidean_gradient_given_as_riemannian_has_normal_part_three() {
    let circle = Sphere::new(2).unwrap();
    let problem = rayleigh(&circle, 1.0).riemannian_gradient(|x| 2.0 * x * array![1.0, 2.0]);
    let check = check_gradient(&problem, &diagonal(2)).unwrap();
    assert!(matches!(check.verdict, NotTangent(normal) if (normal - 3.0).abs() < 1e-14));

    let right = rayleigh(&circle, 1.0).riemannian_gradient(|_| array![-1.0, 1.0] * diagonal(2));
    assert!(check_gradient(&right, &diagonal(2)).unwrap().is_correct());
}

#[test]
fn each_fault_of_a_gradient_has_its_verdict() {
    let (sphere, a, x) = (Sphere::new(3).unwrap(), matrix(), array![0.36, 0.48, 0.8]);
    let both = &a + &a.t();
    let cost = || Problem::new(&sphere, |x| x.dot(&a.dot(x)));
    let check = |problem| check_gradient(&problem, &x).unwrap();

    assert_eq!(check(cost()).verdict, Missing);
    assert_eq!(
        check(cost().euclidean_gradient(|x| 2.0 * a.dot(x))).verdict,
        Wrong
    );
    let slightly = cost().euclidean_gradient(|x| both.dot(x) + array![1e-3, 0.0, 0.0]);
    assert_eq!(check(slightly).verdict, Wrong);
    let negated = check(cost().euclidean_gradient(|x| -both.dot(x)));
    assert_eq!(negated.to_string(), "the gradient has the wrong sign");
    let zero = check(cost().euclidean_gradient(|x| 0.0 * x));
    assert_eq!(
        zero.to_string(),
        "the gradient is zero, and the true one is not"
    );
    for factor in [1e-3, 1e3] {
        let scaled = check(cost().euclidean_gradient({
            let both = &both;
            move |x| factor * both.dot(x)
        }));
        assert!(matches!(scaled.verdict, WrongFactor(f) if (f / factor - 1.0).abs() < 1e-6));
    }
}

#[test]
fn each_fault_of_a_hessian_has_its_verdict() {
    let (sphere, a, x) = (Sphere::new(3).unwrap(), matrix(), array![0.36, 0.48, 0.8]);
    let both = &a + &a.t();
    let first = || Problem::new(&sphere, |x| x.dot(&a.dot(x))).euclidean_gradient(|x| both.dot(x));
    let verdict = |problem| check_hessian(&problem, &x).unwrap().verdict;

    assert_eq!(verdict(first()), Missing);
    assert_eq!(
        verdict(first().euclidean_hessian(|_, v| both.dot(v))),
        Correct
    );
    assert_eq!(
        verdict(first().euclidean_hessian(|_, v| 2.0 * a.dot(v))),
        NotSymmetric
    );
    assert_eq!(
        verdict(first().euclidean_hessian(|x, _| both.dot(x))),
        NotLinear
    );
    assert!(matches!(
        verdict(first().riemannian_hessian(|_, v| both.dot(v))),
        NotTangent(_)
    ));
    let without_curvature =
        first().riemannian_hessian(|x, v| both.dot(v) - x * x.dot(&both.dot(v)));
    assert_eq!(verdict(without_curvature), Wrong);

    let on_a_wrong_gradient = first()
        .euclidean_gradient(|x| a.dot(x))
        .euclidean_hessian(|_, v| a.dot(v));
    assert_eq!(
        check_hessian(&on_a_wrong_gradient, &x).unwrap().subject,
        Callback::Gradient
    );
}

#[test]
fn where_nothing_can_be_measured_the_check_says_so() {
    let sphere = Sphere::new(3).unwrap();
    let at_minimum = check_gradient(&rayleigh(&sphere, 1.0), &array![1.0, 0.0, 0.0]).unwrap();
    assert_eq!(at_minimum.verdict, Inconclusive);
    let drowned =
        Problem::new(&sphere, |x| 1e17 + x[0]).euclidean_gradient(|_| array![1.0, 0.0, 0.0]);
    assert_eq!(
        check_gradient(&drowned, &diagonal(3)).unwrap().verdict,
        Inconclusive
    );
    let two_points = Sphere::new(1).unwrap();
    assert!(
        check_gradient(&rayleigh(&two_points, 1.0), &array![1.0])
            .unwrap()
            .is_correct()
    );
}

#[test]
fn the_check_finds_its_spacing_near_the_edge_of_a_domain() {
    let line = Euclidean::new(1).unwrap();
    let problem = Problem::new(&line, |x| x[0] - x[0].ln())
        .euclidean_gradient(|x| 1.0 - 1.0 / x)
        .euclidean_hessian(|x, v| v / x / x);
    assert!(
        check_gradient(&problem, &array![1e-5])
            .unwrap()
            .is_correct()
    );
    assert!(check_hessian(&problem, &array![1e-5]).unwrap().is_correct());
}

#[test]
fn a_jacobian_and_its_adjoint_are_checked() {
    let (space, a, x) = (Euclidean::new(3).unwrap(), matrix(), array![1.0, 2.0, 3.0]);
    let right = || Field::new(&space, |x| a.dot(x)).euclidean_jacobian(|_, v| a.dot(v));
    let verdict = |field| check_jacobian(&field, &x).unwrap().verdict;

    assert_eq!(verdict(Field::new(&space, |x| a.dot(x))), Missing);
    assert_eq!(
        verdict(right().riemannian_adjoint(|_, v| a.t().dot(v))),
        Correct
    );
    assert_eq!(
        verdict(right().riemannian_adjoint(|_, v| a.dot(v))),
        WrongAdjoint
    );
    assert_eq!(verdict(right().self_adjoint(true)), NotSymmetric);
    assert_eq!(
        verdict(right().euclidean_jacobian(|_, v| a.t().dot(v))),
        Wrong
    );
}
