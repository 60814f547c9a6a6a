//! Reading an array or a matrix from whichever format holds it.

use std::path::Path;

use ndarray::{Array2, ArrayD, Axis, Ix2, Slice, Zip};
use num_complex::Complex64;

use crate::source::{Name, with_name};
use crate::sparse::compress;
use crate::{
    Contents, Delimited, Entries, ErrorKind, Matrix, Result, Symmetry, Table, Values, archive,
    harwell_boeing, matrix_market, npy, text,
};

/// Reads a real array from a file in any format of arrays, matrices or tables; see [`parse_array`].
///
/// `-` is standard input, gzip is undone, and `FILE:NAME` is one array of an `.npz` or MAT-file. A file
/// named `.mtx` or `.npy` is never taken for a table, so a damaged header is an error.
/// [`Delimited::read_contents`] also returns the warnings about a table.
pub fn read_array(path: impl AsRef<Path>) -> Result<ArrayD<f64>> {
    Delimited::new().read_array(path)
}

/// Reads what [`write_complex_array`](crate::write_complex_array) writes: in delimited text each entry
/// takes two columns. Any other real file has imaginary parts of zero.
pub fn read_complex_array(path: impl AsRef<Path>) -> Result<ArrayD<Complex64>> {
    with_name(path.as_ref(), |bytes, name| {
        let content = content(bytes, name, &Delimited::new().header(false))?;
        let is_paired = matches!(content, Content::Table(_));
        match content.into_dense()?.values {
            Values::Complex(array) => Ok(array),
            Values::Real(array) if !is_paired => Ok(array.mapv(Complex64::from)),
            Values::Real(array) if array.shape()[1] % 2 == 1 => Err(ErrorKind::Inconsistent(
                "complex entries need an even number of columns".into(),
            )
            .into()),
            Values::Real(array) => {
                let [re, im] =
                    [0, 1].map(|first| array.slice_axis(Axis(1), Slice::new(first, None, 2)));
                Ok(Zip::from(re)
                    .and(im)
                    .map_collect(|&re, &im| Complex64::new(re, im)))
            }
        }
    })
}

/// Parses a real array in row-major order, telling the format from the content.
/// Sparse formats and delimited text give two axes.
pub fn parse_array(bytes: &[u8]) -> Result<ArrayD<f64>> {
    content(bytes, &Name::default(), &Delimited::new())?
        .into_dense()?
        .values
        .into_real()
}

/// Reads a real or complex matrix, in sparse form, from any file that [`read_array`] takes.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix> {
    Delimited::new().read_matrix(path)
}

pub(crate) enum Content {
    Dense(Values),
    Sparse(Matrix),
    Table(Table),
}

impl Content {
    pub(crate) fn into_dense(self) -> Result<Contents> {
        Ok(match self {
            Self::Dense(values) => values.into(),
            Self::Sparse(matrix) => matrix.into_dense()?.into(),
            Self::Table(Table {
                values,
                breaks,
                warnings,
                ..
            }) => Contents {
                values: Values::Real(values.into_dyn()),
                breaks,
                warnings,
            },
        })
    }

    pub(crate) fn into_sparse(self) -> Result<Matrix> {
        let Contents {
            values, warnings, ..
        } = match self {
            Self::Sparse(matrix) => return Ok(matrix),
            dense => dense.into_dense()?,
        };
        let entries = match values {
            Values::Real(array) => Entries::Real(compress(two_axes(array)?.view())),
            Values::Complex(array) => Entries::Complex(compress(two_axes(array)?.view())),
        };
        Ok(Matrix {
            entries,
            symmetry: Symmetry::General,
            warnings,
        })
    }
}

pub(crate) fn content(bytes: &[u8], name: &Name, delimited: &Delimited) -> Result<Content> {
    if bytes.is_empty() {
        return Err(ErrorKind::Empty.into());
    } else if bytes.starts_with(npy::MAGIC) || name.extension == "npy" {
        return npy::parse(bytes).map(Content::Dense);
    } else if let Some(content) = archive::parse_npz(bytes, name.member.as_deref())? {
        return Ok(content);
    }
    #[cfg(feature = "mat")]
    if bytes.starts_with(b"MATLAB 5") {
        return crate::mat::parse(bytes, name.member.as_deref());
    }
    let text = text::decode(bytes)?;
    if matches!(&*name.extension, "mtx" | "mm") || matrix_market::has_banner(&text) {
        matrix_market::parse_text(&text).map(Content::Sparse)
    } else if let Some(matrix) = harwell_boeing::parse_text(&text)? {
        Ok(Content::Sparse(matrix))
    } else {
        delimited.parse_text(&text).map(Content::Table)
    }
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
