//! Chooses the kernel for a small or skinny real product, and repacks operands to suit it.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use ndarray::ArrayRef2;

use super::strided::{Product, Strided};
use super::{broadcast, dots};
use crate::{Scalar, scratch};

/// Whether these kernels beat the back end: if all sizes are small, or all but one are tiny.
#[inline]
pub(crate) fn suits(m: usize, n: usize, k: usize) -> bool {
    let middle = m.min(n).max(m.max(n).min(k));
    m.max(n).max(k) <= 32 || middle <= 12
}

/// `C ← αAB + βC` for real matrices that conform and are not empty.
#[inline]
pub(crate) fn multiply<T: Scalar>(
    alpha: f64,
    a: &ArrayRef2<T>,
    b: &ArrayRef2<T>,
    beta: f64,
    c: &mut ArrayRef2<T>,
) {
    let ((m, k), n) = (a.dim(), b.ncols());
    assert!(!T::IS_COMPLEX && b.nrows() == k && c.dim() == (m, n) && m.min(n).min(k) > 0);
    let (a, b, c) = (Strided::new(a), Strided::new(b), Strided::new_mut(c));
    // SAFETY: the shapes conform, and `c` was borrowed exclusively.
    unsafe {
        run(Product {
            m,
            n,
            k,
            alpha,
            beta,
            a,
            b,
            c,
        })
    }
}

/// # Safety
/// The product is valid.
#[inline]
unsafe fn run(p: Product) {
    // Orient the product so that it is tall.
    let tall = if p.m >= p.n { p } else { p.transposed() };
    unsafe {
        if prefers_dots(&tall) {
            with_contiguous_rows(tall.b.transposed(), tall.n, tall.k, |columns| {
                dots::run(&Product {
                    b: columns.transposed(),
                    ..tall
                });
            });
        } else if cost_of_rows(&p.transposed()) < cost_of_rows(&p) {
            by_rows(&p.transposed());
        } else {
            by_rows(&p);
        }
    }
}

/// Dot products pay for their final sums only if they are long.
#[inline]
fn prefers_dots(tall: &Product) -> bool {
    match (tall.a.right == 1, tall.b.down == 1) {
        (false, _) => false,
        (true, true) => tall.k >= 8 * tall.n && tall.n <= 32,
        (true, false) => tall.k >= 16 * tall.n && tall.n <= 12 && tall.m >= 16,
    }
}

/// About the time of [`by_rows`], in units of one vector multiply-add.
#[inline]
fn cost_of_rows(p: &Product) -> usize {
    let vectors = if p.n < 4 { p.n } else { p.n.div_ceil(4) };
    let repack = |matrix: Strided, rows: usize| {
        if matrix.right == 1 {
            0
        } else {
            32 + 3 * rows * p.n
        }
    };
    // Strips across a large A that is stored by columns defeat the cache.
    let scattered = if p.a.right != 1 && p.m > 256 && p.k > 32 {
        p.m * p.k
    } else {
        0
    };
    p.m * p.k * vectors + repack(p.b, p.k) + 2 * repack(p.c, p.m) + scattered
}

#[inline]
unsafe fn by_rows(p: &Product) {
    unsafe {
        with_contiguous_rows(p.b, p.k, p.n, |b| {
            if p.c.right == 1 {
                return broadcast::run(&Product { b, ..*p });
            }
            with_buffer(p.m * p.n, |buffer| {
                let c = Strided::row_major(buffer, p.n);
                if p.beta != 0.0 {
                    copy(p.c, c, p.m, p.n);
                }
                broadcast::run(&Product { b, c, ..*p });
                copy(c, p.c, p.m, p.n);
            });
        });
    }
}

#[inline(always)]
unsafe fn with_contiguous_rows(
    a: Strided,
    rows: usize,
    columns: usize,
    work: impl FnOnce(Strided),
) {
    if a.right == 1 {
        return work(a);
    }
    with_buffer(rows * columns, |buffer| {
        let packed = Strided::row_major(buffer, columns);
        unsafe { copy(a, packed, rows, columns) };
        work(packed);
    });
}

/// Calls `work` with room for `len` reals, which it must write before it reads them.
#[inline(always)]
fn with_buffer(len: usize, work: impl FnOnce(*mut f64)) {
    const ON_STACK: usize = 384;
    let mut small = MaybeUninit::<[f64; ON_STACK]>::uninit();
    let mut large = (len > ON_STACK).then(|| scratch::vector::<f64>(len));
    work(
        large
            .as_mut()
            .map_or(small.as_mut_ptr().cast(), |large| large.as_mut_ptr()),
    );
}

unsafe fn copy(from: Strided, to: Strided, rows: usize, columns: usize) {
    // A band of columns stays in cache while its rows are gathered.
    const BAND: usize = 64;
    for start in (0..columns).step_by(BAND) {
        for i in 0..rows {
            for j in start..columns.min(start + BAND) {
                unsafe { *to.at(i, j) = *from.at(i, j) };
            }
        }
    }
}
