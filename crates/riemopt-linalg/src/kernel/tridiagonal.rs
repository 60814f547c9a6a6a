//! The Hermitian eigenproblem by Householder reduction and implicit QL sweeps (Golub and Van Loan,
//! *Matrix Computations*, section 8.3).

use super::{slices, vectorized};
use crate::{Scalar, scratch};

/// With entries scaled to at most 2, a smaller coupling has a square that may underflow.
const NEGLIGIBLE: f64 = 1e-150;

/// Ascending eigenvalues of a column-major Hermitian matrix, which the eigenvectors overwrite on
/// request. Returns whether the sweeps converged.
pub(crate) fn decompose<T: Scalar>(a: &mut [T], values: &mut [f64], vectors: bool) -> bool {
    let (n, scale) = (values.len(), slices::normalize(a));
    let (mut reals, mut scalars) = (scratch::vector::<f64>(2 * n), scratch::vector::<T>(2 * n));
    let ((beside, taus), (links, w)) = (reals.split_at_mut(n), scalars.split_at_mut(n));
    vectorized(
        #[inline(always)]
        || reduce(a, taus, links, w),
    );
    for j in 0..n {
        (values[j], beside[j]) = (a[j * n + j].re(), links[j].abs());
    }
    if vectors {
        accumulate(a, taus, links);
    }
    let columns = if vectors { T::as_reals_mut(a) } else { &mut [] };
    let converged = diagonalize(values, &mut beside[..n - 1], columns);
    crate::vector::scale(scale, values);
    converged
}

/// Leaves the diagonal in place, the subdiagonal in `links`, and reflector `j` under entry `(j, j)`.
#[inline(always)]
fn reduce<T: Scalar>(a: &mut [T], taus: &mut [f64], links: &mut [T], w: &mut [T]) {
    let n = taus.len();
    for j in 0..n - 1 {
        let (done, rest) = a.split_at_mut((j + 1) * n);
        let (v, w) = (&mut done[j * n + j + 1..], &mut w[j + 1..]);
        (taus[j], links[j]) = slices::reflector(v);
        w.fill(T::ZERO);
        for (column, weight) in rest.chunks_exact(n).zip(&*v) {
            let weight = *weight * taus[j];
            (w.iter_mut().zip(&column[j + 1..])).for_each(|(w, entry)| *w += *entry * weight);
        }
        slices::axpy(slices::dot(v, w) * (-0.5 * taus[j]), v, w);
        for (k, column) in rest.chunks_exact_mut(n).enumerate() {
            let (v_k, w_k) = (v[k].conj(), w[k].conj());
            for ((entry, v), w) in column[j + 1..].iter_mut().zip(&*v).zip(&*w) {
                *entry -= *v * w_k + *w * v_k;
            }
        }
    }
}

/// Replaces the reflectors by their product, with the phases that make the subdiagonal real.
fn accumulate<T: Scalar>(a: &mut [T], taus: &[f64], links: &[T]) {
    let n = taus.len();
    let mut q = scratch::vector::<T>(n * n);
    let mut phase = T::ONE;
    for j in 0..n {
        q[j * n + j] = phase;
        phase = (phase * links[j].phase()).phase();
    }
    // Backwards, each reflector acts only on the columns after its own.
    for j in (0..n - 1).rev() {
        let v = &a[j * n..][j + 1..n];
        for column in q[(j + 1) * n..].chunks_exact_mut(n) {
            let tail = &mut column[j + 1..];
            slices::axpy(slices::dot(v, tail) * -taus[j], v, tail);
        }
    }
    a.copy_from_slice(&q);
}

/// Overwrites the diagonal `d` with the ascending eigenvalues, and multiplies a matrix, given by its
/// `columns`, by the eigenvectors. `e[i]` joins rows `i` and `i + 1`. No entry exceeds about 1e100.
pub(crate) fn diagonalize(d: &mut [f64], e: &mut [f64], columns: &mut [f64]) -> bool {
    let (n, height) = (d.len(), columns.len() / d.len());
    // The sweeps keep the small eigenvalues of a graded matrix if its small end is on top.
    if d[0].abs() > d[n - 1].abs() {
        d.reverse();
        e.reverse();
        (0..n / 2).for_each(|j| swap(columns, height, j, n - 1 - j));
    }
    let (mut first, mut sweeps) = (0, 0);
    while first + 1 < n {
        let bound = |i: usize| 0.5 * f64::EPSILON * (d[i].abs() + d[i + 1].abs()) + NEGLIGIBLE;
        match (first..n - 1)
            .find(|&i| e[i].abs() <= bound(i))
            .unwrap_or(n - 1)
        {
            last if last == first => first += 1,
            _ if sweeps == 30 * n => return false,
            last => {
                let block = &mut columns[first * height..(last + 1) * height];
                vectorized(
                    #[inline(always)]
                    || sweep(&mut d[first..=last], &mut e[first..last], block, height),
                );
                sweeps += 1;
            }
        }
    }
    for j in 0..n {
        let least = (j..n).fold(j, |least, k| if d[k] < d[least] { k } else { least });
        d.swap(j, least);
        swap(columns, height, j, least);
    }
    true
}

fn swap(columns: &mut [f64], height: usize, j: usize, k: usize) {
    if j < k {
        let (before, rest) = columns.split_at_mut(k * height);
        before[j * height..][..height].swap_with_slice(&mut rest[..height]);
    }
}

/// One sweep from the foot of an unreduced block to its head, with Wilkinson's shift.
#[inline(always)]
fn sweep(d: &mut [f64], e: &mut [f64], columns: &mut [f64], height: usize) {
    let last = e.len();
    let gap = (d[1] - d[0]) / (2.0 * e[0]);
    let mut pivot = d[last] - d[0] + e[0] / (gap + (gap * gap + 1.0).sqrt().copysign(gap));
    let (mut sin, mut cos, mut moved) = (1.0, 1.0, 0.0);
    for i in (0..last).rev() {
        let (bulge, kept) = (sin * e[i], cos * e[i]);
        let length = match (bulge * bulge + pivot * pivot).sqrt() {
            length if length > NEGLIGIBLE => length,
            _ => bulge.hypot(pivot),
        };
        if i + 1 < last {
            e[i + 1] = length;
        }
        if length < f64::MIN_POSITIVE {
            // The block has split here.
            d[i + 1] -= moved;
            return;
        }
        (sin, cos) = (bulge / length, pivot / length);
        let below = d[i + 1] - moved;
        let turned = (d[i] - below) * sin + 2.0 * cos * kept;
        moved = sin * turned;
        (d[i + 1], pivot) = (below + moved, cos * turned - kept);
        let (left, right) = columns[i * height..][..2 * height].split_at_mut(height);
        for (x, y) in left.iter_mut().zip(right) {
            (*x, *y) = (cos * *x - sin * *y, sin * *x + cos * *y);
        }
    }
    d[0] -= moved;
    e[0] = pivot;
}
