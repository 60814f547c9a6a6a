//! Matrices that stand for the Hessian, and the preconditioners that are made of them.

mod estimate;
mod preconditioner;
mod unknowns;

pub use preconditioner::Preconditioner;
pub use unknowns::Unknowns;

use ndarray::Array2;
use riemopt_linalg::sprs::CsMat;
use serde::{Deserialize, Serialize};

/// A symmetric matrix near the Hessian at a point, from [`Objective::curvature`](crate::Objective::curvature).
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Curvature {
    /// The matrix.
    pub matrix: SymmetricMatrix,
    /// What its rows stand for.
    pub unknowns: Unknowns,
    /// Whether it leaves out the curvature of the terms that the cost squares.
    pub is_gauss_newton: bool,
    /// The products with the Hessian that it took and that are not counted yet.
    pub products: usize,
    /// The operations that it took, not counting what is done once for all points.
    pub work: f64,
}

/// The forms of a [`Curvature`].
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SymmetricMatrix {
    /// All entries.
    Dense(Array2<f64>),
    /// The lower triangle by rows, with the whole diagonal.
    Sparse(CsMat<f64>),
    /// The diagonal.
    Diagonal(Vec<f64>),
    /// One matrix that acts on each column of the unknowns, times a positive weight for that column.
    Columns(Array2<f64>, Vec<f64>),
}

/// What a caller will spend on a [`Curvature`].
#[derive(Debug, Clone, Copy)]
pub struct Request {
    /// The most operations, in the units of [`Objective::work`](crate::Objective::work).
    pub allowance: f64,
    /// Whether a Gauss-Newton matrix will not do.
    pub is_exact: bool,
}

/// The answer to a [`Request`].
#[derive(Debug, Clone)]
pub enum Offer<T = Curvature> {
    /// It was affordable.
    Ready(T),
    /// Ask again with this allowance. It is infinite if no allowance will do.
    Price(f64),
}

/// The second-order structure that a run has used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Structure {
    /// The whole Hessian.
    DenseHessian,
    /// The whole Gauss-Newton matrix.
    DenseGaussNewton,
    /// A sparse Hessian, without its couplings of low rank.
    SparseHessian,
    /// A sparse Gauss-Newton matrix.
    SparseGaussNewton,
    /// The constant matrix of a quadratic form.
    QuadraticForm,
    /// A scale for each variable.
    Diagonal,
    /// The kinks, for which the method of the hull of gradients took over.
    Kinks,
}

impl Curvature {
    /// The sum of two, unless their forms do not add.
    pub fn plus(self, other: Self) -> Option<Self> {
        use SymmetricMatrix::{Dense, Sparse};
        let matrix = match (self.matrix, other.matrix) {
            _ if self.unknowns != other.unknowns => return None,
            (Dense(first), Dense(second)) => Dense(first + second),
            (Dense(mut dense), Sparse(sparse)) | (Sparse(sparse), Dense(mut dense)) => {
                for (entry, (row, column)) in &sparse {
                    dense[[row, column]] += entry;
                    dense[[column, row]] += if row == column { 0.0 } else { *entry };
                }
                Dense(dense)
            }
            (Sparse(first), Sparse(second)) => Sparse(sum_keeping_zeros(&first, &second)),
            _ => return None,
        };
        let is_gauss_newton = self.is_gauss_newton || other.is_gauss_newton;
        Some(Self {
            matrix,
            is_gauss_newton,
            products: self.products + other.products,
            work: self.work + other.work,
            unknowns: self.unknowns,
        })
    }

    /// Which kind it is.
    pub fn structure(&self) -> Structure {
        match (&self.matrix, self.is_gauss_newton) {
            (SymmetricMatrix::Dense(_), false) => Structure::DenseHessian,
            (SymmetricMatrix::Dense(_), true) => Structure::DenseGaussNewton,
            (SymmetricMatrix::Sparse(_), false) => Structure::SparseHessian,
            (SymmetricMatrix::Sparse(_), true) => Structure::SparseGaussNewton,
            (SymmetricMatrix::Diagonal(_), _) => Structure::Diagonal,
            (SymmetricMatrix::Columns(..), _) => Structure::QuadraticForm,
        }
    }
}

/// The pattern is the union of both, whatever the values, so that one ordering serves at every point.
fn sum_keeping_zeros(first: &CsMat<f64>, second: &CsMat<f64>) -> CsMat<f64> {
    let mut sum = &first.map(|_| 1.0) + &second.map(|_| 1.0);
    sum.data_mut().fill(0.0);
    for (entry, (row, column)) in first.iter().chain(second) {
        sum.get_mut(row, column)
            .into_iter()
            .for_each(|place| *place += entry);
    }
    sum
}

impl SymmetricMatrix {
    /// Its diagonal.
    pub fn diagonal(&self) -> Vec<f64> {
        match self {
            Self::Dense(matrix) => matrix.diag().to_vec(),
            Self::Sparse(matrix) => matrix
                .outer_iterator()
                .map(|row| row.data().last().copied().unwrap_or(0.0))
                .collect(),
            Self::Diagonal(diagonal) => diagonal.clone(),
            Self::Columns(matrix, weights) => matrix
                .diag()
                .iter()
                .flat_map(|entry| weights.iter().map(move |weight| entry * weight))
                .collect(),
        }
    }

    /// Multiplies it by a positive number.
    pub fn scale(&mut self, factor: f64) {
        match self {
            Self::Dense(matrix) => *matrix *= factor,
            Self::Sparse(matrix) => matrix.scale(factor),
            Self::Diagonal(entries) | Self::Columns(_, entries) => {
                riemopt_linalg::vector::scale(factor, entries)
            }
        }
    }
}

/// A factorization does so many operations in the time of one operation of a cost, which waits for memory.
pub(crate) const FACTOR_SPEED: f64 = 4.0;

/// How much longer the work on a sparse matrix with so many entries takes once they leave the cache, and fill fresh pages.
pub fn slowdown(entries: f64) -> f64 {
    (entries / 1e6).clamp(1.0, 4.0)
}

/// The operations of factoring a dense matrix of order `n`; infinite if two such do not fit in their share of memory.
pub fn dense_price(n: usize) -> f64 {
    let n = n as f64;
    if fits(2.0 * n * n) {
        // The matrix is copied and shifted, and its factor fills fresh pages.
        n * n * ((0.12 * n).clamp(10.0, 120.0) + n / 3.0 / FACTOR_SPEED)
    } else {
        f64::INFINITY
    }
}

/// Whether so many reals take at most a quarter of the memory that the process may have, and at most 2 GiB.
pub fn fits(reals: f64) -> bool {
    reals <= f64::from(1 << 28)
        && riemopt_linalg::memory::require("a factor", &[4, reals as usize]).is_ok()
}
