//! Checks of the matrices and weights that a caller gives.

use ndarray::{ArrayRef2, ArrayRef3};
use riemopt_linalg::vector::{all_finite, norm};

use crate::{Error, Result};

/// The asymmetry that passes as rounding, relative to the norm. Single precision stays below it.
const ASYMMETRY: f64 = 1e-6;

/// Checks that a matrix is `n × n`, finite and symmetric.
pub fn symmetric(matrix: &ArrayRef2<f64>, n: usize) -> Result<()> {
    Error::require_shape("the matrix", matrix.shape(), &[n, n])?;
    symmetric_entries(
        matrix.as_standard_layout().as_slice().unwrap_or_default(),
        n,
    )
}

/// The order of a stack of square matrices that is not empty.
pub fn order_of(stack: &ArrayRef3<f64>) -> Result<usize> {
    let (count, n, _) = stack.dim();
    Error::require(count > 0, "the number of matrices", count, "at least 1")?;
    Error::require_shape("the stack", stack.shape(), &[count, n, n])?;
    Error::require(n > 0, "the order of the matrices", n, "at least 1")?;
    Ok(n)
}

/// [`symmetric`] for row-major matrices back to back, of which the first has the index `first`.
pub fn all_symmetric(entries: &[f64], n: usize, first: usize) -> Result<()> {
    for (index, matrix) in (first..).zip(entries.chunks_exact(n * n)) {
        symmetric_entries(matrix, n).map_err(|error| error.in_item("matrix", index))?;
    }
    Ok(())
}

fn symmetric_entries(a: &[f64], n: usize) -> Result<()> {
    // The mirror images of a band of columns stay in cache.
    const BAND: usize = 16;
    let size = norm(a);
    if !size.is_finite() && !all_finite(a) {
        return Err(Error::NonFinite {
            what: "an entry of the matrix",
        });
    }
    for band in (0..n).step_by(BAND) {
        for i in band + 1..n {
            for j in band..i.min(band + BAND) {
                if (a[i * n + j] - a[j * n + i]).abs() > ASYMMETRY * size {
                    let value = format!("asymmetric in row {i}, column {j}");
                    return Err(Error::invalid("the matrix", value, "symmetric"));
                }
            }
        }
    }
    Ok(())
}

/// The weights of `count` items divided by their sum; equal ones if there are none.
pub fn normalized(weights: Option<&[f64]>, count: usize) -> Result<Vec<f64>> {
    let Some(weights) = weights else {
        return Ok(vec![1.0 / count as f64; count]);
    };
    Error::require_shape("the list of weights", &[weights.len()], &[count])?;
    for (index, weight) in weights.iter().enumerate() {
        let in_range = *weight >= 0.0 && weight.is_finite();
        Error::require(in_range, "the weight", weight, "finite and at least 0")
            .map_err(|error| error.in_item("weight", index))?;
    }
    let largest = weights.iter().copied().fold(0.0, f64::max);
    Error::require(largest > 0.0, "the sum of the weights", 0, "above 0")?;
    let sum: f64 = weights.iter().map(|weight| weight / largest).sum();
    Ok(weights
        .iter()
        .map(|weight| weight / largest / sum)
        .collect())
}

/// Whether rounding its entries could make a positive definite matrix of order `n` singular, given its
/// `least` eigenvalue after scaling to a unit diagonal (Demmel, "On floating point errors in Cholesky").
pub fn is_singular(least: f64, n: usize) -> bool {
    least.is_nan() || least <= 4.0 * n as f64 * f64::EPSILON
}
