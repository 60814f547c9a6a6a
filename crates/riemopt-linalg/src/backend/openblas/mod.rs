//! The back end on OpenBLAS, through ndarray-linalg, CBLAS and LAPACK.
#![allow(unsafe_code)]

pub(super) mod runtime;
mod wrapped;

use std::ffi::{c_char, c_int};

use cblas_sys::{self as blas, CBLAS_TRANSPOSE};
use lapack_sys as lapack;
use ndarray::{ArrayRef2, ArrayViewMut2};
use num_complex::Complex64;
#[cfg(feature = "openblas-static")]
use openblas_src as _;

use super::{Backend, Triangular, shared};
use crate::check::Check;
use crate::dense::Triangle;
use crate::kernel::francis::Similarity;
use crate::layout::{self, Operand};
use crate::{Error, Result, Scalar, scratch};

pub(crate) const NAME: &str = "openblas";

/// Whether OpenBLAS's threads gain more on a product than its copies of the factors cost. On one
/// thread faer is as fast or faster at every shape.
fn pays_to_share((m, n): (usize, usize), k: usize) -> bool {
    m.min(n).min(k) > 32 && (m * n).saturating_mul(k) > 1 << 24 && runtime::is_threaded()
}

fn int(size: usize) -> Result<c_int> {
    c_int::try_from(size).map_err(|_| Error::TooLarge { operation: NAME })
}

fn flag(letter: u8) -> c_char {
    letter as c_char
}

/// The distance between the rows, if BLAS can address the matrix as row-major.
fn row_stride<T>(a: &ArrayRef2<T>) -> Option<c_int> {
    let (rows, columns) = a.dim();
    let stride = if rows == 1 {
        columns as isize
    } else {
        a.strides()[0]
    };
    let regular = (columns == 1 || a.strides()[1] == 1) && stride >= columns as isize;
    c_int::try_from(stride).ok().filter(|_| regular)
}

/// An operand as a row-major BLAS call takes it. The pointer lives as long as this and the operand.
struct Input<T: Scalar> {
    pointer: *const T,
    stride: c_int,
    op: CBLAS_TRANSPOSE,
    _copy: Option<scratch::Vector<T>>,
}

impl<T: Scalar> Input<T> {
    fn new(a: Operand<T>) -> Result<Self> {
        let direct = |stride, op| Self {
            pointer: a.view.as_ptr(),
            stride,
            op,
            _copy: None,
        };
        Ok(
            match (row_stride(&a.view), row_stride(&a.view.t()), a.conjugated) {
                (Some(stride), _, false) => direct(stride, blas::CblasNoTrans),
                (_, Some(stride), false) => direct(stride, blas::CblasTrans),
                (_, Some(stride), true) => direct(stride, blas::CblasConjTrans),
                _ => {
                    let (copy, stride) = (a.load(), int(a.view.ncols())?);
                    Self {
                        pointer: copy.as_ptr(),
                        stride,
                        op: blas::CblasNoTrans,
                        _copy: Some(copy),
                    }
                }
            },
        )
    }
}

/// Calls `update` with the pointer and row stride of `c`, or of a copy that is then written back.
fn with_output<T: Scalar>(
    mut c: ArrayViewMut2<T>,
    update: impl FnOnce(*mut T, c_int),
) -> Result<()> {
    let (columns, _call) = (int(c.ncols())?, runtime::enter());
    match row_stride(&c) {
        Some(stride) => update(c.as_mut_ptr(), stride),
        None => layout::with_rows_mut(&mut c, |c| update(c.as_mut_ptr(), columns)),
    }
    Ok(())
}

fn is_column_major<T>(a: &ArrayRef2<T>) -> bool {
    row_stride(a).is_none() && row_stride(&a.t()).is_some()
}

/// Calls a LAPACK routine for the size of its workspace, then with one, and returns its `info`.
fn with_work<T: Scalar>(mut routine: impl FnMut(*mut T, &c_int, &mut c_int)) -> Result<c_int> {
    let (mut size, mut info, _call) = (T::ZERO, 0, runtime::enter());
    routine(&mut size, &-1, &mut info);
    let mut work = scratch::vector::<T>((size.re() as usize).max(1));
    routine(work.as_mut_ptr(), &int(work.len())?, &mut info);
    Ok(info)
}

/// Room for this many of LAPACK's integers.
fn integers(count: usize) -> scratch::Vector<f64> {
    scratch::vector(count.div_ceil(2))
}

