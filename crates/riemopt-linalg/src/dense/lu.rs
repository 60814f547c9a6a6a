//! The LU factorization with partial pivoting, and what follows from it.

use ndarray::{Array2, ArrayRef2};

use super::triangular::{self, check_diagonal};
use super::{Op, Triangle, entrywise, fill_identity};
use crate::backend::{Backend, Triangular};
use crate::check::Check;
use crate::kernel::slices;
use crate::{Result, Scalar, layout, scratch};

/// `PA = LU`, kept for repeated solves. A singular matrix has one too, on which solves fail.
///
/// ```
/// use riemopt_linalg::dense::{Lu, Op};
/// use riemopt_linalg::ndarray::array;
///
/// let lu = Lu::new(&array![[0.0, 2.0], [1.0, 0.0]])?;
/// let mut x = [4.0, 3.0];
/// lu.solve_vector(Op::Plain, &mut x)?;
/// assert_eq!((x, lu.determinant(), lu.reciprocal_condition()), ([3.0, 2.0], -2.0, 0.5));
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Lu<T: Scalar = f64> {
    factors: Array2<T>,
    swaps: Vec<usize>,
    norm: f64,
}

impl<T: Scalar> Lu<T> {
    /// Factors a square matrix.
    pub fn new(a: &ArrayRef2<T>) -> Result<Self> {
        let mut lu = Self::default();
        lu.refactor(a)?;
        Ok(lu)
    }

    /// Factors another matrix, in the same memory if the order is the same.
    ///
    /// After an error, solves fail until a call succeeds.
    pub fn refactor(&mut self, a: &ArrayRef2<T>) -> Result<()> {
        let n = a.nrows().min(a.ncols());
        if self.swaps.len() != n {
            (self.factors, self.swaps) = (Array2::zeros((n, n)), vec![0; n]);
        }
        self.norm = T::lu(a, &mut self.factors, &mut self.swaps)
            .inspect_err(|_| self.factors.fill(T::ZERO))?;
        Ok(())
    }

    /// `B ← op(A)⁻¹B`. It fails if a pivot is zero or the result is not finite, but not for a
    /// large condition number.
    pub fn solve(&self, op: Op, b: &mut ArrayRef2<T>) -> Result<()> {
        T::lu_solve((&self.factors, op), &self.swaps, b)
    }

    /// `b ← op(A)⁻¹b`, as [`solve`](Self::solve).
    pub fn solve_vector(&self, op: Op, b: &mut [T]) -> Result<()> {
        let len = b.len();
        self.solve(op, &mut layout::view_mut(b, len, 1))
    }

    /// An estimate of `1/(‖A‖₁‖A⁻¹‖₁)` in `O(n²)` time, and 0 for a singular matrix (Higham,
    /// "FORTRAN codes for estimating the one-norm of a real or complex matrix").
    pub fn reciprocal_condition(&self) -> f64 {
        T::lu_condition(&self.factors, &self.swaps, self.norm)
    }

    /// `det A`, which may overflow or underflow.
    pub fn determinant(&self) -> T {
        signed_product(&self.factors, &self.swaps)
    }
}

/// As [`Lu::new`], into the caller's memory.
pub fn lu_factor<T: Scalar>(
    a: &ArrayRef2<T>,
    factors: &mut ArrayRef2<T>,
    swaps: &mut [usize],
) -> Result<()> {
    T::lu(a, factors, swaps).map(drop)
}

/// As [`Lu::solve`], with the result of [`lu_factor`].
pub fn lu_substitute<T: Scalar>(
    factors: &ArrayRef2<T>,
    swaps: &[usize],
    op: Op,
    b: &mut ArrayRef2<T>,
) -> Result<()> {
    T::lu_solve((factors, op), swaps, b)
}

/// `B ← A⁻¹B`. It reports a matrix as singular if its estimated condition number exceeds `1/ε`;
/// [`Lu`] solves with such a matrix regardless.
///
/// ```
/// use riemopt_linalg::{dense, ndarray::array};
///
/// let mut b = array![[3.0], [1.0]];
/// dense::solve(&array![[1.0, 1.0], [1.0, -1.0]], &mut b)?;
/// assert_eq!(b, array![[2.0], [1.0]]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
pub fn solve<T: Scalar>(a: &ArrayRef2<T>, b: &mut ArrayRef2<T>) -> Result<()> {
    let check = Check("solve");
    let n = check.square(a.dim())?;
    let (mut factors, mut swaps) = (scratch::matrix(n, n), scratch::vector(n));
    let norm = T::lu(a, &mut factors, &mut swaps)?;
    if T::lu_condition(&factors, &swaps, norm) < f64::EPSILON {
        return Err(check.singular());
    }
    T::lu_solve((&factors, Op::Plain), &swaps, b)
}

/// `out ← A⁻¹`, with the test for singularity of [`solve`].
pub fn invert<T: Scalar>(a: &ArrayRef2<T>, out: &mut ArrayRef2<T>) -> Result<()> {
    Check("invert").shape("out", out.dim(), a.dim())?;
    fill_identity(out);
    solve(a, out)
}

/// `det A`, which may overflow or underflow.
pub fn determinant<T: Scalar>(a: &ArrayRef2<T>) -> Result<T> {
    let n = Check("determinant").square(a.dim())?;
    let (mut factors, mut swaps) = (scratch::matrix(n, n), scratch::vector(n));
    T::lu(a, &mut factors, &mut swaps)?;
    Ok(signed_product(&factors, &swaps))
}

