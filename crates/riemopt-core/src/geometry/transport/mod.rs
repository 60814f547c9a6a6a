//! Vector transports: linear maps between the tangent spaces at the two ends of a step.
//!
//! | transport | isometric | the manifold must be |
//! |---|---|---|
//! | [`Parallelization`], the default | yes | any |
//! | [`Projection`] | no | any |
//! | [`Differentiated`] | no | [`DifferentiatedRetraction`](crate::DifferentiatedRetraction) |
//! | [`ParallelTranslation`] | yes | [`Parallel`](crate::Parallel) |
//! | [`DirectRotation`], [`Rigging`] | yes | [`Embedded`](crate::Embedded) |
//! | [`Locked`] | if the transport in it is | what that needs |
//!
//! Equation numbers are those of Huang, *Optimization Algorithms on Riemannian Manifolds with
//! Applications*.

mod basic;
mod locked;
mod rotation;

use std::ops::Range;
use std::slice::ChunksExactMut;

use ndarray::{ArrayViewMut2, Ix2, s};
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::scratch::{self, Temporary};

pub use basic::{Differentiated, ParallelTranslation, Parallelization, Projection};
pub use locked::Locked;
pub use rotation::{DirectRotation, Rigging};

use super::{Manifold, Segment};
use crate::{Error, Result};

/// A linear map `T` from the tangent space at a segment's start to that at its end.
///
/// `vectors` holds the coordinates of any number of vectors, back to back, so that the work that
/// depends on the segment alone is done once. After an error, which says that the map does not
/// exist along this segment, they hold no result.
pub trait Transport<M: Manifold> {
    /// Whether `T` preserves inner products.
    fn is_isometric(&self) -> bool;

    /// Whether `T` meets the locking condition whatever the retraction.
    fn is_locked(&self) -> bool {
        false
    }

    /// Whether `T` is known to leave coordinates unchanged along this segment.
    fn is_identity(&self, manifold: &M, segment: Segment<'_, M>) -> bool {
        let _ = (manifold, segment);
        false
    }

    /// `v ← Tv`.
    fn apply(&self, manifold: &M, segment: Segment<'_, M>, vectors: &mut [f64]) -> Result<()>;

    /// `v ← T⁻¹v`. The default forms and factors the matrix of `T`.
    fn apply_inverse(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        vectors: &mut [f64],
    ) -> Result<()> {
        let images = images(segment.step.len(), |v| self.apply(manifold, segment, v))?;
        let mut columns = rows(vectors, segment.step.len())?.reversed_axes();
        dense::solve(&images.t(), &mut columns).map_err(undefined)
    }

    /// `v ← Tᵀv`. The default is the inverse of an isometry, and otherwise forms the matrix of `T`.
    fn apply_adjoint(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        vectors: &mut [f64],
    ) -> Result<()> {
        if self.is_isometric() {
            return self.apply_inverse(manifold, segment, vectors);
        }
        let images = images(segment.step.len(), |v| self.apply(manifold, segment, v))?;
        multiply(vectors, &images, Op::Adjoint)
    }
}

/// With `&dyn Transport<M>`, a solver's transport can be chosen at run time.
impl<M: Manifold, T: Transport<M> + ?Sized> Transport<M> for &T {
    fn is_isometric(&self) -> bool {
        T::is_isometric(self)
    }

    fn is_locked(&self) -> bool {
        T::is_locked(self)
    }

    fn is_identity(&self, manifold: &M, segment: Segment<'_, M>) -> bool {
        T::is_identity(self, manifold, segment)
    }

    fn apply(&self, manifold: &M, segment: Segment<'_, M>, vectors: &mut [f64]) -> Result<()> {
        T::apply(self, manifold, segment, vectors)
    }

    fn apply_inverse(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        vectors: &mut [f64],
    ) -> Result<()> {
        T::apply_inverse(self, manifold, segment, vectors)
    }

    fn apply_adjoint(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        vectors: &mut [f64],
    ) -> Result<()> {
        T::apply_adjoint(self, manifold, segment, vectors)
    }
}

type Matrix = Temporary<f64, Ix2>;

/// The transpose of a map's matrix: row `i` is the image of the `i`th unit vector.
fn images(dimension: usize, map: impl FnOnce(&mut [f64]) -> Result<()>) -> Result<Matrix> {
    let mut images = scratch::matrix(dimension, dimension);
    dense::fill_identity(&mut images);
    map(entries(&mut images))?;
    Ok(images)
}

fn entries(matrix: &mut Matrix) -> &mut [f64] {
    matrix.as_slice_mut().unwrap_or_default()
}

/// Multiplies each vector, as a row, by `op(matrix)`.
fn multiply(vectors: &mut [f64], matrix: &Matrix, op: Op) -> Result<()> {
    let mut vectors = rows(vectors, matrix.nrows())?;
    let mut old = scratch::array(vectors.dim());
    old.assign(&vectors);
    dense::gemm(1.0, &old, Op::Plain, matrix, op, 0.0, &mut vectors).map_err(undefined)
}

fn rows(vectors: &mut [f64], dimension: usize) -> Result<ArrayViewMut2<'_, f64>> {
    let count = each(vectors, dimension)?.len();
    ArrayViewMut2::from_shape((count, dimension), vectors).map_err(undefined)
}

/// The vectors that lie back to back in a slice, or an error if the last one is cut short.
pub fn each(vectors: &mut [f64], dimension: usize) -> Result<ChunksExactMut<'_, f64>> {
    let whole = vectors
        .len()
        .checked_rem(dimension)
        .unwrap_or(vectors.len())
        == 0;
    let requirement = format_args!("a multiple of the dimension, {dimension}");
    Error::require(
        whole,
        "the number of coordinates",
        vectors.len(),
        requirement,
    )?;
    Ok(vectors.chunks_exact_mut(dimension.max(1)))
}

/// Calls `map` on one range of coordinates of all the vectors, gathered back to back.
pub(super) fn within(
    vectors: &mut [f64],
    dimension: usize,
    range: Range<usize>,
    map: &mut dyn FnMut(&mut [f64]) -> Result<()>,
) -> Result<()> {
    let mut vectors = rows(vectors, dimension)?;
    let mut block = vectors.slice_mut(s![.., range]);
    let mut parts = scratch::array(block.dim());
    parts.assign(&block);
    map(entries(&mut parts))?;
    block.assign(&*parts);
    Ok(())
}

fn undefined(cause: impl std::fmt::Display) -> Error {
    Error::Undefined {
        what: "the vector transport",
        reason: cause.to_string(),
    }
}
