//! Products with dense matrices, and shifts.

use crate::vector::vectorized;
use ndarray::ArrayRef2;
use sprs::{CsMat, CsMatView};

use crate::check::Check;
use crate::dense::Op;
use crate::{Result, Scalar, layout};

/// `Y ← AX`. Compressed rows and row-major `X` and `Y` are the fastest.
///
/// ```
/// use riemopt_linalg::ndarray::{Array2, array};
/// use riemopt_linalg::sparse::{self, CsMat};
///
/// let (a, mut y) = (CsMat::new((1, 2), vec![0, 1], vec![1], vec![3.0]), Array2::zeros((1, 2)));
/// sparse::mul(a.view(), &array![[1.0, 2.0], [3.0, 4.0]], &mut y)?;
/// assert_eq!(y, array![[9.0, 12.0]]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn mul<T: Scalar>(a: CsMatView<T>, x: &ArrayRef2<T>, y: &mut ArrayRef2<T>) -> Result<()> {
    T::sparse_mul(a, Op::Plain, x, y)
}

/// `Y ← AᴴX`.
#[inline]
pub fn adjoint_mul<T: Scalar>(
    a: CsMatView<T>,
    x: &ArrayRef2<T>,
    y: &mut ArrayRef2<T>,
) -> Result<()> {
    T::sparse_mul(a, Op::Adjoint, x, y)
}

/// `y ← Ax`.
#[inline]
pub fn mul_vector<T: Scalar>(a: CsMatView<T>, x: &[T], y: &mut [T]) -> Result<()> {
    let rows = y.len();
    mul(
        a,
        &layout::view(x, x.len(), 1),
        &mut layout::view_mut(y, rows, 1),
    )
}

/// `A − shift · B` in the storage order of `A`, where `B` is the identity if it is not given.
///
/// Entries that cancel stay stored, so one [`Analysis`](super::Analysis) serves every shift.
#[inline]
pub fn shifted<T: Scalar>(a: CsMatView<T>, shift: T, b: Option<CsMatView<T>>) -> Result<CsMat<T>> {
    T::sparse_shifted(a, shift, b)
}

pub(crate) fn subtract<T: Scalar>(
    a: CsMatView<T>,
    shift: T,
    b: Option<CsMatView<T>>,
) -> Result<CsMat<T>> {
    let check = Check("sparse::shifted");
    let n = check.square(a.shape())?;
    check.shape("b", b.map_or((n, n), |b| b.shape()), (n, n))?;
    let converted = b
        .filter(|b| b.storage() != a.storage())
        .map(|b| b.to_other_storage());
    let b = converted
        .as_ref()
        .map(CsMat::view)
        .or(b.as_ref().map(CsMatView::view));
    let room = a.nnz() + b.map_or(n, |b| b.nnz());
    let (mut starts, mut indices, mut values) =
        (vec![0], Vec::with_capacity(room), Vec::with_capacity(room));
    for line in 0..n {
        let identity = ([line], [T::ONE]);
        let (left, left_values) = stored(&a, line);
        let (right, right_values) = b
            .as_ref()
            .map_or((&identity.0[..], &identity.1[..]), |b| stored(b, line));
        let mut copied = 0;
        for (index, value) in right.iter().zip(right_values) {
            let end = copied + left[copied..].partition_point(|other| other <= index);
            indices.extend_from_slice(&left[copied..end]);
            values.extend_from_slice(&left_values[copied..end]);
            if left[copied..end].last() != Some(index) {
                indices.push(*index);
                values.push(T::ZERO);
            }
            values[indices.len() - 1] -= shift * *value;
            copied = end;
        }
        indices.extend_from_slice(&left[copied..]);
        values.extend_from_slice(&left_values[copied..]);
        starts.push(indices.len());
    }
    let rows = CsMat::new((n, n), starts, indices, values);
    Ok(if a.is_csr() {
        rows
    } else {
        rows.transpose_into()
    })
}

