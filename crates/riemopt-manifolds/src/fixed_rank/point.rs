//! A matrix held as its singular value decomposition.

use ndarray::{Array1, Array2, ArrayRef2};
use riemopt_core::{Error, PointData, Result};
use riemopt_linalg::dense;
use riemopt_linalg::sprs::CsMat;
use serde::{Deserialize, Serialize};

use super::vector::sample;
use crate::matrix;

/// The matrix `U diag(s) Vᵀ`, a point of [`FixedRank`](crate::FixedRank).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LowRank {
    /// `m × k`, with orthonormal columns.
    pub u: Array2<f64>,
    /// The `k` singular values, all positive. Solvers return them in descending order.
    pub s: Array1<f64>,
    /// `n × k`, with orthonormal columns.
    pub v: Array2<f64>,
}

impl LowRank {
    /// The matrix `LRᵀ`, from any factors with as many columns as its rank.
    pub fn from_factors(left: &ArrayRef2<f64>, right: &ArrayRef2<f64>) -> Result<Self> {
        let k = left.ncols();
        Error::require_shape("the right factor", right.shape(), &[right.nrows(), k])?;
        let fits = k <= left.nrows().min(right.nrows());
        Error::require(fits, "the rank", k, "at most the rows of each factor")?;
        let (mut u, mut v) = (left.to_owned(), right.to_owned());
        let [mut first, mut second] = [(); 2].map(|()| Array2::zeros((k, k)));
        dense::qr(left, &mut u, &mut first)?;
        dense::qr(right, &mut v, &mut second)?;
        let mut point = Self {
            u: u.clone(),
            s: Array1::zeros(k),
            v: v.clone(),
        };
        point.assign(&u, &dense::times(&first, &second.t()), &v)?;
        Ok(point)
    }

    /// Becomes `U core Vᵀ`.
    pub(super) fn assign(
        &mut self,
        u: &Array2<f64>,
        core: &ArrayRef2<f64>,
        v: &Array2<f64>,
    ) -> Result<()> {
        let (mut left, mut right) = (matrix::copy(core), matrix::copy(core));
        dense::svd(core, &mut left, crate::flat::write(&mut self.s), &mut right)?;
        matrix::update(1.0, u, &left, 0.0, &mut self.u);
        matrix::update(1.0, v, &right, 0.0, &mut self.v);
        Ok(())
    }

    /// The entries at the positions of `pattern`, in `O(k)` time each.
    pub fn sample(&self, pattern: &CsMat<f64>) -> Result<CsMat<f64>> {
        sample(&self.scaled_left()?, &self.v, pattern)
    }

    /// The whole `m × n` matrix.
    pub fn to_dense(&self) -> Result<Array2<f64>> {
        Ok(dense::times(&self.scaled_left()?, &self.v.t()))
    }

    pub(super) fn scaled_left(&self) -> Result<Array2<f64>> {
        let columns = [self.u.ncols(), self.v.ncols()];
        Error::require_shape("the columns of U and V", &columns, &[self.s.len(); 2])?;
        Ok(&self.u * &self.s)
    }
}

impl PointData for LowRank {
    fn copy_from(&mut self, other: &Self) {
        self.u.copy_from(&other.u);
        self.s.copy_from(&other.s);
        self.v.copy_from(&other.v);
    }
}
