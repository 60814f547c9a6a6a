//! The positive definite matrices under two metrics that are diagonal in a point's eigenbasis.

mod bures_wasserstein;
mod log_euclidean;

pub use bures_wasserstein::SpdBuresWasserstein;
pub use log_euclidean::SpdLogEuclidean;

use ndarray::{Array2, ArrayRef2};
use riemopt_core::{Error, Result};
use riemopt_linalg::{dense, scratch};
use serde::{Deserialize, Serialize};

use crate::real::{self, Matrix};
use crate::real::{pack_symmetric, unpack_symmetric};
use crate::symmetric::check_symmetry;

const NAME: &str = "the positive definite matrices";

/// The frame of [`SpdLogEuclidean`] and [`SpdBuresWasserstein`] at `X = U diag(λ) Uᵀ`.
///
/// The symmetric matrix `C` of coordinates stands for `U(W ∘ UᵀCU)Uᵀ`, where the weight `Wᵢⱼ` is a
/// function of `λᵢ` and `λⱼ`. That is smooth in `X`, although `U` is not.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct EigenFrame {
    vectors: Array2<f64>,
    values: Vec<f64>,
    weights: Array2<f64>,
}

impl EigenFrame {
    fn new(point: &Array2<f64>, n: usize, weight: fn(f64, f64) -> f64) -> Result<Self> {
        check_symmetry(point, n, 1.0, NAME)?;
        let mut frame = Self {
            vectors: Array2::zeros((n, n)),
            values: vec![0.0; n],
            weights: Array2::zeros((n, n)),
        };
        dense::eigh(point, &mut frame.values, &mut frame.vectors)?;
        if !frame.complete(weight) {
            let (low, high) = (frame.values[0], frame.values[n - 1]);
            let reason = format_args!("its eigenvalues run from {low:.3e} to {high:.3e}");
            return Err(Error::not_on(NAME, reason));
        }
        Ok(frame)
    }

    /// Fills in the weights, and returns whether the eigenvalues stand clear of rounding.
    fn complete(&mut self, weight: fn(f64, f64) -> f64) -> bool {
        let values = &self.values;
        (self.weights.indexed_iter_mut())
            .for_each(|((i, j), entry)| *entry = weight(values[i], values[j]));
        let floor = 4.0 * f64::EPSILON * values.last().unwrap_or(&0.0);
        values
            .iter()
            .all(|value| value.is_normal() && *value > floor)
    }

    /// `UᵀCU`, from coordinates.
    fn turned(&self, coordinates: &[f64]) -> Matrix {
        let mut symmetric = scratch::matrix(self.values.len(), self.values.len());
        unpack_symmetric(coordinates, &mut symmetric);
        real::congruent(&self.vectors, &symmetric)
    }

    /// The symmetric part of `UᵀVU`, from an ambient matrix.
    fn turned_ambient(&self, matrix: &ArrayRef2<f64>) -> Matrix {
        let mut turned = real::congruent(&self.vectors, matrix);
        // It fails only for a matrix that is not square.
        let _ = dense::symmetrize(&mut turned);
        turned
    }

    /// The inverse of [`turned`](Self::turned), on the symmetric part.
    fn pack(&self, turned: &ArrayRef2<f64>, out: &mut [f64]) {
        pack_symmetric(&real::congruent(&self.vectors.t(), turned), out);
    }

    fn embed(&self, coordinates: &[f64], out: &mut Array2<f64>) {
        let mut turned = self.turned(coordinates);
        *turned *= &self.weights;
        self.restore(&turned, out);
    }

    /// `out ← UAUᵀ`, exactly symmetric.
    fn restore(&self, turned: &ArrayRef2<f64>, out: &mut Array2<f64>) {
        out.assign(&*real::congruent(&self.vectors.t(), turned));
        let _ = dense::symmetrize(out);
    }

    /// The coordinates of the vector whose turned form is given.
    fn coordinates(&self, mut turned: Matrix, out: &mut [f64]) {
        *turned /= &self.weights;
        self.pack(&turned, out);
    }

    fn gradient_coordinates(&self, gradient: &Array2<f64>, out: &mut [f64]) {
        let mut turned = self.turned_ambient(gradient);
        *turned *= &self.weights;
        self.pack(&turned, out);
    }

    /// Subtracts from `out` the coordinates of a turned vector.
    fn subtract(&self, turned: Matrix, out: &mut [f64]) {
        let mut term = scratch::vector(out.len());
        self.coordinates(turned, &mut term);
        riemopt_linalg::vector::axpy(-1.0, &term, out);
    }
}
