//! The normalizing constant of the Langevin distribution.

use std::f64::consts::PI;

/// `ln ∫ exp(κ (tr R − d)) dR` over SO(d), for the Haar measure of mass 1.
///
/// The closed forms are determinants of Bessel functions, which cancel for large κ. By Weyl's
/// integration formula the integral is also the Gram determinant of the polynomials in `1 − cos θ`
/// of degree below `⌊d/2⌋`, under the weight `exp(2κ (cos θ − 1))`, times `1 − cos θ` for odd d.
/// That is a product of norms of orthogonal polynomials, in which nothing cancels.
#[derive(Clone, Copy)]
pub(crate) struct Normalizer {
    d: usize,
    uniform: f64,
}

impl Normalizer {
    pub(crate) fn new(d: usize) -> Self {
        Self {
            d,
            uniform: log_gram(d, 0.0),
        }
    }

    pub(crate) fn logarithm(self, concentration: f64) -> f64 {
        log_gram(self.d, concentration) - self.uniform
    }
}

/// By Stieltjes's recurrence on the midpoint rule, which converges geometrically because the
/// integrand is even and either periodic or negligible at the end of the interval.
fn log_gram(d: usize, concentration: f64) -> f64 {
    let (count, odd) = (32 + 2 * d, d % 2);
    // The nodes are sin²(θ/2) over its value at the end.
    let reach = ((10 + d) as f64 / concentration).min(1.0);
    let spacing = reach.sqrt().asin() / count as f64;
    let nodes: Vec<f64> = (0..count)
        .map(|k| ((k as f64 + 0.5) * spacing).sin().powi(2) / reach)
        .collect();
    let root_weight = |x: &f64| {
        (spacing / PI * x.powi(odd as i32)).sqrt() * (-2.0 * concentration * reach * x).exp()
    };
    let (mut current, mut previous) = (
        nodes.iter().map(root_weight).collect::<Vec<_>>(),
        vec![0.0; count],
    );
    let (mut log_norm, mut total) = (0.0, 0.0);
    for degree in 0..d / 2 {
        let norm = riemopt_linalg::vector::norm(&current);
        log_norm += 2.0 * norm.ln();
        total += log_norm + (2 * degree + odd) as f64 * reach.ln();
        current.iter_mut().for_each(|value| *value /= norm);
        let centre: f64 = nodes
            .iter()
            .zip(&current)
            .map(|(x, value)| x * value * value)
            .sum();
        for (k, value) in previous.iter_mut().enumerate() {
            *value = (nodes[k] - centre) * current[k] - norm * *value;
        }
        std::mem::swap(&mut current, &mut previous);
    }
    total
}