fn converged(operation: &'static str, info: c_int) -> Result<()> {
    if info == 0 {
        Ok(())
    } else {
        Err(Check(operation).no_convergence())
    }
}

/// CBLAS takes real scalars by value and complex ones by address.
macro_rules! scalar {
    (f64, $value:expr) => {
        $value
    };
    (Complex64, $value:expr) => {
        std::ptr::from_ref::<Complex64>(&$value).cast()
    };
}

macro_rules! triangular {
    ($method:ident, $scalar:tt, $routine:ident) => {
        fn $method(t: Triangular<Self>, b: ArrayViewMut2<Self>) -> Result<()> {
            let (side, t, b) = match is_column_major(&b) {
                true => (blas::CblasRight, t.transposed(), b.reversed_axes()),
                false => (blas::CblasLeft, t, b),
            };
            let (m, n, a) = (int(b.nrows())?, int(b.ncols())?, Input::new(t.matrix)?);
            // BLAS names the triangle as it is stored, before its own transposition.
            let stored = match matches!(a.op, blas::CblasNoTrans) == (t.triangle == Triangle::Lower)
            {
                true => blas::CblasLower,
                false => blas::CblasUpper,
            };
            let diagonal = if t.unit {
                blas::CblasUnit
            } else {
                blas::CblasNonUnit
            };
            let one = Self::from(1.0);
            // SAFETY: each pointer and stride describes a live matrix of the stated shape.
            with_output(b, |b, stride| unsafe {
                blas::$routine(
                    blas::CblasRowMajor,
                    side,
                    stored,
                    a.op,
                    diagonal,
                    m,
                    n,
                    scalar!($scalar, one),
                    a.pointer.cast(),
                    a.stride,
                    b.cast(),
                    stride,
                );
            })
        }
    };
}

