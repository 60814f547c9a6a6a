//! The eigendecompositions of eight symmetric matrices at once: Householder reduction and the
//! implicit QL method (Golub and Van Loan, *Matrix Computations*, section 8.3).
//!
//! No branch depends on one lane. Each lane has its own shift and its own splits, so a lane that
//! is ahead works on its next eigenvalue while the others catch up.
#![allow(clippy::needless_range_loop)]

use super::wide::Wide;

/// A square below this counts as zero. The matrices are scaled to size 1.
const TINY: f64 = 1e-290;

/// Decomposes the symmetric matrices in the lower triangle of `a`, which it destroys.
/// The eigenvectors go to the columns of `vectors`, in no order, unless that is empty. `work` holds 3n entries.
#[inline(always)]
pub(super) fn decompose<W: Wide>(
    zero: W,
    a: &mut [W],
    values: &mut [W],
    vectors: &mut [W],
    work: &mut [W],
) -> bool {
    let n = values.len();
    let mut size = zero.splat(f64::MIN_POSITIVE);
    for i in 0..n {
        for entry in &a[i * n..][..=i] {
            size = size + entry.abs();
        }
    }
    let factor = zero.splat(1.0) / size;
    if !(size * factor).sum().is_finite() {
        return false;
    }
    for i in 0..n {
        for entry in &mut a[i * n..][..=i] {
            *entry = *entry * factor;
        }
    }
    let (off, work) = work.split_at_mut(n);
    let (sines, cosines) = work.split_at_mut(n);
    tridiagonalize(zero, a, values, off, sines);
    if !vectors.is_empty() {
        accumulate(zero, a, n, vectors);
    }
    let converged = diagonalize(zero, values, off, sines, cosines, vectors);
    for value in values {
        *value = *value * size;
    }
    converged
}

/// From the last row up, leaves in row `i` the `v` of a reflector `I − vvᵀ`. `off[i]` joins `i`
/// and `i + 1`.
#[inline(always)]
fn tridiagonalize<W: Wide>(zero: W, a: &mut [W], diagonal: &mut [W], off: &mut [W], w: &mut [W]) {
    let n = diagonal.len();
    for i in (2..n).rev() {
        let (block, row) = a.split_at_mut(i * n);
        diagonal[i] = row[i];
        let (v, w) = (&mut row[..i], &mut w[..i]);
        off[i - 1] = reflector(zero, v);

        for r in 0..i {
            let (row, mut sum) = (&block[r * n..][..=r], zero);
            for c in 0..r {
                sum = sum.plus(row[c], v[c]);
                w[c] = w[c].plus(row[c], v[r]);
            }
            w[r] = sum.plus(row[r], v[r]);
        }
        let half = dot(zero, v, w) * zero.splat(0.5);
        for r in 0..i {
            w[r] = w[r].minus(half, v[r]);
            let (row, v_r, w_r) = (&mut block[r * n..][..=r], v[r], w[r]);
            for c in 0..=r {
                row[c] = row[c].minus(v_r, w[c]).minus(w_r, v[c]);
            }
        }
    }
    diagonal[0] = a[0];
    if n > 1 {
        (off[0], diagonal[1]) = (a[n], a[n + 1]);
    }
}

/// Turns `x` into the `v` for which `I − vvᵀ` maps `x` to its last axis, and returns that entry.
#[inline(always)]
fn reflector<W: Wide>(zero: W, x: &mut [W]) -> W {
    let last = x.len() - 1;
    let (rest, pivot) = (dot(zero, &x[..last], &x[..last]), x[last]);
    let length = rest.plus(pivot, pivot).sqrt();
    let image = pivot.if_at_most(zero, length, zero - length);
    x[last] = pivot - image;
    let factor = zero.splat(1.0) / (length * x[last].abs()).sqrt();
    // With nothing to annihilate, the identity keeps a diagonal matrix exact.
    let factor = rest.if_at_most(zero.splat(TINY), zero, factor);
    for entry in x {
        *entry = *entry * factor;
    }
    rest.if_at_most(zero.splat(TINY), pivot, image)
}

#[inline(always)]
pub(super) fn dot<W: Wide>(zero: W, x: &[W], y: &[W]) -> W {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<2>(), y.as_chunks::<2>());
    let (mut even, mut odd) = (zero, zero);
    for (x, y) in x.iter().zip(y) {
        (even, odd) = (even.plus(x[0], y[0]), odd.plus(x[1], y[1]));
    }
    for (x, y) in x_rest.iter().zip(y_rest) {
        even = even.plus(*x, *y);
    }
    even + odd
}

/// The product of the reflectors. Its transpose is built first, a row at a time in cache.
#[inline(always)]
fn accumulate<W: Wide>(zero: W, reflectors: &[W], n: usize, q: &mut [W]) {
    for (r, row) in q.chunks_exact_mut(n).enumerate() {
        row.fill(zero);
        row[r] = zero.splat(1.0);
        for i in (r + 1).max(2)..n {
            let (v, row) = (&reflectors[i * n..][..i], &mut row[..i]);
            let along = dot(zero, row, v);
            for c in 0..i {
                row[c] = row[c].minus(along, v[c]);
            }
        }
    }
    for i in 0..n {
        for j in 0..i {
            q.swap(i * n + j, j * n + i);
        }
    }
}

