//! Checks of arguments, reported under the name of a routine.

use ndarray::ArrayRef2;

use crate::{Error, Result, Scalar, vector};

/// The name of the routine whose arguments are checked.
#[derive(Clone, Copy)]
pub(crate) struct Check(pub(crate) &'static str);

type Shape = (usize, usize);

impl Check {
    #[inline]
    pub(crate) fn shape(self, argument: &'static str, found: Shape, expected: Shape) -> Result<()> {
        if found == expected {
            return Ok(());
        }
        Err(Error::Shape {
            operation: self.0,
            argument,
            expected,
            found,
        })
    }

    #[inline]
    pub(crate) fn len(self, argument: &'static str, found: usize, expected: usize) -> Result<()> {
        self.shape(argument, (found, 1), (expected, 1))
    }

    /// The order of a square matrix.
    #[inline]
    pub(crate) fn square(self, (rows, columns): Shape) -> Result<usize> {
        if rows == columns {
            return Ok(rows);
        }
        Err(Error::NotSquare {
            operation: self.0,
            rows,
            columns,
        })
    }

    #[inline]
    pub(crate) fn finite<T: Scalar>(self, values: &[T]) -> Result<()> {
        if vector::all_finite(T::as_reals(values)) {
            Ok(())
        } else {
            Err(self.non_finite())
        }
    }

    pub(crate) fn finite_matrix<T: Scalar>(self, a: &ArrayRef2<T>) -> Result<()> {
        match a.as_slice_memory_order() {
            Some(values) => self.finite(values),
            None if a.iter().all(|x| x.is_finite()) => Ok(()),
            None => Err(self.non_finite()),
        }
    }

    pub(crate) fn non_finite(self) -> Error {
        Error::NonFinite { operation: self.0 }
    }

    pub(crate) fn not_positive_definite(self) -> Error {
        Error::NotPositiveDefinite { operation: self.0 }
    }

    pub(crate) fn singular(self) -> Error {
        Error::Singular { operation: self.0 }
    }

    pub(crate) fn no_convergence(self) -> Error {
        Error::NoConvergence { operation: self.0 }
    }

    pub(crate) fn too_large(self) -> Error {
        Error::TooLarge { operation: self.0 }
    }

    pub(crate) fn domain(self, reason: &'static str) -> Error {
        Error::Domain {
            operation: self.0,
            reason,
        }
    }
}
