//! Sylvester and Lyapunov equations (Bartels and Stewart, "Solution of the matrix equation
//! AX + XB = C").

use ndarray::ArrayRef2;
use num_complex::Complex64;

use super::{Op, adjoint_mul, copy, eigh, mul, mul_adjoint, schur};
use crate::backend::Backend;
use crate::check::Check;
use crate::kernel::slices;
use crate::{Result, Scalar, layout, scratch};

/// Overwrites `C` with the solution of `AX + XB = C`.
///
/// The equation is singular if an eigenvalue of `A` and one of `B` sum to zero. Exactly Hermitian
/// `A` and `B` take a faster path through their eigendecompositions.
///
/// ```
/// use riemopt_linalg::{dense, ndarray::array};
///
/// let mut c = array![[4.0], [10.0]];
/// dense::solve_sylvester(&array![[1.0, 0.0], [0.0, 2.0]], &array![[3.0]], &mut c)?;
/// assert_eq!(c, array![[1.0], [2.0]]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn solve_sylvester<T: Scalar>(
    a: &ArrayRef2<T>,
    b: &ArrayRef2<T>,
    c: &mut ArrayRef2<T>,
) -> Result<()> {
    T::solve_sylvester(a, Some(b), c)
}

/// Overwrites `C` with the solution of `AX + XAᴴ = C`, as [`solve_sylvester`].
#[inline]
pub fn solve_lyapunov<T: Scalar>(a: &ArrayRef2<T>, c: &mut ArrayRef2<T>) -> Result<()> {
    T::solve_sylvester(a, None, c)
}

/// Without `b`, this is the Lyapunov equation.
pub(crate) fn solve<T: Backend>(
    a: &ArrayRef2<T>,
    b: Option<&ArrayRef2<T>>,
    c: &mut ArrayRef2<T>,
) -> Result<()> {
    let check = Check(if b.is_some() {
        "solve_sylvester"
    } else {
        "solve_lyapunov"
    });
    let (m, n) = (check.square(a.dim())?, check.square(b.unwrap_or(a).dim())?);
    check.shape("c", c.dim(), (m, n))?;
    [a, b.unwrap_or(a), c]
        .into_iter()
        .try_for_each(|matrix| check.finite_matrix(matrix))?;
    match b {
        _ if c.is_empty() => {}
        _ if is_hermitian(a) && b.is_none_or(is_hermitian) => by_eigenvectors(check, a, b, c)?,
        Some(b) => by_schur_forms(check, a, b, c)?,
        None => {
            let mut adjoint = scratch::matrix(n, n);
            copy(a, Op::Adjoint, &mut adjoint)?;
            by_schur_forms(check, a, &adjoint, c)?;
        }
    }
    check.finite_matrix(c)
}

fn is_hermitian<T: Scalar>(a: &ArrayRef2<T>) -> bool {
    (0..a.nrows()).all(|i| (0..=i).all(|j| a[[i, j]] == a[[j, i]].conj()))
}

/// Calls `solve` on `UᴴCV`, and transforms its result back.
fn in_bases<T: Scalar>(
    u: &ArrayRef2<T>,
    v: &ArrayRef2<T>,
    c: &mut ArrayRef2<T>,
    solve: impl FnOnce(&mut ArrayRef2<T>) -> Result<()>,
) -> Result<()> {
    let mut half = scratch::matrix(c.nrows(), c.ncols());
    adjoint_mul(u, c, &mut half)?;
    mul(&half, v, c)?;
    solve(c)?;
    mul(u, c, &mut half)?;
    mul_adjoint(&half, v, c)
}

/// Below this, a sum of eigenvalues is rounding error.
fn noise<T: Scalar>(first: &[T], second: &[T]) -> f64 {
    2.0 * f64::EPSILON * slices::norm(first).max(slices::norm(second))
}

fn by_eigenvectors<T: Scalar>(
    check: Check,
    a: &ArrayRef2<T>,
    b: Option<&ArrayRef2<T>>,
    c: &mut ArrayRef2<T>,
) -> Result<()> {
    let decompose = |a: &ArrayRef2<T>| {
        let (mut values, mut vectors) = (
            scratch::vector(a.nrows()),
            scratch::matrix(a.nrows(), a.nrows()),
        );
        eigh(a, &mut values, &mut vectors).map(|()| (values, vectors))
    };
    let (first, second) = (decompose(a)?, b.map(decompose).transpose()?);
    let ((left, u), (right, v)) = (&first, second.as_ref().unwrap_or(&first));
    let noise = noise::<f64>(left, right);
    in_bases(u, v, c, |c| {
        c.indexed_iter_mut().try_for_each(|((i, j), x)| {
            let sum = left[i] + right[j];
            *x = *x / sum;
            if sum.abs() > noise {
                Ok(())
            } else {
                Err(check.singular())
            }
        })
    })
}

fn by_schur_forms<T: Backend>(
    check: Check,
    a: &ArrayRef2<T>,
    b: &ArrayRef2<T>,
    c: &mut ArrayRef2<T>,
) -> Result<()> {
    let (m, n) = c.dim();
    let [u, s] = schur::complexified(m, &schur::columns(check, a)?);
    let [v, t] = schur::complexified(n, &schur::columns(check, b)?);
    let mut x = scratch::matrix::<Complex64>(m, n);
    x.zip_mut_with(c, |x, c| *x = c.to_complex());
    in_bases(
        &layout::view(&u, m, m).t(),
        &layout::view(&v, n, n).t(),
        &mut x,
        |x| {
            layout::with_rows_mut(&mut x.view_mut().reversed_axes(), |x| {
                substitute(check, &s, &t, m, x)
            })
        },
    )?;
    c.zip_mut_with(&x, |c, x| *c = T::from_parts(x.re, x.im));
    Ok(())
}

/// Solves `SX + XT = C` in place for upper triangular `S` of order `m` and `T`, all column-major.
fn substitute(
    check: Check,
    s: &[Complex64],
    t: &[Complex64],
    m: usize,
    x: &mut [Complex64],
) -> Result<()> {
    let (n, noise) = (x.len() / m, noise(s, t));
    for j in 0..n {
        let (solved, rest) = x.split_at_mut(j * m);
        let column = &mut rest[..m];
        for (weight, earlier) in t[j * n..].iter().zip(solved.chunks_exact(m)) {
            slices::axpy(-weight, earlier, column);
        }
        for i in (0..m).rev() {
            let sum = s[i * m + i] + t[j * n + j];
            if sum.abs() <= noise {
                return Err(check.singular());
            }
            column[i] *= sum.recip();
            slices::axpy(-column[i], &s[i * m..][..i], &mut column[..i]);
        }
    }
    Ok(())
}
