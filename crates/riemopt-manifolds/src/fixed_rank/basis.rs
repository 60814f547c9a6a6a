//! An orthonormal basis of a factor's columns that follows the factor continuously.

use ndarray::{Array2, ArrayRef2};
use riemopt_core::{At, Manifold, Result, Segment};
use riemopt_linalg::scratch;
use serde::{Deserialize, Serialize};

use crate::Grassmann;
use crate::matrix;
use crate::real::{self, Matrix};

/// `Q`, and implicitly a basis `Q⊥` of its complement.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Basis {
    pub(super) columns: Array2<f64>,
    frame: <Grassmann as Manifold>::Frame,
}

impl Basis {
    pub(super) fn new(space: &Grassmann, columns: Array2<f64>) -> Result<Self> {
        let frame = space.frame(&columns)?;
        Ok(Self { columns, frame })
    }

    fn at(&self) -> At<'_, Grassmann> {
        At::new(&self.columns, &self.frame)
    }

    /// `Q⊥K`.
    pub(super) fn outside(&self, space: &Grassmann, k: &[f64]) -> Matrix {
        let mut outside = scratch::array(self.columns.raw_dim());
        space.embed(self.at(), k, &mut outside);
        outside
    }

    /// `K = Q⊥ᵀZ`.
    pub(super) fn coordinates(&self, space: &Grassmann, z: &Array2<f64>, k: &mut [f64]) {
        space.coordinates(self.at(), z, k);
    }

    /// `KA`.
    pub(super) fn times(&self, k: &[f64], a: &ArrayRef2<f64>) -> scratch::Vector<f64> {
        let shape = (self.columns.nrows() - a.nrows(), a.nrows());
        let mut product = scratch::vector(k.len());
        matrix::update(
            1.0,
            &real::view(k, shape),
            a,
            0.0,
            &mut real::view_mut(&mut product, shape),
        );
        product
    }

    /// Makes `to` a basis of `Q + Q⊥K`.
    pub(super) fn follow(&self, space: &Grassmann, k: &[f64], to: &mut Self) -> bool {
        space.retract_into(self.at(), k, &mut to.columns, &mut to.frame)
    }

    /// The way to a basis that [`follow`](Self::follow) made with `k`.
    pub(super) fn segment<'a>(&'a self, k: &'a [f64], to: &'a Self) -> Segment<'a, Grassmann> {
        Segment {
            from: self.at(),
            step: k,
            to: to.at(),
        }
    }
}
