//! The options that say how a routine reads a matrix.

use ndarray::ArrayRef2;

use crate::Scalar;
use crate::layout::Operand;

/// How a factor enters a product. For a transpose without conjugation, pass the view `a.t()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// `A`.
    Plain,
    /// `Aᴴ`, which for a real matrix is `Aᵀ`.
    Adjoint,
}

impl Op {
    #[inline]
    pub(crate) fn of<T: Scalar>(self, a: &ArrayRef2<T>) -> Operand<'_, T> {
        match self {
            Self::Plain => Operand {
                view: a.view(),
                conjugated: false,
            },
            Self::Adjoint => Operand {
                view: a.t(),
                conjugated: T::IS_COMPLEX,
            },
        }
    }

    #[inline]
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Plain => Self::Adjoint,
            Self::Adjoint => Self::Plain,
        }
    }
}

/// The side from which a matrix acts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Side {
    /// `TB`.
    Left,
    /// `BT`.
    Right,
}

/// The triangle of a square matrix that is read, with the diagonal. The rest counts as zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Triangle {
    /// On and below the diagonal.
    Lower,
    /// On and above the diagonal.
    Upper,
}

impl Triangle {
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Lower => Self::Upper,
            Self::Upper => Self::Lower,
        }
    }
}
