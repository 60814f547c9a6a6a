//! The loop, the checks and the checkpoints, on small problems with known answers.

#[cfg(feature = "checkpoint")]
mod checkpoints;
mod derivatives;
mod multistart;
mod runs;
mod without_gradient;

use riemopt_core::Problem;
use riemopt_core::ndarray::Array1;
use riemopt_manifolds::Sphere;

/// `c · xᵀdiag(1, …, n)x` with its gradient.
fn rayleigh(sphere: &Sphere, c: f64) -> Problem<'_, Sphere> {
    let image = move |x: &Array1<f64>| c * x * Array1::range(1.0, x.len() as f64 + 0.5, 1.0);
    Problem::new(sphere, move |x| x.dot(&image(x))).euclidean_gradient(move |x| 2.0 * image(x))
}

fn diagonal(n: usize) -> Array1<f64> {
    Array1::from_elem(n, (n as f64).powf(-0.5))
}
