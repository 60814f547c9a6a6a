//! Moves matrices between the caller's memory layout and compact slices.

use ndarray::{ArrayBase, ArrayRef2, ArrayView2, ArrayViewMut2, Axis, Ix2, ViewRepr};

use crate::{Scalar, scratch};

/// A row-major matrix over a slice of exactly that size.
#[inline]
pub(crate) fn view<T>(values: &[T], rows: usize, columns: usize) -> ArrayView2<'_, T> {
    ArrayView2::from_shape((rows, columns), values).expect("the slice has the matrix's size")
}

/// The mutable form of [`view`].
#[inline]
pub(crate) fn view_mut<T>(values: &mut [T], rows: usize, columns: usize) -> ArrayViewMut2<'_, T> {
    ArrayViewMut2::from_shape((rows, columns), values).expect("the slice has the matrix's size")
}

/// Copies between matrices of one shape.
pub(crate) fn assign<T: Scalar>(from: &ArrayRef2<T>, to: &mut ArrayRef2<T>) {
    let (rows, columns) = from.dim();
    let (from_t, mut to_t) = (from.t(), to.view_mut().reversed_axes());
    match (from.as_slice(), from_t.to_slice()) {
        (_, Some(from)) if to_t.is_standard_layout() => copy_into(from, &mut to_t),
        (Some(from), _) if to_t.is_standard_layout() => transpose_into(from, columns, &mut to_t),
        (Some(from), _) if to.is_standard_layout() => copy_into(from, to),
        (_, Some(from)) if to.is_standard_layout() => transpose_into(from, rows, to),
        _ => to.assign(from),
    }
}

fn copy_into<T: Copy>(from: &[T], to: &mut ArrayRef2<T>) {
    if let Some(to) = to.as_slice_mut() {
        to.copy_from_slice(from);
    }
}

fn transpose_into<T: Copy>(from: &[T], columns: usize, to: &mut ArrayRef2<T>) {
    if let Some(to) = to.as_slice_mut() {
        transpose(from, columns, to);
    }
}

/// Writes the transpose of a row-major matrix with this many columns.
pub(crate) fn transpose<T: Copy>(from: &[T], columns: usize, to: &mut [T]) {
    // A band of rows stays in cache while its columns are gathered.
    const BAND: usize = 32;
    if from.is_empty() {
        return;
    }
    let rows = from.len() / columns;
    for (start, band) in (0..).step_by(BAND).zip(from.chunks(BAND * columns)) {
        let height = BAND.min(rows - start);
        for j in 0..columns {
            for (i, to) in to[j * rows + start..][..height].iter_mut().enumerate() {
                *to = band[i * columns + j];
            }
        }
    }
}

/// A temporary row-major copy. Pass a transposed view for a column-major one.
pub(crate) fn load<T: Scalar>(a: &ArrayRef2<T>) -> scratch::Vector<T> {
    let mut values = scratch::vector(a.len());
    match a.as_slice() {
        Some(a) => values.copy_from_slice(a),
        None => assign(a, &mut view_mut(&mut values, a.nrows(), a.ncols())),
    }
    values
}

/// A temporary row-major copy of the Hermitian part `(A + Aᴴ)/2` of a square matrix.
pub(crate) fn load_hermitian<T: Scalar>(a: &ArrayRef2<T>) -> scratch::Vector<T> {
    let mut values = load(a);
    keep_part(1.0, &mut values, a.nrows());
    values
}

/// `A ← (A + sign·Aᴴ)/2` for a compact square matrix.
pub(crate) fn keep_part<T: Scalar>(sign: f64, a: &mut [T], n: usize) {
    for i in 0..n {
        for j in 0..=i {
            // Halving first cannot overflow.
            let mean = a[i * n + j] * 0.5 + a[j * n + i].conj() * (0.5 * sign);
            a[j * n + i] = mean.conj() * sign;
            a[i * n + j] = mean;
        }
    }
}

/// Writes a row-major slice to a matrix.
pub(crate) fn store<T: Scalar>(values: &[T], out: &mut ArrayRef2<T>) {
    match out.as_slice_mut() {
        Some(out) => out.copy_from_slice(values),
        None => assign(&view(values, out.nrows(), out.ncols()), out),
    }
}

/// Writes a column-major slice to a matrix.
pub(crate) fn store_columns<T: Scalar>(values: &[T], out: &mut ArrayRef2<T>) {
    let rows = out.nrows();
    match out.as_slice_mut() {
        Some(out) => transpose(values, rows, out),
        None => store(values, &mut out.view_mut().reversed_axes()),
    }
}

/// Calls `read` with the entries in row-major order, through a copy only if necessary.
#[inline]
pub(crate) fn with_rows<T: Scalar, R>(a: &ArrayRef2<T>, read: impl FnOnce(&[T]) -> R) -> R {
    match a.as_slice() {
        Some(values) => read(values),
        None => read(&load(a)),
    }
}

/// The mutable form of [`with_rows`].
#[inline]
pub(crate) fn with_rows_mut<T: Scalar, R>(
    a: &mut ArrayRef2<T>,
    update: impl FnOnce(&mut [T]) -> R,
) -> R {
    if let Some(values) = a.as_slice_mut() {
        return update(values);
    }
    let mut values = load(a);
    let result = update(&mut values);
    store(&values, a);
    result
}

/// Conjugates each entry.
#[inline]
pub(crate) fn conjugate<T: Scalar>(values: &mut [T]) {
    if T::IS_COMPLEX {
        values.iter_mut().for_each(|x| *x = x.conj());
    }
}

/// A matrix that is read as it is or conjugated. A transposition is already in the view.
#[derive(Clone, Copy)]
pub(crate) struct Operand<'a, T> {
    /// An `ArrayView2`, spelled out because that alias is invariant in its lifetime.
    pub(crate) view: ArrayBase<ViewRepr<&'a T>, Ix2, T>,
    pub(crate) conjugated: bool,
}

impl<T: Scalar> Operand<'_, T> {
    pub(crate) fn transposed(self) -> Self {
        Self {
            view: self.view.reversed_axes(),
            ..self
        }
    }

    pub(crate) fn split(self, axis: Axis, index: usize) -> (Self, Self) {
        let (first, second) = self.view.split_at(axis, index);
        (
            Self {
                view: first,
                ..self
            },
            Self {
                view: second,
                ..self
            },
        )
    }

    /// A temporary row-major copy, with the conjugation applied.
    pub(crate) fn load(self) -> scratch::Vector<T> {
        let mut values = load(&self.view);
        if self.conjugated {
            conjugate(&mut values);
        }
        values
    }
}
