//! A dense array as a file holds it.

use ndarray::{ArrayD, Axis};
use num_complex::Complex64;

use crate::Result;
use crate::sparse::complex_refused;

/// An array, with what its reader had to decide.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contents {
    /// The entries, all finite.
    pub values: Values,
    /// The rows of a text file that follow a blank line.
    pub breaks: Vec<usize>,
    /// A sentence for each doubtful line or column, with what was done about it.
    pub warnings: Vec<String>,
}

/// The entries of a dense array, in row-major order.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    /// Floats, integers or booleans.
    Real(ArrayD<f64>),
    /// Complex numbers.
    Complex(ArrayD<Complex64>),
}

impl Values {
    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        match self {
            Self::Real(array) => array.shape(),
            Self::Complex(array) => array.shape(),
        }
    }

    /// The real entries; an error if the file is complex.
    pub fn into_real(self) -> Result<ArrayD<f64>> {
        match self {
            Self::Real(array) => Ok(array),
            Self::Complex(_) => Err(complex_refused().into()),
        }
    }

    /// These places along the last axis.
    pub(crate) fn select(&self, columns: &[usize]) -> Self {
        let last = Axis(self.shape().len() - 1);
        match self {
            Self::Real(array) => Self::Real(
                array
                    .select(last, columns)
                    .as_standard_layout()
                    .into_owned(),
            ),
            Self::Complex(array) => Self::Complex(
                array
                    .select(last, columns)
                    .as_standard_layout()
                    .into_owned(),
            ),
        }
    }
}

impl From<Values> for Contents {
    fn from(values: Values) -> Self {
        Self {
            values,
            breaks: Vec::new(),
            warnings: Vec::new(),
        }
    }
}
