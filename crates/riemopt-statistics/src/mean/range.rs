//! The range that semidefinite matrices share.
//!
//! The mean commutes with congruences, so it does not depend on the basis that is chosen there.

use ndarray::{Array1, Array2, Array3, ArrayRef3, Axis, s};
use riemopt_core::{Error, Result, Solution, input};
use riemopt_linalg::dense::{self, times};

/// At a unit diagonal, sums of products in single precision leave a zero eigenvalue below this.
const NULL: f64 = 1e-6;

/// Sums in double precision leave it below this, so a larger one may be more than rounding.
const SURELY_NULL: f64 = 1e-12;

/// A matrix lies in the range if it maps the null space to less than this, relative to its norm. A
/// semidefinite matrix with an eigenvalue of [`NULL`] there reaches the root of that.
const LEAK: f64 = 1e-2;

pub(super) struct CommonRange {
    /// The inverse size of each channel, or 1 for one that is zero throughout.
    scales: Array1<f64>,
    /// The eigenvectors of the scaled average, of which the first `nullity` span the null space.
    axes: Array2<f64>,
    nullity: usize,
    /// The largest eigenvalue there.
    dropped: f64,
    /// What each of the other axes is in the channels.
    basis: Array2<f64>,
}

fn outside(index: usize) -> Error {
    let requirement = "definite on a range that all share; shrinkage takes other singular ones";
    Error::invalid("the matrix", "indefinite or of another range", requirement)
        .in_item("matrix", index)
}

impl CommonRange {
    pub(super) fn new(stack: &ArrayRef3<f64>) -> Result<Self> {
        let n = input::order_of(stack)?;
        let mut sum = Array2::zeros((n, n));
        for (index, matrix) in stack.outer_iter().enumerate() {
            input::symmetric(&matrix, n).map_err(|error| error.in_item("matrix", index))?;
            let trace = matrix.diag().sum();
            if trace <= 0.0 || matrix.diag().iter().any(|&entry| entry < -NULL * trace) {
                return Err(outside(index));
            }
            sum.zip_mut_with(&matrix, |sum: &mut f64, entry| *sum += entry / trace);
        }
        // At a unit diagonal the rank does not depend on the units of the channels.
        let sizes = sum.diag().mapv(|entry| entry.max(0.0).sqrt());
        let scales = sizes.mapv(|size| if size > 0.0 { 1.0 / size } else { 1.0 });
        let mut scaled = sum * &scales * scales.view().insert_axis(Axis(1));
        dense::symmetrize(&mut scaled)?;
        let (mut values, mut axes) = (vec![0.0; n], Array2::zeros((n, n)));
        dense::eigh(&scaled, &mut values, &mut axes)?;
        let nullity = values.partition_point(|&value| value < NULL);
        Ok(Self {
            basis: &axes.slice(s![.., nullity..]) * &sizes.insert_axis(Axis(1)),
            dropped: values[..nullity].last().copied().unwrap_or(0.0),
            scales,
            axes,
            nullity,
        })
    }

    /// The matrices in the basis of the range.
    pub(super) fn restrict(&self, stack: &ArrayRef3<f64>) -> Result<Array3<f64>> {
        let (rank, first) = (self.basis.ncols(), self.nullity);
        let dual = &self.axes * &self.scales.view().insert_axis(Axis(1));
        let mut restricted = Array3::zeros((stack.dim().0, rank, rank));
        for (index, mut out) in restricted.outer_iter_mut().enumerate() {
            let whole = times(&dual.t(), &times(&stack.index_axis(Axis(0), index), &dual));
            if dense::norm(&whole.slice(s![..first, ..])) > LEAK * dense::norm(&whole) {
                return Err(outside(index));
            }
            out.assign(&whole.slice(s![first.., first..]));
            dense::symmetrize(&mut out)?;
        }
        Ok(restricted)
    }

    /// The mean of the restricted matrices, in the channels.
    pub(super) fn extend(
        &self,
        mean: Result<Solution<Array2<f64>>>,
    ) -> Result<Solution<Array2<f64>>> {
        let mut mean = mean.map_err(|error| match error {
            Error::Item {
                what: "matrix",
                index,
                ..
            } => outside(index),
            other => other,
        })?;
        mean.point = times(&self.basis, &times(&mean.point, &self.basis.t()));
        dense::symmetrize(&mut mean.point)?;
        if self.dropped > SURELY_NULL {
            mean.warnings.push(format!(
                "The common range leaves out a direction with {:.0e} of a channel's variance, as the rounding of single precision.",
                self.dropped
            ));
        }
        Ok(mean)
    }
}
