//! An orthonormal basis of a factor's columns that follows the factor continuously.

use ndarray::{Array2, ArrayRef2};
use riemopt_core::{At, Manifold, Result, Segment};
use riemopt_linalg::{Scalar, scratch};
use serde::{Deserialize, Serialize};

use crate::Grassmann;
use crate::matrix::{self, Matrix};
use crate::real;

/// `Q`, and implicitly a basis `Q⊥` of its complement.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Basis<T: Scalar = f64> {
    pub(super) columns: Array2<T>,
    frame: <Grassmann<T> as Manifold>::Frame,
}

impl<T: Scalar> Basis<T> {
    pub(super) fn new(space: &Grassmann<T>, columns: Array2<T>) -> Result<Self> {
        let frame = space.frame(&columns)?;
        Ok(Self { columns, frame })
    }

    fn at(&self) -> At<'_, Grassmann<T>> {
        At::new(&self.columns, &self.frame)
    }

    /// `Q⊥K`.
    pub(super) fn outside(&self, space: &Grassmann<T>, k: &[f64]) -> Matrix<T> {
        let mut outside = scratch::array(self.columns.raw_dim());
        space.embed(self.at(), k, &mut outside);
        outside
    }

    /// `K = Q⊥ᴴZ`.
    pub(super) fn coordinates(&self, space: &Grassmann<T>, z: &Array2<T>, k: &mut [f64]) {
        space.coordinates(self.at(), z, k);
    }

    /// `KA`.
    pub(super) fn times(&self, k: &[f64], a: &ArrayRef2<T>) -> scratch::Vector<f64> {
        let shape = (self.columns.nrows() - a.nrows(), a.nrows());
        let mut product = scratch::vector(k.len());
        matrix::update(
            1.0,
            &real::view(T::from_reals(k), shape),
            a,
            0.0,
            &mut real::view_mut(T::from_reals_mut(&mut product), shape),
        );
        product
    }

    /// Makes `to` a basis of `Q + Q⊥K`.
    pub(super) fn follow(&self, space: &Grassmann<T>, k: &[f64], to: &mut Self) -> bool {
        space.retract_into(self.at(), k, &mut to.columns, &mut to.frame)
    }

    /// The way to a basis that [`follow`](Self::follow) made with `k`.
    pub(super) fn segment<'a>(&'a self, k: &'a [f64], to: &'a Self) -> Segment<'a, Grassmann<T>> {
        Segment {
            from: self.at(),
            step: k,
            to: to.at(),
        }
    }
}
