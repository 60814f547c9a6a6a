//! What both back ends take from faer.
#![allow(unsafe_code)]

use faer::linalg::lu::partial_pivoting::factor as lu;
use faer::linalg::matmul;
use faer::traits::ComplexField;
use faer::{Accum, Conj, MatMut, MatRef, Par};
use ndarray::{ArrayRef2, ArrayViewMut2};

use super::stack::with_stack;
use crate::layout::Operand;
use crate::{Scalar, scratch};

pub(super) fn input<T>(a: &ArrayRef2<T>) -> MatRef<'_, T> {
    let (row_stride, column_stride) = (a.strides()[0], a.strides()[1]);
    // SAFETY: the same entries under the same borrow.
    unsafe { MatRef::from_raw_parts(a.as_ptr(), a.nrows(), a.ncols(), row_stride, column_stride) }
}

pub(super) fn output<T>(a: &mut ArrayRef2<T>) -> MatMut<'_, T> {
    let ((rows, columns), row_stride, column_stride) = (a.dim(), a.strides()[0], a.strides()[1]);
    // SAFETY: the same entries under the same exclusive borrow.
    unsafe { MatMut::from_raw_parts_mut(a.as_mut_ptr(), rows, columns, row_stride, column_stride) }
}

pub(super) fn columns<T>(values: &mut [T], rows: usize) -> MatMut<'_, T> {
    let count = values.len() / rows;
    MatMut::from_column_major_slice_mut(values, rows, count)
}

pub(super) fn conj<T>(a: &Operand<T>) -> Conj {
    if a.conjugated { Conj::Yes } else { Conj::No }
}

/// `C ← αAB + βC` on the calling thread.
pub(super) fn multiply<T: Scalar + ComplexField>(
    alpha: T,
    a: Operand<T>,
    b: Operand<T>,
    beta: T,
    mut c: ArrayViewMut2<T>,
) {
    let accumulate = if beta == T::ZERO {
        Accum::Replace
    } else {
        Accum::Add
    };
    if beta != T::ZERO && beta != T::ONE {
        c.mapv_inplace(|x| x * beta);
    }
    let (left, right, c) = (input(&a.view), input(&b.view), output(&mut c));
    matmul::matmul_with_conj(
        c,
        accumulate,
        left,
        conj(&a),
        right,
        conj(&b),
        alpha,
        Par::Seq,
    );
}

/// OpenBLAS's threaded `getrf` overflows a stack of 2 MB from order 100 on, and is no faster.
pub(super) fn factor_lu<T: Scalar + ComplexField>(a: &mut [T], swaps: &mut [usize]) {
    let n = swaps.len();
    let mut indices = scratch::vector::<usize>(2 * n);
    let (source, target) = indices.split_at_mut(n);
    let size = lu::lu_in_place_scratch::<usize, T>(n, n, Par::Seq, Default::default());
    with_stack(size, |stack| {
        lu::lu_in_place(
            columns(a, n),
            source,
            target,
            Par::Seq,
            stack,
            Default::default(),
        );
    });
    // Row k of PA is row `source[k]` of A. Follow that row through the earlier swaps.
    for k in 0..n {
        let mut row = source[k];
        while row < k {
            row = swaps[row];
        }
        swaps[k] = row;
    }
}
