//! Real orthogonal matrices of order 2 and 3 on the stack, where a call would cost more than the work.

use std::array::from_fn;
use std::f64::consts::FRAC_1_SQRT_2;

use crate::packing::Part;

type Square<const N: usize> = [[f64; N]; N];

#[inline(always)]
fn load<const N: usize>(entries: &[f64]) -> Square<N> {
    let entries = &entries[..N * N];
    from_fn(|i| from_fn(|j| entries[i * N + j]))
}

#[inline(always)]
fn mul<const N: usize>(a: Square<N>, b: Square<N>) -> Square<N> {
    from_fn(|i| from_fn(|j| (1..N).fold(a[i][0] * b[0][j], |sum, k| sum + a[i][k] * b[k][j])))
}

#[inline(always)]
fn transpose<const N: usize>(a: Square<N>) -> Square<N> {
    from_fn(|i| from_fn(|j| a[j][i]))
}

#[inline(always)]
fn skew<const N: usize>(coordinates: &[f64]) -> Square<N> {
    let mut omega = [[0.0; N]; N];
    Part::Skew.unpack(
        1.0,
        &coordinates[..N * (N - 1) / 2],
        N,
        omega.as_flattened_mut(),
    );
    omega
}

#[inline(always)]
fn pack<const N: usize>(a: Square<N>, out: &mut [f64]) {
    Part::Skew.pack(1.0, a.as_flattened(), N, &mut out[..N * (N - 1) / 2]);
}

#[inline]
pub(super) fn embed<const N: usize>(x: &[f64], coordinates: &[f64], out: &mut [f64]) {
    out.copy_from_slice(mul(load::<N>(x), skew(coordinates)).as_flattened());
}

#[inline]
pub(super) fn coordinates<const N: usize>(x: &[f64], vector: &[f64], out: &mut [f64]) {
    pack(mul(transpose(load::<N>(x)), load(vector)), out);
}

/// The tangent part of `H − V sym(XᵀG)`.
#[inline]
pub(super) fn hessian<const N: usize>(x: &[f64], given: [&[f64]; 3], out: &mut [f64]) {
    let (inverse, [g, h, v]) = (transpose(load::<N>(x)), given);
    let (normal, h) = (mul(inverse, load(g)), load::<N>(h));
    let bend = mul::<N>(
        load(v),
        from_fn(|i| from_fn(|j| 0.5 * (normal[i][j] + normal[j][i]))),
    );
    pack(
        mul(inverse, from_fn(|i| from_fn(|j| h[i][j] - bend[i][j]))),
        out,
    );
}

/// Rodrigues's formula by the half angle, and then a Newton-Schulz step towards the nearest
/// orthogonal matrix, so that rounding does not add up. Returns whether the angle is finite.
#[inline]
pub(super) fn exp<const N: usize>(x: &[f64], step: &[f64], out: &mut [f64]) -> bool {
    let omega = skew::<N>(step);
    let angle = FRAC_1_SQRT_2 * step.iter().map(|part| part * part).sum::<f64>().sqrt();
    let (sine, cosine) = (0.5 * angle).sin_cos();
    let ratio = if angle > 1e-8 { sine / angle } else { 0.5 };
    let half: Square<N> = from_fn(|i| from_fn(|j| ratio * omega[i][j]));
    let (square, unit) = (mul(half, half), |i, j| f64::from(i == j));
    let turn = from_fn(|i| from_fn(|j| unit(i, j) + 2.0 * (cosine * half[i][j] + square[i][j])));
    let y = mul(load::<N>(x), turn);
    let gram = mul(transpose(y), y);
    let y = mul(
        y,
        from_fn(|i| from_fn(|j| 1.5 * unit(i, j) - 0.5 * gram[i][j])),
    );
    out.copy_from_slice(y.as_flattened());
    angle.is_finite()
}
