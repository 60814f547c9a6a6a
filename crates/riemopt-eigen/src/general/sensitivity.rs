//! How far an eigenvalue that is not Hermitian may be from the true one.

use ndarray::{Array2, Axis};
use riemopt_core::Result;
use riemopt_linalg::{Complex64, Scalar, dense};

use super::Pairs;
use crate::basis::norm;
use crate::system::System;

/// Eigenvalues this near, relatively, count as copies of one.
const COPIES: f64 = 1e-9;

/// `Ax − λBx` and `Bx`.
pub(super) fn residual<T: Scalar>(
    system: &System<'_, T>,
    value: Complex64,
    x: &[Complex64],
) -> Result<[Vec<Complex64>; 2]> {
    let [mut residual, mut dual] = [(); 2].map(|()| vec![Complex64::ZERO; x.len()]);
    let (mut ax, mut bx) = (system.zeros(), system.zeros());
    // The operators may be real, so they take the two parts of x in turn.
    for unit in [Complex64::ONE, Complex64::I] {
        let part: Vec<T> = x.iter().map(|x| T::from((x * unit.conj()).re)).collect();
        system.apply(&part, &mut ax)?;
        system.apply_mass(&part, &mut bx)?;
        for i in 0..x.len() {
            residual[i] += unit * (ax[i].to_complex() - value * bx[i].to_complex());
            dual[i] += unit * bx[i].to_complex();
        }
    }
    Ok([residual, dual])
}

/// The error and the condition number of a pair, given the pairs of the adjoint, whose vectors are the
/// left ones y. To first order the error is at most `|y|ᵀ(|r| + ε|A||x|) / |yᴴBx|`.
pub(super) fn of_pair<T: Scalar>(
    system: &System<'_, T>,
    (value, x): (Complex64, &[Complex64]),
    (values, vectors): &Pairs,
) -> Result<(f64, f64)> {
    let gaps: Vec<f64> = values
        .iter()
        .map(|other| (other.conj() - value).norm())
        .collect();
    let gap = gaps.iter().copied().fold(f64::INFINITY, f64::min);
    let copies: Vec<usize> = (0..gaps.len())
        .filter(|&j| gaps[j] <= gap + COPIES * value.norm())
        .collect();
    let mut span = Array2::zeros((x.len(), copies.len()));
    dense::qr(
        &vectors.select(Axis(1), &copies),
        &mut span,
        &mut Array2::zeros((copies.len(), copies.len())),
    )?;
    let [residual, dual] = residual(system, value, x)?;
    // Among the copies' left vectors, the one that is nearest to Bx.
    let (mut along, mut y) = (vec![Complex64::ZERO; copies.len()], dual.clone());
    dense::gemv(
        Complex64::ONE,
        &span,
        dense::Op::Adjoint,
        &dual,
        Complex64::ZERO,
        &mut along,
    )?;
    let overlap = norm(&along).max(1e-150);
    dense::mul_vector(&span, &along, &mut y)?;
    let rounding = system.a.absolute_image(x);
    let terms = (0..x.len())
        .map(|i| y[i].norm() / overlap * (residual[i].norm() + f64::EPSILON * rounding[i]));
    Ok(((terms.sum::<f64>() / overlap).max(gap), norm(x) / overlap))
}