#[inline(always)]
fn diagonalize<W: Wide>(
    zero: W,
    diagonal: &mut [W],
    off: &mut [W],
    sines: &mut [W],
    cosines: &mut [W],
    vectors: &mut [W],
) -> bool {
    let n = diagonal.len();
    // Only `off[first..last]` is not yet zero in every lane.
    let (mut first, mut last) = (0, n - 1);
    for _ in 0..30 * n {
        let shift = deflate(zero, &diagonal[first..=last], &mut off[first..last]);
        while first < last && off[first].abs().sum() == 0.0 {
            first += 1;
        }
        while first < last && off[last - 1].abs().sum() == 0.0 {
            last -= 1;
        }
        if first == last {
            return true;
        }
        let (sines, cosines) = (&mut sines[first..last], &mut cosines[first..last]);
        let (diagonal, off) = (&mut diagonal[first..=last], &mut off[first..last]);
        sweep(zero, shift, diagonal, off, sines, cosines);

        let mut pairs = vectors.chunks_exact_mut(2 * n);
        for pair in &mut pairs {
            let (upper, lower) = pair.split_at_mut(n);
            let rows = [&mut upper[first..=last], &mut lower[first..=last]];
            rotate(zero, rows, sines, cosines);
        }
        if let Some(row) = pairs.into_remainder().get_mut(first..=last) {
            rotate(zero, [row], sines, cosines);
        }
    }
    false
}

/// Zeroes the negligible entries, and returns Wilkinson's shift at the first that remains.
#[inline(always)]
fn deflate<W: Wide>(zero: W, diagonal: &[W], off: &mut [W]) -> W {
    let (floor, epsilon) = (zero.splat(1e-140), zero.splat(0.5 * f64::EPSILON));
    let (mut top, mut next, mut link) = (zero, zero, zero.splat(1.0));
    for i in (0..off.len()).rev() {
        let bound = floor.plus(epsilon, diagonal[i].abs() + diagonal[i + 1].abs());
        let size = off[i].abs();
        off[i] = size.if_at_most(bound, zero, off[i]);
        top = size.if_at_most(bound, top, diagonal[i]);
        next = size.if_at_most(bound, next, diagonal[i + 1]);
        link = size.if_at_most(bound, link, off[i]);
    }
    let (gap, square) = ((next - top) * zero.splat(0.5), link * link);
    let root = square.plus(gap, gap).sqrt();
    top - square / gap.if_at_most(zero, gap - root, gap + root)
}

/// One QL step. Where a lane's matrix splits, its chase starts afresh.
#[inline(always)]
fn sweep<W: Wide>(
    zero: W,
    shift: W,
    diagonal: &mut [W],
    off: &mut [W],
    sines: &mut [W],
    cosines: &mut [W],
) {
    let (one, tiny, m) = (zero.splat(1.0), zero.splat(TINY), off.len());
    let (mut sine, mut cosine, mut change) = (one, one, zero);
    let (mut lead, mut size_below) = (diagonal[m] - shift, zero);
    for i in (0..m).rev() {
        let (bulge, link, size) = (sine * off[i], cosine * off[i], off[i].abs());
        let square = (bulge * bulge).plus(lead, lead);
        let length = square.sqrt();
        // The root and the reciprocal run side by side.
        let inverse = length * (one / square);
        sine = square.if_at_most(tiny, zero, bulge * inverse);
        cosine = square.if_at_most(tiny, one, lead * inverse);
        (sines[i], cosines[i]) = (sine, cosine);
        if i + 1 < m {
            off[i + 1] = size_below.if_at_most(zero, zero, length);
        }
        let below = diagonal[i + 1] - change;
        let turned = ((diagonal[i] - below) * sine).plus(link + link, cosine);
        change = sine * turned;
        diagonal[i + 1] = below + change;
        lead = size.if_at_most(
            zero,
            diagonal[i] - shift,
            (zero - link).plus(cosine, turned),
        );
        // At a split the cosine is ±1, and the entry above has taken that sign.
        sine = size.if_at_most(zero, cosine, sine);
        size_below = size;
    }
    diagonal[0] = diagonal[0] - change;
    off[0] = size_below.if_at_most(zero, zero, lead);
}

/// Applies the rotations of a sweep to rows, carrying the shared entry in a register.
#[inline(always)]
fn rotate<W: Wide, const ROWS: usize>(zero: W, rows: [&mut [W]; ROWS], sines: &[W], cosines: &[W]) {
    let (m, mut carried) = (sines.len(), [zero; ROWS]);
    assert!(cosines.len() == m);
    for r in 0..ROWS {
        assert!(rows[r].len() == m + 1);
        carried[r] = rows[r][m];
    }
    for i in (0..m).rev() {
        let (sine, cosine) = (sines[i], cosines[i]);
        for r in 0..ROWS {
            let entry = rows[r][i];
            rows[r][i + 1] = (sine * entry).plus(cosine, carried[r]);
            carried[r] = (cosine * entry).minus(sine, carried[r]);
        }
    }
    for r in 0..ROWS {
        rows[r][0] = carried[r];
    }
}
