//! Eigendecompositions of 2 × 2 and 3 × 3 symmetric matrices by Jacobi rotations.
//!
//! Unlike the roots of the characteristic polynomial, they stay accurate at close eigenvalues, and
//! find the small eigenvalues of a graded positive definite matrix to full relative accuracy
//! (Demmel and Veselić, "Jacobi's method is more accurate than QR").

/// Overwrites a symmetric matrix with its eigenvectors, one to a row, and returns the ascending
/// eigenvalues.
#[inline]
pub(crate) fn decompose<const N: usize>(a: &mut [[f64; N]; N]) -> [f64; N] {
    const SWEEPS: usize = 30;
    let mut vectors: [[f64; N]; N] =
        std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
    for _ in 0..SWEEPS {
        let mut rotated = false;
        for p in 0..N {
            for q in p + 1..N {
                rotated |= rotate(a, &mut vectors, p, q);
            }
        }
        if !rotated {
            break;
        }
    }
    let mut values: [f64; N] = std::array::from_fn(|i| a[i][i]);
    for p in 0..N {
        for q in p + 1..N {
            if values[q] < values[p] {
                values.swap(p, q);
                vectors.swap(p, q);
            }
        }
    }
    *a = vectors;
    values
}

/// Zeroes the entry `(p, q)` unless it is negligible, and says whether it did.
#[inline(always)]
fn rotate<const N: usize>(
    a: &mut [[f64; N]; N],
    vectors: &mut [[f64; N]; N],
    p: usize,
    q: usize,
) -> bool {
    let off = a[p][q];
    if off.abs() <= 0.5 * f64::EPSILON * a[p][p].abs().min(a[q][q].abs()) {
        return false;
    }
    let cotangent = (0.5 * a[q][q] - 0.5 * a[p][p]) / off;
    let (tangent, cosine) = if cotangent.abs() > 1e8 {
        (0.5 / cotangent, 1.0)
    } else {
        let root = (1.0 + cotangent * cotangent).sqrt();
        let sum = root + cotangent.abs();
        (1.0_f64.copysign(cotangent) / sum, (0.5 * sum / root).sqrt())
    };
    let sine = tangent * cosine;
    let turn = |x: f64, y: f64| (cosine * x - sine * y, sine * x + cosine * y);
    a[p][p] -= tangent * off;
    a[q][q] += tangent * off;
    (a[p][q], a[q][p]) = (0.0, 0.0);
    for r in 0..N {
        if r != p && r != q {
            (a[p][r], a[q][r]) = turn(a[p][r], a[q][r]);
            (a[r][p], a[r][q]) = (a[p][r], a[q][r]);
        }
        (vectors[p][r], vectors[q][r]) = turn(vectors[p][r], vectors[q][r]);
    }
    true
}
