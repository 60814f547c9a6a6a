//! The product as dot products of rows of `A` with columns of `B`, which wastes no vector lane
//! when `B` has few columns.
#![allow(unsafe_code)]

use pulp::{Arch, Simd, WithSimd};

use super::strided::Product;

/// # Safety
/// The product is valid, and the rows of `A` and the columns of `B` are contiguous.
#[inline]
pub(super) unsafe fn run(product: &Product) {
    Arch::new().dispatch(Dots(product));
}

struct Dots<'a>(&'a Product);

impl WithSimd for Dots<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // A block of A is used for every column of B while it is in cache.
        const HEIGHT: usize = 12;
        const DEPTH: usize = 2048;
        let whole = self.0;
        for start in (0..whole.k).step_by(DEPTH) {
            let product = whole.terms(start, DEPTH);
            for i in (0..whole.m).step_by(HEIGHT) {
                let mut j = 0;
                while j < whole.n {
                    let (a, b, c) = (
                        product.a.block(i, 0),
                        product.b.block(0, j),
                        product.c.block(i, j),
                    );
                    let part = Product {
                        m: HEIGHT.min(whole.m - i),
                        a,
                        b,
                        c,
                        ..product
                    };
                    // SAFETY: the contract of `run`, and the strip lies inside the product.
                    j += unsafe {
                        match whole.n - j {
                            1 => strip::<S, 6, 1>(simd, &part),
                            2 => strip::<S, 4, 2>(simd, &part),
                            4 | 7 | 8 => strip::<S, 3, 4>(simd, &part),
                            5 | 10 => strip::<S, 2, 5>(simd, &part),
                            _ => strip::<S, 4, 3>(simd, &part),
                        }
                    };
                }
            }
        }
    }
}

/// Computes the first `COLUMNS` columns, and returns their number.
#[inline(always)]
unsafe fn strip<S: Simd, const ROWS: usize, const COLUMNS: usize>(simd: S, p: &Product) -> usize {
    let tiled = p.m / ROWS * ROWS;
    for i in (0..tiled).step_by(ROWS) {
        unsafe { tile::<S, ROWS, COLUMNS>(simd, p, i) };
    }
    for i in tiled..p.m {
        unsafe { tile::<S, 1, COLUMNS>(simd, p, i) };
    }
    COLUMNS
}

#[inline(always)]
#[allow(clippy::needless_range_loop)]
unsafe fn tile<S: Simd, const ROWS: usize, const COLUMNS: usize>(simd: S, p: &Product, i: usize) {
    let (a, b) = (p.a.block(i, 0).contiguous(), p.b.transposed().contiguous());
    let zero = simd.splat_f64s(0.0);
    let mut sums = [[zero; COLUMNS]; ROWS];
    let mut totals = [[0.0; COLUMNS]; ROWS];
    let mut l = 0;
    unsafe {
        while l + S::F64_LANES <= p.k {
            let mut rows = [zero; ROWS];
            for r in 0..ROWS {
                rows[r] = a.load::<S>(r, l);
            }
            for j in 0..COLUMNS {
                let column = b.load::<S>(j, l);
                for r in 0..ROWS {
                    sums[r][j] = simd.mul_add_e_f64s(rows[r], column, sums[r][j]);
                }
            }
            l += S::F64_LANES;
        }
        for r in 0..ROWS {
            for j in 0..COLUMNS {
                totals[r][j] = simd.reduce_sum_f64s(sums[r][j]);
            }
        }
        for r in 0..ROWS {
            for j in 0..COLUMNS {
                let total = (l..p.k).fold(totals[r][j], |sum, l| sum + *a.at(r, l) * *b.at(j, l));
                let c = p.c.at(i + r, j);
                *c = p.alpha * total + if p.beta == 0.0 { 0.0 } else { p.beta * *c };
            }
        }
    }
}
