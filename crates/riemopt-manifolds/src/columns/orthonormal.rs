//! The QR factorization of well-conditioned columns, through their Gram matrix.

use ndarray::ArrayRef2;
use riemopt_linalg::dense::{self, Op, Triangle};
use riemopt_linalg::vector::dot;
use riemopt_linalg::{Scalar, scratch};

use crate::flat;
use crate::matrix::{self, Matrix, Outcome};

/// The factor `Q` of `W = QR`, where `R` has a positive diagonal.
pub(crate) fn orthonormalize<T: Scalar>(w: &ArrayRef2<T>, q: &mut ArrayRef2<T>) -> Outcome<()> {
    match try_orthonormalize(w, q) {
        true => Ok(()),
        false => dense::qr(w, q, &mut scratch::matrix(w.ncols(), w.ncols())),
    }
}

/// The same by a Cholesky factorization, or `false` if that would lose over a digit or so. The
/// columns must not be much shorter than 1.
pub(crate) fn try_orthonormalize<T: Scalar>(w: &ArrayRef2<T>, q: &mut ArrayRef2<T>) -> bool {
    let mut gram = matrix::adjoint_mul(w, w);
    let accurate = whiten(&mut gram);
    if accurate {
        matrix::gemm(1.0, (w, Op::Plain), (&gram, Op::Adjoint), 0.0, q);
    }
    accurate
}

/// `R⁻ᴴ` for `W = QR`.
pub(super) fn inverse_factor<T: Scalar>(w: &ArrayRef2<T>) -> Outcome<Matrix<T>> {
    let mut gram = matrix::adjoint_mul(w, w);
    if !whiten(&mut gram) {
        let mut r = scratch::array(gram.dim());
        dense::qr(w, &mut scratch::array(w.dim()), &mut r)?;
        dense::invert_triangular(&matrix::adjoint(&r), Triangle::Lower, &mut gram)?;
    }
    Ok(gram)
}

/// Overwrites `G = LLᴴ` with `L⁻¹`, and returns whether `G` is well conditioned.
fn whiten<T: Scalar>(gram: &mut Matrix<T>) -> bool {
    let p = gram.nrows();
    let g = flat::write(gram);
    let largest = (0..p).fold(1.0_f64, |most, i| most.max(g[i * p + i].re()));
    // A constant order lets the compiler unroll the elimination.
    match p {
        2 => eliminate(g, 2),
        3 => eliminate(g, 3),
        4 => eliminate(g, 4),
        5 => eliminate(g, 5),
        6 => eliminate(g, 6),
        8 => eliminate(g, 8),
        ..=24 => eliminate(g, p),
        _ => {
            let mut l = scratch::matrix(p, p);
            if dense::cholesky(gram, &mut l).is_err()
                || dense::invert_triangular(&l, Triangle::Lower, gram).is_err()
            {
                return false;
            }
        }
    }
    let inverse = flat::write_reals(gram);
    dot(inverse, inverse) * largest <= 4.0 * p as f64 + 16.0
}

/// Row operations on `[G I]` in one square: each column that is cleared in `G` is taken over by
/// the identity's side. A pivot that is not positive leaves NaN or infinity.
#[inline(always)]
fn eliminate<T: Scalar>(g: &mut [T], p: usize) {
    let g = &mut g[..p * p];
    for j in 0..p {
        let (done, later) = g.split_at_mut((j + 1) * p);
        let pivot_row = &mut done[j * p..];
        let inverse = std::mem::replace(&mut pivot_row[j], T::ONE).re().recip();
        for row in later.chunks_exact_mut(p) {
            let factor = std::mem::replace(&mut row[j], T::ZERO) * inverse;
            (row.iter_mut().zip(&*pivot_row)).for_each(|(entry, above)| *entry -= factor * *above);
        }
        let root = inverse.sqrt();
        pivot_row[..=j].iter_mut().for_each(|entry| *entry *= root);
        pivot_row[j + 1..].fill(T::ZERO);
    }
}
