//! The Krylov solvers against known solutions, with bounds on their iterations.

use ndarray::{Array1, Array2};
use riemopt_linalg::krylov::{self, Operator, Options, Outcome, Stop};
use riemopt_linalg::{Error, Result, dense};

use crate::support::*;

#[derive(Clone, Copy, Debug)]
enum Method {
    Cg,
    Minres,
    Gmres,
}
use Method::*;

/// Solves from zero, preconditioned by the given diagonal, and checks the reported residual.
fn solve(
    method: Method,
    a: &Array2<f64>,
    weights: Option<&[f64]>,
    b: &[f64],
    options: Options,
) -> Result<(Outcome, Vec<f64>)> {
    let operator = |v: &[f64], out: &mut [f64]| dense::mul_vector(a, v, out);
    let mut scale = weights.map(|weights| {
        move |v: &[f64], out: &mut [f64]| {
            (0..v.len()).for_each(|i| out[i] = v[i] * weights[i]);
            Ok(())
        }
    });
    let (preconditioner, mut x) = (
        scale.as_mut().map(|f| f as &mut Operator<Error>),
        vec![0.0; b.len()],
    );
    let outcome = match method {
        Cg => krylov::cg(operator, preconditioner, b, &mut x, &options),
        Minres => krylov::minres(operator, preconditioner, b, &mut x, &options),
        Gmres => krylov::gmres(operator, preconditioner, b, &mut x, &options),
    }?;
    let residual = (a.dot(&Array1::from(x.clone())) - Array1::from(b.to_vec())).to_vec();
    let norm = riemopt_linalg::vector::norm;
    assert!((norm(&residual) - outcome.relative_residual * norm(b)).abs() <= 1e-12 * norm(b));
    Ok((outcome, x))
}

fn with_spectrum(n: usize, value: impl Fn(usize) -> f64) -> Array2<f64> {
    let mut q = Array2::zeros((n, n));
    dense::polar(&random(n, n, 1), &mut q).unwrap();
    composed(&q, &(0..n).map(value).collect::<Vec<_>>(), &q)
}

#[test]
fn four_distinct_eigenvalues_take_four_iterations_at_any_scale() {
    for (method, shift) in [(Cg, 1.0), (Minres, -1.5), (Gmres, -1.5)] {
        for (scale, right) in [(1.0, 1.0), (1e-150, 1.0), (1e150, 1e200), (1.0, 1e-200)] {
            let a = with_spectrum(30, |i| scale * ((i % 4) as f64 + shift));
            let (outcome, _) = solve(method, &a, None, &[right; 30], Options::new()).unwrap();
            assert_eq!(
                (outcome.stop, outcome.iterations),
                (Stop::Converged, 4),
                "{method:?}"
            );
        }
    }
}

#[test]
fn a_preconditioner_removes_bad_scaling() {
    let diagonal = Array1::logspace(10.0, 0.0, 4.0, 60);
    let root = Array2::from_diag(&diagonal.sqrt());
    let a = root
        .dot(&with_spectrum(60, |i| 1.0 + (i % 5) as f64))
        .dot(&root);
    for method in [Cg, Minres, Gmres] {
        let (outcome, _) = solve(
            method,
            &a,
            diagonal.recip().as_slice(),
            &[1.0; 60],
            Options::new(),
        )
        .unwrap();
        assert_eq!(
            (outcome.stop, outcome.iterations),
            (Stop::Converged, 5),
            "{method:?}"
        );
        let (outcome, _) = solve(
            method,
            &a,
            None,
            &[1.0; 60],
            Options::new().max_iterations(7),
        )
        .unwrap();
        assert_eq!(
            (outcome.stop, outcome.iterations),
            (Stop::IterationLimit, 7)
        );
    }
}

#[test]
fn restarted_gmres_solves_a_nonsymmetric_system() {
    let a = random::<f64>(80, 80, 1) + 20.0 * Array2::eye(80);
    let (outcome, _) = solve(Gmres, &a, None, &[1.0; 80], Options::new().restart(5)).unwrap();
    assert!(
        outcome.converged() && outcome.iterations <= 32,
        "{outcome:?}"
    );
}

#[test]
fn failures_are_named() {
    let (singular, b) = (
        Array2::from_diag(&ndarray::array![0.0, 1.0, 2.0, 3.0]),
        [1.0; 4],
    );
    for method in [Minres, Gmres] {
        let (outcome, _) = solve(method, &singular, None, &b, Options::new()).unwrap();
        assert!(
            outcome.stop == Stop::Stalled && (outcome.relative_residual - 0.5).abs() < 1e-12,
            "{outcome:?}"
        );
    }
    assert_eq!(
        solve(Cg, &-singular, None, &b, Options::new())
            .unwrap()
            .0
            .stop,
        Stop::NegativeCurvature
    );
    let a = with_spectrum(40, |i| 1.0 + i as f64);
    for method in [Cg, Minres, Gmres] {
        let (outcome, _) =
            solve(method, &a, None, &[1.0; 40], Options::new().tolerance(0.0)).unwrap();
        assert!(!outcome.converged() && outcome.relative_residual < 1e-14);
        assert_eq!(
            solve(method, &a, None, &[0.0; 40], Options::new())
                .unwrap()
                .0
                .iterations,
            0
        );
        let result = solve(method, &(&a * f64::NAN), None, &[1.0; 40], Options::new());
        assert!(matches!(result, Err(Error::NonFinite { .. })));
    }
    let result = solve(Minres, &a, Some(&[-1.0; 40]), &[1.0; 40], Options::new());
    assert!(matches!(result, Err(Error::Domain { .. })));
}
