//! The factor of a shifted matrix of second derivatives.

use std::sync::OnceLock;

use ndarray::{Array2, ArrayViewMut2};
use riemopt_linalg::dense;
use riemopt_linalg::sparse::{Analysis, Cholesky};
use riemopt_linalg::sprs::CsMat;
use serde::{Deserialize, Serialize};

use super::{Curvature, FACTOR_SPEED, SymmetricMatrix, dense_price, fits, slowdown};
use crate::{At, Error, Manifold, Result};

/// This share of the diagonal is always added. It covers the rounding error of a singular matrix.
const LEAST_SHIFT: f64 = 1e-14;

/// The inverse of a [`Curvature`] plus a diagonal shift. A stored one is factored again at its first use.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Preconditioner {
    curvature: Curvature,
    shift: Vec<f64>,
    #[serde(skip)]
    analysis: OnceLock<Analysis>,
    #[serde(skip)]
    factor: OnceLock<Option<Factorization>>,
}

#[derive(Debug, Clone)]
enum Factorization {
    Dense(Array2<f64>),
    Sparse(Cholesky),
    /// The reciprocals.
    Diagonal(Vec<f64>),
}

impl Preconditioner {
    /// One that is not factored yet. It takes the ordering of an `earlier` one that has the same pattern.
    pub fn new(curvature: Curvature, earlier: Option<&Self>) -> Self {
        let has_pattern = |earlier: &&Self| match (&earlier.curvature.matrix, &curvature.matrix) {
            (SymmetricMatrix::Sparse(old), SymmetricMatrix::Sparse(new)) => {
                old.indptr() == new.indptr() && old.indices() == new.indices()
            }
            _ => false,
        };
        let analysis = earlier
            .filter(has_pattern)
            .map_or_else(OnceLock::new, |earlier| earlier.analysis.clone());
        Self {
            curvature,
            shift: Vec::new(),
            analysis,
            factor: OnceLock::new(),
        }
    }

    /// The matrix without its shift.
    pub fn curvature(&self) -> &Curvature {
        &self.curvature
    }

    fn analysis(&self, matrix: &CsMat<f64>) -> Result<&Analysis> {
        if self.analysis.get().is_none() {
            let _ = self.analysis.set(Analysis::new(matrix.view())?);
        }
        self.analysis
            .get()
            .ok_or(Error::Missing(crate::Callback::Preconditioner))
    }

    /// The operations of one factorization, which are infinite if it does not fit in its share of memory; and those of a solve.
    pub fn work(&self) -> Result<[f64; 2]> {
        Ok(match &self.curvature.matrix {
            SymmetricMatrix::Dense(matrix) => {
                [dense_price(matrix.nrows()), 2.0 * matrix.len() as f64]
            }
            SymmetricMatrix::Columns(matrix, weights) => [
                dense_price(matrix.nrows()),
                matrix.len() as f64 * (2.0 + 0.5 * weights.len() as f64),
            ],
            SymmetricMatrix::Diagonal(diagonal) => [diagonal.len() as f64; 2],
            SymmetricMatrix::Sparse(matrix) => {
                let analysis = self.analysis(matrix)?;
                let (entries, rows) = (analysis.factor_entries() as f64, matrix.rows() as f64);
                let factoring = analysis.flops() / FACTOR_SPEED
                    + 40.0 * entries * slowdown(entries)
                    + 200.0 * rows;
                [
                    if fits(2.0 * entries) {
                        factoring
                    } else {
                        f64::INFINITY
                    },
                    6.0 * entries + 40.0 * rows,
                ]
            }
        })
    }

    /// Factors the matrix plus `damping` times these `weights` of the unknowns, and returns whether that is definite.
    /// An infinite weight holds its variable.
    pub fn factor(&mut self, damping: f64, weights: &[f64]) -> Result<bool> {
        let diagonal = self.curvature.matrix.diagonal();
        let shift = |(weight, entry): (f64, &f64)| match weight.is_finite() {
            true => damping * weight + LEAST_SHIFT * entry.abs(),
            false => (entry.abs() + damping).max(f64::MIN_POSITIVE.sqrt()) / f64::EPSILON.powi(2),
        };
        self.shift = weights.iter().copied().zip(&diagonal).map(shift).collect();
        // The old factor goes first, so that there are never two.
        self.factor = OnceLock::new();
        Ok(self.factorization()?.is_some())
    }

    fn factorization(&self) -> Result<Option<&Factorization>> {
        if self.factor.get().is_none() {
            let _ = self.factor.set(self.factorize()?);
        }
        Ok(self.factor.get().and_then(Option::as_ref))
    }

    fn factorize(&self) -> Result<Option<Factorization>> {
        let of_dense = |matrix: &Array2<f64>, shift: &dyn Fn(usize) -> f64| {
            let shift = Vec::from_iter((0..matrix.nrows()).map(shift));
            dense::shifted_cholesky(matrix, &shift)
                .ok()
                .map(Factorization::Dense)
        };
        Ok(match &self.curvature.matrix {
            SymmetricMatrix::Dense(matrix) => of_dense(matrix, &|k| self.shift[k]),
            SymmetricMatrix::Columns(matrix, weights) => {
                let total: f64 = weights.iter().sum();
                of_dense(matrix, &|k| {
                    self.shift[k * weights.len()..][..weights.len()]
                        .iter()
                        .sum::<f64>()
                        / total
                })
            }
            SymmetricMatrix::Diagonal(diagonal) => {
                let reciprocals = Vec::from_iter(
                    diagonal
                        .iter()
                        .zip(&self.shift)
                        .map(|(entry, shift)| (entry + shift).recip()),
                );
                reciprocals
                    .iter()
                    .all(|entry| (0.0..f64::INFINITY).contains(entry))
                    .then_some(Factorization::Diagonal(reciprocals))
            }
            SymmetricMatrix::Sparse(matrix) => {
                let mut shifted = matrix.clone();
                for (end, shift) in matrix.proper_indptr()[1..].iter().zip(&self.shift) {
                    shifted.data_mut()[end - 1] += shift;
                }
                Cholesky::with_analysis(self.analysis(matrix)?, shifted.view())
                    .ok()
                    .map(Factorization::Sparse)
            }
        })
    }

    /// Applies the inverse to coordinates, after [`factor`](Self::factor) has succeeded. It may serve at a nearby point.
    pub fn apply<M: Manifold>(
        &self,
        manifold: &M,
        at: At<'_, M>,
        vector: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        out.copy_from_slice(vector);
        // Another machine may find a stored matrix indefinite by rounding, and then does without.
        let Some(factorization) = self.factorization()? else {
            return Ok(());
        };
        self.curvature
            .unknowns
            .within(manifold, at, out, |unknowns| {
                match factorization {
                    Factorization::Dense(factor) => {
                        let shape = (factor.nrows(), unknowns.len() / factor.nrows().max(1));
                        let mut columns =
                            ArrayViewMut2::from_shape(shape, unknowns).expect("whole columns");
                        dense::cholesky_solve(factor, &mut columns)?;
                        if let SymmetricMatrix::Columns(_, weights) = &self.curvature.matrix {
                            columns /= &ndarray::aview1(weights);
                        }
                    }
                    Factorization::Sparse(factor) => factor.solve_vector(unknowns)?,
                    Factorization::Diagonal(reciprocals) => unknowns
                        .iter_mut()
                        .zip(reciprocals)
                        .for_each(|(entry, factor)| *entry *= factor),
                }
                Ok(())
            })
    }
}
