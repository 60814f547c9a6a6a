//! Random matrices and shared assertions.

use ndarray::{Array2, Array3, ArrayRef2};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Objective, PointOf, Result, check_gradient, check_hessian};
use riemopt_linalg::{dense, functions};

/// A seeded generator.
pub fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

/// A Gaussian matrix plus its transpose.
pub fn symmetric(n: usize, rng: &mut StdRng) -> Array2<f64> {
    let gaussian: Array2<f64> = dense::gaussian((n, n), rng);
    &gaussian + &gaussian.t()
}

/// The logarithms of the eigenvalues lie within about `±spread`.
pub fn definite(n: usize, spread: f64, rng: &mut StdRng) -> Array2<f64> {
    map(&symmetric(n, rng), |value| {
        (spread * value / (8.0 * n as f64).sqrt()).exp()
    })
}

/// A function of a symmetric matrix.
pub fn map(a: &ArrayRef2<f64>, f: impl FnMut(f64) -> f64) -> Array2<f64> {
    let mut image = Array2::zeros(a.dim());
    functions::map_hermitian(a, f, &mut image).unwrap();
    image
}

/// `count` matrices of order `n`.
pub fn stack(count: usize, n: usize, mut next: impl FnMut() -> Array2<f64>) -> Array3<f64> {
    let mut stack = Array3::zeros((count, n, n));
    stack
        .outer_iter_mut()
        .for_each(|mut matrix| matrix.assign(&next()));
    stack
}

/// Asserts a relative error in the Frobenius norm.
#[track_caller]
pub fn assert_near(found: &ArrayRef2<f64>, expected: &ArrayRef2<f64>, relative: f64) {
    let error = dense::norm(&(found - expected)) / dense::norm(expected);
    assert!(error <= relative, "off by {error:e}");
}

/// Asserts that the gradient and the Hessian agree with finite differences.
#[track_caller]
pub fn assert_derivatives<P: Objective>(problem: &P, point: &PointOf<P>) {
    let gradient = check_gradient(problem, point).unwrap();
    assert!(gradient.is_correct(), "{gradient}");
    let hessian = check_hessian(problem, point).unwrap();
    assert!(hessian.is_correct(), "{hessian}");
}

/// Asserts an error whose message contains `cause`.
#[track_caller]
pub fn assert_refused<T>(result: Result<T>, cause: &str) {
    let message = result.err().expect("an error").to_string();
    assert!(message.contains(cause), "{message}");
}

/// Runs `work` on a pool of this many threads.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.unwrap().install(work)
}
