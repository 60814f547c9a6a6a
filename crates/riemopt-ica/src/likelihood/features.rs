//! One pass over the samples: the means of two functions of each source, and of their derivatives.
//!
//! The even function, `√(1 + y²)`, tells heavy tails from light ones, and the odd one, `y/√(1 + y²)`,
//! finds skewness. Neither grows faster than `|y|`, so no few samples decide them. From each, the part
//! along 1, `y` and `y²` under the Gaussian law is removed, since whitening has fixed those moments.

use ndarray::{Array2, ArrayRef2, Axis};
use riemopt_core::Result;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::vector::vectorized;
use riemopt_linalg::{scratch, tasks};

/// Under the Gaussian law, the parts of the even function along 1 and `y²`, and of the odd one along `y`.
const CONSTANT: f64 = 1.072_085_382_858_49;
const QUADRATIC: f64 = 0.282_445_423_622_83;
const LINEAR: f64 = 0.564_890_847_245_66;

/// The variances of what remains of the two functions, under the Gaussian law.
pub(super) const VARIANCES: [f64; 2] = [0.005_695_459_642_12, 0.025_218_788_279_28];

/// The sources of this many samples stay in cache between the two products.
const BLOCK: usize = 256;

/// Each task has sums of its own, so they are few.
const MOST_TASKS: usize = 32;

/// Means over the samples. Of the `2n` columns, the even function has the first `n`.
pub(super) struct Means {
    /// `E F(yⱼ)` in the first row, and `E F″(yⱼ)` in the second.
    pub(super) values: Array2<f64>,
    /// `E z F′(yⱼ)`.
    pub(super) slopes: Array2<f64>,
}

impl Means {
    fn zeros(n: usize) -> Self {
        Self {
            values: Array2::zeros((2, 2 * n)),
            slopes: Array2::zeros((n, 2 * n)),
        }
    }

    /// For the sources `y = zX` of the whitened signals `z`.
    pub(super) fn new(z: &ArrayRef2<f64>, x: &ArrayRef2<f64>) -> Result<Self> {
        let (samples, n) = z.dim();
        let length = tasks::length(samples, 6 * n * n, MOST_TASKS).next_multiple_of(BLOCK);
        let parts = tasks::map(z.axis_chunks_iter(Axis(0), length), |part| {
            let mut sums = Self::zeros(n);
            for block in part.axis_chunks_iter(Axis(0), BLOCK) {
                sums.add(&block, x)?;
            }
            Result::<_>::Ok(sums)
        });
        let mut means = Self::zeros(n);
        for part in parts {
            let (part, share) = (part?, 1.0 / samples as f64);
            means.values.scaled_add(share, &part.values);
            means.slopes.scaled_add(share, &part.slopes);
        }
        Ok(means)
    }

    fn add(&mut self, z: &ArrayRef2<f64>, x: &ArrayRef2<f64>) -> Result<()> {
        let (rows, n) = z.dim();
        let (mut y, mut slopes) = (scratch::matrix(rows, n), scratch::matrix(rows, 2 * n));
        dense::mul(z, x, &mut y)?;
        let sources = y.as_slice().unwrap_or_default().chunks_exact(n);
        let out = slopes.as_slice_mut().unwrap_or_default();
        let sums = self.values.as_slice_mut().unwrap_or_default();
        let (values, curvatures) = sums.split_at_mut(2 * n);
        vectorized(
            #[inline(always)]
            || {
                for (y, slopes) in sources.zip(out.chunks_exact_mut(2 * n)) {
                    let (value, slope) = (values.split_at_mut(n), slopes.split_at_mut(n));
                    let curvature = curvatures.split_at_mut(n);
                    add_sample(
                        y,
                        value.0,
                        value.1,
                        slope.0,
                        slope.1,
                        curvature.0,
                        curvature.1,
                    );
                }
            },
        );
        Ok(dense::gemm(
            1.0,
            z,
            Op::Adjoint,
            &slopes,
            Op::Plain,
            1.0,
            &mut self.slopes,
        )?)
    }
}

/// The slices are separate arguments so that the compiler knows them to be disjoint.
#[inline(always)]
fn add_sample(
    y: &[f64],
    even: &mut [f64],
    odd: &mut [f64],
    even_slope: &mut [f64],
    odd_slope: &mut [f64],
    even_curvature: &mut [f64],
    odd_curvature: &mut [f64],
) {
    let values = even.iter_mut().zip(odd);
    let slopes = even_slope.iter_mut().zip(odd_slope);
    let curvatures = even_curvature.iter_mut().zip(odd_curvature);
    for (((y, value), slope), curvature) in y.iter().zip(values).zip(slopes).zip(curvatures) {
        let root = (1.0 + y * y).sqrt();
        let inverse = 1.0 / root;
        let (ratio, square) = (y * inverse, inverse * inverse);
        let cube = square * inverse;
        *value.0 += root - CONSTANT - QUADRATIC * y * y;
        *value.1 += ratio - LINEAR * y;
        *slope.0 = ratio - 2.0 * QUADRATIC * y;
        *slope.1 = cube - LINEAR;
        *curvature.0 += cube - 2.0 * QUADRATIC;
        *curvature.1 -= 3.0 * ratio * square * square;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_constants_are_those_of_the_gaussian_law() {
        // The trapezoidal rule is exact to rounding for these analytic functions.
        let (step, mut sums) = (0.125, [0.0; 5]);
        for y in (-80..=80).map(|k| f64::from(k) * step) {
            let weight = step * (-0.5 * y * y).exp() / std::f64::consts::TAU.sqrt();
            let means = Means::new(&ndarray::array![[y]], &Array2::eye(1)).unwrap();
            let (even, odd) = (means.values[[0, 0]], means.values[[0, 1]]);
            let excess = [even * even - VARIANCES[0], odd * odd - VARIANCES[1]];
            let terms = [even, even * y * y, odd * y, excess[0], excess[1]];
            (sums.iter_mut().zip(terms)).for_each(|(sum, term)| *sum += weight * term);
        }
        assert!(sums.iter().all(|sum| sum.abs() < 1e-12), "{sums:?}");
    }
}
