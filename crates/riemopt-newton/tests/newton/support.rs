//! Problems that several tests share.

use ndarray::Array1;
use riemopt_core::{Field, Problem, Record};
use riemopt_manifolds::{Euclidean, Retraction, Sphere};
use riemopt_newton::Newton;

pub(crate) type Vector = Array1<f64>;

pub(crate) fn norm(vector: &Vector) -> f64 {
    vector.dot(vector).sqrt()
}

pub(crate) fn unit(vector: Vector) -> Vector {
    &vector / norm(&vector)
}

/// 1, 2, …, n.
pub(crate) fn ramp(n: usize) -> Vector {
    Array1::range(1.0, n as f64 + 0.5, 1.0)
}

pub(crate) fn flat(n: usize) -> Euclidean {
    Euclidean::new(n).unwrap()
}

pub(crate) fn sphere(n: usize) -> Sphere {
    Sphere::new(n).unwrap().retraction(Retraction::Exponential)
}

/// Every rule that has a fallback.
pub(crate) fn globalized() -> [Newton; 4] {
    [
        Newton::new(),
        Newton::damped(),
        Newton::angle_test(0.01),
        Newton::modified_armijo(0.1),
    ]
}

/// `xᵀ diag(weights) x`.
pub(crate) fn rayleigh<'a>(sphere: &'a Sphere, weights: &'a Vector) -> Problem<'a, Sphere> {
    Problem::new(sphere, move |x| x.dot(&(x * weights)))
        .euclidean_gradient(move |x| 2.0 * x * weights)
        .euclidean_hessian(move |_, v| 2.0 * v * weights)
}

/// `−c Σ ln xᵢ`.
pub(crate) fn orthant(sphere: &Sphere, c: f64) -> Problem<'_, Sphere> {
    Problem::new(sphere, move |x| -c * x.ln().sum())
        .euclidean_gradient(move |x| -c / x)
        .euclidean_hessian(move |x, v| c * v / x / x)
}

/// A field on the line, with its derivative.
pub(crate) fn scalar_field<'a>(
    line: &'a Euclidean,
    value: impl Fn(f64) -> f64 + Send + Sync + Copy + 'a,
    slope: impl Fn(f64) -> f64 + Send + Sync + Copy + 'a,
) -> Field<'a, Euclidean> {
    Field::new(line, move |x| x.mapv(value)).euclidean_jacobian(move |x, v| x.mapv(slope) * v)
}

/// The order of convergence, from the last three residuals above rounding.
pub(crate) fn order(history: &[Record]) -> f64 {
    let residuals = history
        .iter()
        .map(|record| record.residual / history[0].residual);
    let clear: Vec<f64> = residuals.take_while(|&residual| residual > 1e-14).collect();
    let &[a, b, c] = clear.last_chunk().expect("three residuals");
    (c / b).ln() / (b / a).ln()
}