fn signed_product<T: Scalar>(factors: &ArrayRef2<T>, swaps: &[usize]) -> T {
    // Modulus and phase are kept apart so that an overflow cannot become NaN.
    let (mut phase, mut modulus) = (T::ONE, 1.0);
    for (k, &swap) in swaps.iter().enumerate() {
        let pivot = factors[[k, k]];
        if pivot == T::ZERO {
            return T::ZERO;
        }
        phase *= if swap == k {
            pivot.phase()
        } else {
            -pivot.phase()
        };
        modulus *= pivot.abs();
    }
    let scaled = |part: f64| if part == 0.0 { 0.0 } else { part * modulus };
    T::from_parts(scaled(phase.re()), scaled(phase.im()))
}

/// Writes the factors and returns `‖A‖₁`.
pub(crate) fn factor<T: Backend>(
    a: &ArrayRef2<T>,
    factors: &mut ArrayRef2<T>,
    swaps: &mut [usize],
) -> Result<f64> {
    const SMALL: usize = 16;
    let check = Check("lu");
    let n = check.square(a.dim())?;
    let mut columns = layout::load(&a.t());
    check.finite(&columns)?;
    if n > SMALL {
        T::factor_lu(&mut columns, swaps);
    }
    // A back end may divide by a zero pivot, which the plain elimination steps over.
    if n <= SMALL || check.finite(&columns).is_err() {
        layout::assign(&a.t(), &mut layout::view_mut(&mut columns, n, n));
        eliminate(&mut columns, swaps);
        check.finite(&columns)?;
    }
    layout::store_columns(&columns, factors);
    Ok(entrywise::one_norm(a))
}

fn eliminate<T: Scalar>(a: &mut [T], swaps: &mut [usize]) {
    let n = swaps.len();
    for k in 0..n {
        let size = |i: usize| a[k * n + i].abs();
        let best = (k..n).fold(k, |best, i| if size(i) > size(best) { i } else { best });
        swaps[k] = best;
        a.chunks_exact_mut(n)
            .for_each(|column| column.swap(k, best));
        let (done, rest) = a.split_at_mut((k + 1) * n);
        let (pivot, multipliers) = (done[k * n + k], &mut done[k * n + k + 1..]);
        if pivot == T::ZERO {
            continue;
        }
        let (phase, modulus) = (pivot.phase().conj(), pivot.abs());
        multipliers
            .iter_mut()
            .for_each(|x| *x = *x * phase / modulus);
        for later in rest.chunks_exact_mut(n) {
            slices::axpy(-later[k], multipliers, &mut later[k + 1..]);
        }
    }
}

pub(crate) fn substitute<T: Backend>(
    (factors, op): (&ArrayRef2<T>, Op),
    swaps: &[usize],
    b: &mut ArrayRef2<T>,
) -> Result<()> {
    let (check, n) = (Check("solve"), swaps.len());
    check.shape("b", b.dim(), (n, b.ncols()))?;
    check_diagonal(check, factors)?;
    check.finite_matrix(b)?;
    let lower = Triangular {
        unit: true,
        ..triangular::operand((factors, Triangle::Lower, op))
    };
    let upper = triangular::operand((factors, Triangle::Upper, op));
    let swap =
        |b: &mut ArrayRef2<T>, k: usize| (0..b.ncols()).for_each(|j| b.swap([k, j], [swaps[k], j]));
    if op == Op::Plain {
        (0..n).for_each(|k| swap(b, k));
        triangular::substitute(lower, b.view_mut())?;
        triangular::substitute(upper, b.view_mut())?;
    } else {
        triangular::substitute(upper, b.view_mut())?;
        triangular::substitute(lower, b.view_mut())?;
        (0..n).rev().for_each(|k| swap(b, k));
    }
    check.finite_matrix(b).map_err(|_| check.singular())
}

pub(crate) fn reciprocal_condition<T: Backend>(
    factors: &ArrayRef2<T>,
    swaps: &[usize],
    norm: f64,
) -> f64 {
    match swaps.len() {
        0 => 1.0,
        _ => inverse_norm(factors, swaps).map_or(0.0, |inverse| (1.0 / inverse / norm).min(1.0)),
    }
}

/// A lower bound of `‖A⁻¹‖₁`, by ascent over the vertices of the unit ball.
fn inverse_norm<T: Backend>(factors: &ArrayRef2<T>, swaps: &[usize]) -> Result<f64> {
    const ASCENTS: usize = 4;
    let n = swaps.len();
    let solve = |op, x: &mut [T]| {
        substitute((factors, op), swaps, &mut layout::view_mut(x, n, 1))?;
        Ok(x.iter().map(|x| x.abs()).sum::<f64>())
    };
    // A vector of alternating signs catches the matrices on which the ascent stops early.
    let mut x = scratch::vector::<T>(n);
    for (i, x) in x.iter_mut().enumerate() {
        *x = T::from((1.0 + i as f64 / n as f64) * if i % 2 == 0 { 1.0 } else { -1.0 });
    }
    let alternating = solve(Op::Plain, &mut x)? / (1.5 * n as f64);
    x.fill(T::from(1.0 / n as f64));
    let mut best = solve(Op::Plain, &mut x)?;
    for _ in 0..ASCENTS {
        x.iter_mut().for_each(|x| *x = x.phase());
        solve(Op::Adjoint, &mut x)?;
        let steepest = (0..n).fold(
            0,
            |best, i| if x[i].abs() > x[best].abs() { i } else { best },
        );
        x.fill(T::ZERO);
        x[steepest] = T::ONE;
        match solve(Op::Plain, &mut x)? {
            better if better > best => best = better,
            _ => break,
        }
    }
    Ok(best.max(alternating))
}
