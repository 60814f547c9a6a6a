//! An ambient matrix that is never formed.

use ndarray::{Array2, ArrayRef2, Axis, concatenate, s};
use riemopt_core::{Ambient, Error, PointData, Result};
use riemopt_linalg::sprs::CsMat;
use riemopt_linalg::{dense, scratch, sparse};

use crate::flat;
use crate::matrix;
use crate::real::Matrix;

/// The matrix `LRᵀ + S` with `S` sparse: a vector of [`FixedRank`](crate::FixedRank).
///
/// A Euclidean gradient or Hessian comes from a sparse matrix or a dense array with `from`, or from
/// [`from_factors`](Self::from_factors); [`Ambient::add_scaled`] adds them. A tangent vector has
/// rank at most `2k` and no sparse part.
#[derive(Debug, Clone)]
pub struct LowRankPlusSparse {
    pub(super) left: Array2<f64>,
    pub(super) right: Array2<f64>,
    pub(super) sparse: Option<CsMat<f64>>,
}

impl LowRankPlusSparse {
    /// The matrix `LRᵀ`.
    pub fn from_factors(left: Array2<f64>, right: Array2<f64>) -> Result<Self> {
        Error::require_shape(
            "the right factor",
            right.shape(),
            &[right.nrows(), left.ncols()],
        )?;
        Ok(Self {
            left,
            right,
            sparse: None,
        })
    }

    pub(super) fn zero((m, n): (usize, usize)) -> Self {
        Self {
            left: Array2::zeros((m, 0)),
            right: Array2::zeros((n, 0)),
            sparse: None,
        }
    }

    /// The entries at the positions of `pattern`.
    pub fn sample(&self, pattern: &CsMat<f64>) -> Result<CsMat<f64>> {
        let mut entries = sample(&self.left, &self.right, pattern)?;
        if let Some(sparse) = &self.sparse {
            for (entry, (_, (i, j))) in entries.data_mut().iter_mut().zip(pattern) {
                *entry += sparse.get(i, j).unwrap_or(&0.0);
            }
        }
        Ok(entries)
    }

    /// The whole `m × n` matrix.
    pub fn to_dense(&self) -> Array2<f64> {
        let mut dense = dense::times(&self.left, &self.right.t());
        (self.sparse.iter().flatten()).for_each(|(entry, index)| dense[index] += entry);
        dense
    }

    /// This matrix, or its transpose, times `block`.
    pub(super) fn times(&self, transposed: bool, block: &ArrayRef2<f64>) -> Matrix {
        let (near, far) = match transposed {
            true => (&self.left, &self.right),
            false => (&self.right, &self.left),
        };
        let mut image = scratch::matrix(far.nrows(), block.ncols());
        if let Some(matrix) = &self.sparse {
            let matrix = if transposed {
                matrix.transpose_view()
            } else {
                matrix.view()
            };
            if sparse::mul(matrix, block, &mut image).is_err() {
                image.fill(f64::NAN);
            }
        }
        matrix::update(1.0, far, &matrix::mul(&near.t(), block), 1.0, &mut image);
        image
    }

    /// Becomes `AVᵀ + UBᵀ`, without allocating if it has been such a sum before.
    pub(super) fn assign(&mut self, [a, v, u, b]: [&ArrayRef2<f64>; 4]) {
        let k = a.ncols();
        self.sparse = None;
        for (factor, halves) in [(&mut self.left, [a, u]), (&mut self.right, [v, b])] {
            if factor.dim() != (halves[0].nrows(), 2 * k) {
                *factor = Array2::zeros((halves[0].nrows(), 2 * k));
            }
            factor.slice_mut(s![.., ..k]).assign(halves[0]);
            factor.slice_mut(s![.., k..]).assign(halves[1]);
        }
    }
}

/// The entries of `LRᵀ` at the positions of `pattern`.
pub(super) fn sample(
    left: &Array2<f64>,
    right: &Array2<f64>,
    pattern: &CsMat<f64>,
) -> Result<CsMat<f64>> {
    let shape = [pattern.rows(), pattern.cols()];
    Error::require_shape("the pattern", &shape, &[left.nrows(), right.nrows()])?;
    let k = left.ncols();
    let (outer, inner) = if pattern.is_csr() {
        (left, right)
    } else {
        (right, left)
    };
    let (outer, inner) = (flat::read(outer), flat::read(inner));
    let mut entries = pattern.clone();
    for (i, mut line) in entries.outer_iterator_mut().enumerate() {
        let row = &outer[i * k..][..k];
        for (j, entry) in line.iter_mut() {
            *entry = row.iter().zip(&inner[j * k..]).map(|(a, b)| a * b).sum();
        }
    }
    Ok(entries)
}

impl From<CsMat<f64>> for LowRankPlusSparse {
    fn from(sparse: CsMat<f64>) -> Self {
        let zero = Self::zero(sparse.shape());
        Self {
            sparse: Some(sparse),
            ..zero
        }
    }
}

impl From<Array2<f64>> for LowRankPlusSparse {
    fn from(dense: Array2<f64>) -> Self {
        let (m, n) = dense.dim();
        let starts = (0..=m).map(|row| row * n).collect();
        let columns = (0..m).flat_map(|_| 0..n).collect();
        CsMat::new((m, n), starts, columns, dense.iter().copied().collect()).into()
    }
}

impl PointData for LowRankPlusSparse {}

impl Ambient for LowRankPlusSparse {
    fn check_shape(&self, like: &Self, what: &'static str) -> Result<()> {
        let shape = |vector: &Self| [vector.left.nrows(), vector.right.nrows()];
        Error::require_shape(what, &shape(self), &shape(like))
    }

    fn euclidean_inner(&self, other: &Self) -> f64 {
        let with_factors = (&*other.times(false, &self.right) * &self.left).sum();
        let with_sparse = self.sparse.iter().map(|sparse| match other.sample(sparse) {
            Ok(entries) => riemopt_linalg::vector::dot(entries.data(), sparse.data()),
            Err(_) => f64::NAN,
        });
        with_factors + with_sparse.sum::<f64>()
    }

    fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.left = concatenate![Axis(1), self.left, factor * &other.left];
        self.right = concatenate![Axis(1), self.right, other.right];
        if let Some(term) = &other.sparse {
            let term = term.map(|entry| factor * entry);
            self.sparse = Some(
                self.sparse
                    .as_ref()
                    .map_or(term.clone(), |sparse| sparse + &term),
            );
        }
    }

    fn euclidean_norm(&self) -> f64 {
        if self.sparse.is_some() {
            return self.euclidean_inner(self).abs().sqrt();
        }
        // Through an orthonormal basis, a difference of nearly equal vectors keeps its digits.
        let (n, r) = self.right.dim();
        if n <= r {
            return dense::norm(&self.to_dense());
        }
        let (mut basis, mut triangle) = (self.right.clone(), Array2::zeros((r, r)));
        let factored = dense::qr(&self.right, &mut basis, &mut triangle);
        factored.map_or(f64::NAN, |()| {
            dense::norm(&dense::times(&self.left, &triangle.t()))
        })
    }
}