/// The indices and values of one stored line.
#[inline(always)]
fn stored<'a, T>(a: &'a CsMatView<T>, line: usize) -> (&'a [usize], &'a [T]) {
    let range = a.indptr().outer_inds_sz(line);
    (&a.indices()[range.clone()], &a.data()[range])
}

pub(crate) fn multiply<T: Scalar>(
    a: CsMatView<T>,
    op: Op,
    x: &ArrayRef2<T>,
    y: &mut ArrayRef2<T>,
) -> Result<()> {
    let (check, width) = (Check("sparse::mul"), x.ncols());
    let a = if op == Op::Plain {
        a
    } else {
        a.transpose_into()
    };
    check.shape("x", x.dim(), (a.cols(), width))?;
    check.shape("y", y.dim(), (a.rows(), width))?;
    let conjugated = T::IS_COMPLEX && op == Op::Adjoint;
    layout::with_rows(x, |x| {
        layout::with_rows_mut(y, |y| match width {
            _ if x.is_empty() || y.is_empty() => y.fill(T::ZERO),
            _ if a.is_csc() || conjugated => by_entries(a, conjugated, x, y, width),
            1 => by_rows_of_vector(a, x, y),
            2..4 => by_rows::<T, 2>(a, x, y, width),
            8.. if !T::IS_COMPLEX => by_rows::<T, 8>(a, x, y, width),
            _ => by_rows::<T, 4>(a, x, y, width),
        })
    });
    Ok(())
}

fn by_rows_of_vector<T: Scalar>(a: CsMatView<T>, x: &[T], y: &mut [T]) {
    for (i, y) in y.iter_mut().enumerate() {
        let (indices, values) = stored(&a, i);
        let ((indices, last_indices), (values, last_values)) =
            (indices.as_chunks::<4>(), values.as_chunks::<4>());
        // Four terms are added among themselves, so that the sum waits for one addition in four.
        let sum = indices.iter().zip(values).fold(T::ZERO, |sum, (j, a)| {
            sum + ((a[0] * x[j[0]] + a[1] * x[j[1]]) + (a[2] * x[j[2]] + a[3] * x[j[3]]))
        });
        *y = (last_indices.iter().zip(last_values)).fold(sum, |sum, (j, a)| sum + *a * x[*j]);
    }
}

/// Sums `2K` columns at a time in registers. The second `K` may overlap the first, so `K ≤ width`.
fn by_rows<T: Scalar, const K: usize>(a: CsMatView<T>, x: &[T], y: &mut [T], width: usize) {
    vectorized(
        #[inline(always)]
        || {
            for (i, y) in y.chunks_exact_mut(width).enumerate() {
                let (indices, values) = stored(&a, i);
                for start in (0..width).step_by(2 * K) {
                    let starts = [start, start + K].map(|start| start.min(width - K));
                    let mut sums = [[T::ZERO; K]; 2];
                    for (j, value) in indices.iter().zip(values) {
                        for half in 0..2 {
                            let row = &x[j * width + starts[half]..][..K];
                            sums[half] = std::array::from_fn(|k| sums[half][k] + *value * row[k]);
                        }
                    }
                    (0..2).for_each(|half| y[starts[half]..][..K].copy_from_slice(&sums[half]));
                }
            }
        },
    );
}

fn by_entries<T: Scalar>(a: CsMatView<T>, conjugated: bool, x: &[T], y: &mut [T], width: usize) {
    y.fill(T::ZERO);
    for line in 0..a.outer_dims() {
        let (indices, values) = stored(&a, line);
        for (index, value) in indices.iter().zip(values) {
            let (i, j) = if a.is_csr() {
                (line, *index)
            } else {
                (*index, line)
            };
            let value = if conjugated { value.conj() } else { *value };
            let pairs = y[i * width..][..width].iter_mut().zip(&x[j * width..]);
            pairs.for_each(|(y, x)| *y += value * *x);
        }
    }
}
