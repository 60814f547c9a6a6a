//! The checks that constructors and frames share.

use std::fmt::Display;

use ndarray::{ArrayRef, Dimension};
use riemopt_core::{Error, Result};
use riemopt_linalg::Scalar;

/// How far off the manifold a given point may be, for its size: eight printed digits pass.
pub(crate) fn tolerance(size: usize) -> f64 {
    1e-8 * size.max(2) as f64
}

/// Checks that an array of this shape can be addressed.
pub(crate) fn size(shape: &[usize]) -> Result<()> {
    let bytes = (shape.iter()).try_fold(16_usize, |all, &side| all.checked_mul(side.max(1)));
    let fits = bytes.is_some_and(|bytes| isize::try_from(bytes).is_ok());
    let shape = format_args!("{shape:?}");
    Error::require(fits, "the shape", shape, "small enough to fit in memory")
}

/// Checks that a point has this shape and finite entries.
pub(crate) fn point<T: Scalar, D: Dimension>(
    point: &ArrayRef<T, D>,
    shape: &[usize],
) -> Result<()> {
    let what = "the point";
    Error::require_shape(what, point.shape(), shape)?;
    match point.fold(true, |all, entry| all & entry.is_finite()) {
        true => Ok(()),
        false => Err(Error::NonFinite { what }),
    }
}

/// The error for a point with a defect that `nearest_point` mends.
pub(crate) fn off(manifold: impl Display, reason: impl Display) -> Error {
    Error::not_on(
        manifold,
        format_args!("{reason}; if that is rounding, mend it with `nearest_point`"),
    )
}

/// `Ok` if the exponential map gave a valid point.
pub(crate) fn reached(valid: bool) -> Result<()> {
    match valid {
        true => Ok(()),
        false => Err(Error::Undefined {
            what: "the exponential map",
            reason: "the step is too long for floating point".into(),
        }),
    }
}

/// The letter of the scalar field, for names in errors.
pub(crate) fn field<T: Scalar>() -> &'static str {
    if T::IS_COMPLEX { "C" } else { "R" }
}

/// The error for two points that no curve joins.
pub(crate) fn disconnected() -> Error {
    Error::Undefined {
        what: "the shortest geodesic",
        reason: "the points lie in different components of the manifold".into(),
    }
}