macro_rules! backend {
    ($scalar:tt: $gemm:ident $trsm:ident $trmm:ident $geqrf:ident
     $ungqr:ident $heevd:ident $gesdd:ident $gees:ident($($imaginary:ident)?) $(, $reals:ident)?) => {
        impl Backend for $scalar {
            fn multiply(
                alpha: Self,
                a: Operand<Self>,
                b: Operand<Self>,
                beta: Self,
                c: ArrayViewMut2<Self>,
            ) -> Result<()> {
                if !pays_to_share(c.dim(), a.view.ncols()) {
                    shared::multiply(alpha, a, b, beta, c);
                    return Ok(());
                }
                let (a, b, c) = match is_column_major(&c) {
                    true => (b.transposed(), a.transposed(), c.reversed_axes()),
                    false => (a, b, c),
                };
                let (m, n, k) = (int(c.nrows())?, int(c.ncols())?, int(a.view.ncols())?);
                let (a, b) = (Input::new(a)?, Input::new(b)?);
                // SAFETY: each pointer and stride describes a live matrix of the stated shape.
                with_output(c, |c, stride| unsafe {
                    blas::$gemm(
                        blas::CblasRowMajor, a.op, b.op, m, n, k, scalar!($scalar, alpha),
                        a.pointer.cast(), a.stride, b.pointer.cast(), b.stride,
                        scalar!($scalar, beta), c.cast(), stride,
                    );
                })
            }

            triangular!(triangular_solve, $scalar, $trsm);
            triangular!(triangular_multiply, $scalar, $trmm);

            fn factor_cholesky(a: &mut [Self], n: usize) -> Result<bool> {
                int(n)?;
                let _call = runtime::enter();
                Ok(wrapped::cholesky(a, n))
            }

            fn factor_lu(a: &mut [Self], swaps: &mut [usize]) {
                shared::factor_lu(a, swaps);
            }

            fn factor_qr(a: &mut [Self], m: usize, n: usize, r: &mut [Self]) -> Result<()> {
                let (a, k) = (&mut a[..m * n], m.min(n));
                let (rows, columns, rank) = (int(m)?, int(n)?, int(k)?);
                if wrapped::suits::<Self>(k) {
                    let _call = runtime::enter();
                    return wrapped::qr(a, m, n, r);
                }
                let mut tau = scratch::vector::<Self>(k);
                let tau = tau.as_mut_ptr().cast();
                // SAFETY: `a` holds mn entries, `tau` k, and `work` what LAPACK asked for.
                with_work::<Self>(|work, size, info| unsafe {
                    let a = a.as_mut_ptr().cast();
                    lapack::$geqrf(&rows, &columns, a, &rows, tau, work.cast(), size, info);
                })?;
                for j in 0..n {
                    let height = k.min(j + 1);
                    r[j * k..][..height].copy_from_slice(&a[j * m..][..height]);
                }
                // SAFETY: as above.
                with_work::<Self>(|work, size, info| unsafe {
                    let a = a.as_mut_ptr().cast();
                    lapack::$ungqr(&rows, &rank, &rank, a, &rows, tau, work.cast(), size, info);
                })?;
                Ok(())
            }

            fn factor_eigh(a: &mut [Self], values: &mut [f64], vectors: bool) -> Result<()> {
                let n = values.len();
                let (a, order) = (a[..n * n].as_mut_ptr().cast(), int(n)?);
                let job = flag(if vectors { b'V' } else { b'N' });
                // LAPACK computes the size of its workspace in its own integers.
                int(if vectors { 1 + 6 * n + 2 * n * n } else { n })?;
                let (mut indices, index_count) = (integers(3 + 5 * n), int(3 + 5 * n)?);
                $(let mut $reals = scratch::vector::<f64>(if vectors { 1 + 5 * n + 2 * n * n } else { n });)?
                // SAFETY: the matrix and the workspaces have the sizes that LAPACK documents.
                let info = with_work::<Self>(|work, size, info| unsafe {
                    lapack::$heevd(
                        &job, &flag(b'L'), &order, a, &order, values.as_mut_ptr(), work.cast(), size,
                        $($reals.as_mut_ptr(), &($reals.len() as c_int),)?
                        indices.as_mut_ptr().cast(), &index_count, info,
                    );
                })?;
                converged("eigh", info)
            }

            fn factor_schur(Similarity { n, t, q }: Similarity<Self>) -> Result<()> {
                let (t, q) = (t[..n * n].as_mut_ptr().cast(), q[..n * n].as_mut_ptr().cast());
                let (order, mut values) = (int(n)?, scratch::vector::<Self>(n));
                $(let mut $imaginary = scratch::vector::<f64>(n);)?
                $(let mut $reals = scratch::vector::<f64>(n);)?
                // SAFETY: the matrices and the workspaces have the sizes that LAPACK documents,
                // and without sorting it touches neither the predicate nor its flags.
                let info = with_work::<Self>(|work, size, info| unsafe {
                    lapack::$gees(
                        &flag(b'V'), &flag(b'N'), None, &order, t, &order, &mut 0,
                        values.as_mut_ptr().cast(), $($imaginary.as_mut_ptr(),)? q, &order,
                        work.cast(), size, $($reals.as_mut_ptr(),)? &mut 0, info,
                    );
                })?;
                converged("schur", info)
            }

            fn factor_svd(
                a: &mut [Self],
                values: &mut [f64],
                vectors: Option<[&mut [Self]; 2]>,
            ) -> Result<()> {
                let (m, n) = (a.len() / values.len(), values.len());
                let (rows, columns) = (int(m)?, int(n)?);
                int(5 * n * n + 7 * n + m)?;
                if wrapped::suits::<Self>(n) {
                    let _call = runtime::enter();
                    return wrapped::svd(a, values, vectors);
                }
                let mut adjoint = scratch::vector::<Self>(n * n);
                let (job, u, v) = match vectors {
                    Some([u, v]) => (b'S', u[..m * n].as_mut_ptr(), Some(v)),
                    None => (b'N', std::ptr::dangling_mut(), None),
                };
                let mut indices = integers(8 * n);
                $(let mut $reals = scratch::vector::<f64>(n * (5 * n + 7).max(2 * m + 2 * n + 1));)?
                // SAFETY: the matrices and the workspaces have the sizes that LAPACK documents,
                // and job N does not touch `u`.
                let info = with_work::<Self>(|work, size, info| unsafe {
                    lapack::$gesdd(
                        &flag(job), &rows, &columns, a.as_mut_ptr().cast(), &rows,
                        values.as_mut_ptr(), u.cast(), &rows, adjoint.as_mut_ptr().cast(), &columns,
                        work.cast(), size, $($reals.as_mut_ptr(),)? indices.as_mut_ptr().cast(), info,
                    );
                })?;
                if let Some(v) = v {
                    layout::transpose(&adjoint, n, v);
                    layout::conjugate(v);
                }
                converged("svd", info)
            }
        }
    };
}

backend!(f64: cblas_dgemm cblas_dtrsm cblas_dtrmm dgeqrf_ dorgqr_ dsyevd_ dgesdd_
    dgees_(imaginary));
backend!(
    Complex64: cblas_zgemm cblas_ztrsm cblas_ztrmm zgeqrf_ zungqr_ zheevd_ zgesdd_
    zgees_(), reals
);
