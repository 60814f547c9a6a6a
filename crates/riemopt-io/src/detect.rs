//! Reading an array or a matrix from whichever format holds it.

use std::path::Path;

use ndarray::{Array2, ArrayD, Ix2};

use crate::error::with_file;
use crate::npy::{self, Npy};
use crate::sparse::{complex_refused, compress};
use crate::{Delimited, Entries, ErrorKind, Matrix, Result, Symmetry, matrix_market, text};

/// Reads a real array from an `.npy`, Matrix Market or delimited file; see [`parse_array`].
///
/// A file named `.mtx` or `.npy` is never taken for a table, so a damaged header is an error.
pub fn read_array(path: impl AsRef<Path>) -> Result<ArrayD<f64>> {
    Delimited::new().read_array(path)
}

/// Parses a real array in row-major order, telling the format from the content.
/// Matrix Market and delimited text give two axes.
pub fn parse_array(bytes: &[u8]) -> Result<ArrayD<f64>> {
    content(bytes, "", &Delimited::new())?.into_array()
}

/// Reads a real or complex matrix, in sparse form, from a Matrix Market, `.npy` or delimited file.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix> {
    let path = path.as_ref();
    with_file(path, |bytes| {
        let entries = match content(bytes, &extension(path), &Delimited::new())? {
            Content::Sparse(matrix) => return Ok(matrix),
            Content::Table(table) => Entries::Real(compress(table.values.view())),
            Content::Npy(Npy::Real(array)) => Entries::Real(compress(two_axes(array)?.view())),
            Content::Npy(Npy::Complex(array)) => {
                Entries::Complex(compress(two_axes(array)?.view()))
            }
        };
        Ok(Matrix {
            entries,
            symmetry: Symmetry::General,
        })
    })
}

pub(crate) enum Content {
    Npy(Npy),
    Sparse(Matrix),
    Table(crate::Table),
}

impl Content {
    pub(crate) fn into_array(self) -> Result<ArrayD<f64>> {
        match self {
            Self::Npy(Npy::Real(array)) => Ok(array),
            Self::Npy(Npy::Complex(_)) => Err(complex_refused().into()),
            Self::Sparse(matrix) => Ok(matrix.into_dense()?.into_dyn()),
            Self::Table(table) => Ok(table.values.into_dyn()),
        }
    }
}

pub(crate) fn content(bytes: &[u8], extension: &str, delimited: &Delimited) -> Result<Content> {
    if bytes.is_empty() {
        return Err(ErrorKind::Empty.into());
    } else if bytes.starts_with(npy::MAGIC) || extension == "npy" {
        return npy::parse(bytes).map(Content::Npy);
    }
    let text = text::decode(bytes)?;
    if matches!(extension, "mtx" | "mm") || matrix_market::has_banner(&text) {
        matrix_market::parse_text(&text).map(Content::Sparse)
    } else {
        delimited.parse_text(&text).map(Content::Table)
    }
}

pub(crate) fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_ascii_lowercase()
}

pub(crate) fn two_axes<T>(array: ArrayD<T>) -> Result<Array2<T>> {
    let cause = format!(
        "expected rows × columns, found an array of shape {:?}",
        array.shape()
    );
    array
        .into_dimensionality::<Ix2>()
        .map_err(|_| ErrorKind::Inconsistent(cause).into())
}
