//! The exponential of a general matrix.

use ndarray::ArrayRef2;

use super::rotation;
use crate::check::Check;
use crate::dense::{self, Op, entrywise};
use crate::{Result, Scalar, layout, scratch, vector};

/// `exp A = (exp 2⁻ˢA)^(2ˢ)`, with a Taylor polynomial for the scaled matrix.
///
/// The scaling follows the norms of `A²` and `A³`, which spares a non-normal matrix needless
/// squarings (Al-Mohy and Higham, "A new scaling and squaring algorithm for the matrix
/// exponential", Theorem 4.2).
///
/// ```
/// use riemopt_linalg::{functions, ndarray::{Array2, array}};
///
/// let mut shear = Array2::zeros((2, 2));
/// functions::exp(&array![[0.0, 3.0], [0.0, 0.0]], &mut shear)?;
/// assert_eq!(shear, array![[1.0, 3.0], [0.0, 1.0]]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn exp<T: Scalar>(a: &ArrayRef2<T>, out: &mut ArrayRef2<T>) -> Result<()> {
    T::exp_matrix(a, false, out)
}

/// The exponential of a skew-Hermitian matrix, which is unitary to rounding whatever the norm.
///
/// Real matrices of order 2 and 3 use closed forms (Rodrigues's formula).
#[inline]
pub fn exp_skew<T: Scalar>(a: &ArrayRef2<T>, out: &mut ArrayRef2<T>) -> Result<()> {
    T::exp_matrix(a, true, out)
}

pub(crate) fn exponential<T: Scalar>(
    a: &ArrayRef2<T>,
    skew: bool,
    out: &mut ArrayRef2<T>,
) -> Result<()> {
    let check = Check(if skew { "exp_skew" } else { "exp" });
    let n = check.square(a.dim())?;
    check.shape("out", out.dim(), (n, n))?;
    let mut a = layout::load(a);
    check.finite(&a)?;
    if skew {
        layout::keep_part(-1.0, &mut a, n);
    }
    match n {
        0 => {}
        2 if skew && !T::IS_COMPLEX => rotation::exp_plane(T::as_reals_mut(&mut a)),
        3 if skew && !T::IS_COMPLEX => rotation::exp_space(T::as_reals_mut(&mut a)),
        _ => scale_and_square(check, &mut a, n, skew)?,
    }
    layout::store(&a, out);
    check.finite(&a)
}

fn product<T: Scalar>(a: &[T], b: &[T], c: &mut [T], n: usize) -> Result<()> {
    dense::mul(
        &layout::view(a, n, n),
        &layout::view(b, n, n),
        &mut layout::view_mut(c, n, n),
    )
}

fn scale_and_square<T: Scalar>(check: Check, a: &mut [T], n: usize, unitary: bool) -> Result<()> {
    let norm = |a: &[T]| entrywise::one_norm(&layout::view(a, n, n));
    let scale =
        |a: &mut [T], exponent: i32| vector::scale(2.0_f64.powi(exponent), T::as_reals_mut(a));
    let size = norm(a);
    if size > 1e300 {
        return Err(check.non_finite());
    }
    let halvings = size.log2().ceil().max(0.0) as i32;
    let mut storage = scratch::vector::<T>(4 * n * n);
    let (square, rest) = storage.split_at_mut(n * n);
    let (cube, rest) = rest.split_at_mut(n * n);
    let (fourth, spare) = rest.split_at_mut(n * n);
    scale(a, -halvings);
    product(a, a, square, n)?;
    product(square, a, cube, n)?;
    // The powers may be far smaller than the norm suggests. Take back the halvings they allow.
    let radius = norm(square).sqrt().max(norm(cube).cbrt());
    let regained = ((-radius.log2()).floor() as i32).clamp(0, halvings.min(200));
    [&mut *a, square, cube]
        .into_iter()
        .zip(1..)
        .for_each(|(power, k)| scale(power, k * regained));
    product(square, square, fourth, n)?;
    let mut sum = taylor(
        [a, square, cube, fourth],
        n,
        radius * 2.0_f64.powi(regained),
        spare,
    )?;
    for squaring in 1..=halvings - regained {
        product(&sum, &sum, spare, n)?;
        // Each squaring doubles the distance from the unitary matrices.
        if unitary && squaring % 4 == 0 {
            toward_unitary(spare, &mut sum, square, n)?;
        } else {
            sum.copy_from_slice(spare);
        }
    }
    a.copy_from_slice(&sum);
    Ok(())
}

/// `Σ Aᵏ/k!` as a polynomial in `A⁴` (Paterson and Stockmeyer), given `‖Aᵏ‖ ≤ radiusᵏ ≤ 1`.
fn taylor<T: Scalar>(
    powers: [&[T]; 4],
    n: usize,
    radius: f64,
    spare: &mut [T],
) -> Result<scratch::Vector<T>> {
    let mut coefficients = [1.0; 21];
    (1..21).for_each(|k| coefficients[k] = coefficients[k - 1] / k as f64);
    let suffices =
        |groups: &usize| coefficients[4 * groups] * radius.powi(4 * *groups as i32 - 1) < 1e-17;
    let groups = (1..5).find(suffices).unwrap_or(5);
    let mut sum = scratch::vector::<T>(n * n);
    for group in (0..groups).rev() {
        if group + 1 < groups {
            product(&sum, powers[3], spare, n)?;
            sum.copy_from_slice(spare);
        }
        for k in (1..4).rev() {
            vector::axpy(
                coefficients[4 * group + k],
                T::as_reals(powers[k - 1]),
                T::as_reals_mut(&mut sum),
            );
        }
        (0..n).for_each(|i| sum[i * n + i] += T::from(coefficients[4 * group]));
    }
    Ok(sum)
}

/// `out ← Q(3I − QᴴQ)/2`, a Newton-Schulz step toward the polar factor.
fn toward_unitary<T: Scalar>(q: &[T], out: &mut [T], work: &mut [T], n: usize) -> Result<()> {
    out.copy_from_slice(q);
    let (q, mut gram) = (layout::view(q, n, n), layout::view_mut(work, n, n));
    dense::adjoint_mul(&q, &q, &mut gram)?;
    dense::gemm(
        -0.5,
        &q,
        Op::Plain,
        &gram,
        Op::Plain,
        1.5,
        &mut layout::view_mut(out, n, n),
    )
}
