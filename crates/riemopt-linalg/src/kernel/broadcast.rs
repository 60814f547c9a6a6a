//! The product as sums of rows of `B`, each times a broadcast entry of `A`.
#![allow(unsafe_code)]

use pulp::{Arch, Simd, WithSimd};

use super::strided::Product;

/// # Safety
/// The product is valid, and the rows of `B` and `C` are contiguous.
#[inline]
pub(super) unsafe fn run(product: &Product) {
    // Rows that do not fill a vector of AVX-512 take those of AVX2. Masked stores would stall.
    #[cfg(target_arch = "x86_64")]
    if product.n < 8
        && let Some(simd) = pulp::x86::V3::try_new()
    {
        return Simd::vectorize(simd, Broadcast(product));
    }
    Arch::new().dispatch(Broadcast(product));
}

struct Broadcast<'a>(&'a Product);

impl WithSimd for Broadcast<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // SAFETY: the contract of `run`, and no vector is wider than a row.
        unsafe {
            if self.0.n >= S::F64_LANES {
                blocks(simd, self.0);
            } else {
                blocks(pulp::Scalar, self.0);
            }
        }
    }
}

#[inline(always)]
unsafe fn blocks<S: Simd>(simd: S, whole: &Product) {
    const HEIGHT: usize = 96;
    const DEPTH: usize = 256;
    let mut start = 0;
    while start < whole.k {
        let product = whole.terms(start, DEPTH);
        let mut i = 0;
        while i < whole.m {
            let end = whole.m.min(i + HEIGHT);
            let mut j = 0;
            while j < whole.n {
                // Never leave less than a vector for the last strip.
                let vectors = match (whole.n - j).div_ceil(S::F64_LANES) {
                    4 => 2,
                    left => left.min(3),
                };
                let width = (vectors * S::F64_LANES).min(whole.n - j);
                let (b, c) = (product.b.block(0, j), product.c.block(i, j));
                let part = Product {
                    m: end - i,
                    n: width,
                    a: product.a.block(i, 0),
                    b,
                    c,
                    ..product
                };
                unsafe {
                    match vectors {
                        1 => strip::<S, 1>(simd, &part),
                        2 => strip::<S, 2>(simd, &part),
                        _ => strip::<S, 3>(simd, &part),
                    }
                }
                j += width;
            }
            i = end;
        }
        start += DEPTH;
    }
}

/// All rows of a product that is `VECTORS` wide, in tiles of at most twelve accumulators.
#[inline(always)]
unsafe fn strip<S: Simd, const VECTORS: usize>(simd: S, p: &Product) {
    let mut i = 0;
    while i < p.m {
        i += unsafe {
            match p.m - i {
                6.. if VECTORS < 3 => tile::<S, 6, VECTORS>(simd, p, i),
                5 if VECTORS < 3 => tile::<S, 5, VECTORS>(simd, p, i),
                4.. => tile::<S, 4, VECTORS>(simd, p, i),
                3 => tile::<S, 3, VECTORS>(simd, p, i),
                2 => tile::<S, 2, VECTORS>(simd, p, i),
                _ => tile::<S, 1, VECTORS>(simd, p, i),
            }
        };
    }
}

/// Computes `ROWS` rows from row `i` on, and returns their number.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
unsafe fn tile<S: Simd, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    p: &Product,
    i: usize,
) -> usize {
    let (mut a, mut b, c) = (
        p.a.block(i, 0),
        p.b.contiguous(),
        p.c.block(i, 0).contiguous(),
    );
    // The last vector ends with the row and overlaps the one before, so no mask is needed.
    let column = |v: usize| {
        if v + 1 == VECTORS {
            p.n - S::F64_LANES
        } else {
            v * S::F64_LANES
        }
    };
    let zero = simd.splat_f64s(0.0);
    let mut sums = [[zero; VECTORS]; ROWS];
    unsafe {
        for _ in 0..p.k {
            let mut row = [zero; VECTORS];
            for v in 0..VECTORS {
                row[v] = b.load::<S>(0, column(v));
            }
            for r in 0..ROWS {
                let entry = simd.splat_f64s(*a.at(r, 0));
                for v in 0..VECTORS {
                    sums[r][v] = simd.mul_add_e_f64s(entry, row[v], sums[r][v]);
                }
            }
            (a, b) = (a.block(0, 1), b.block(1, 0));
        }
        let (alpha, beta) = (simd.splat_f64s(p.alpha), simd.splat_f64s(p.beta));
        for r in 0..ROWS {
            for v in 0..VECTORS {
                sums[r][v] = simd.mul_f64s(alpha, sums[r][v]);
            }
        }
        if p.beta != 0.0 {
            for r in 0..ROWS {
                for v in 0..VECTORS {
                    sums[r][v] = simd.mul_add_e_f64s(beta, c.load::<S>(r, column(v)), sums[r][v]);
                }
            }
        }
        for r in 0..ROWS {
            for v in 0..VECTORS {
                c.store::<S>(r, column(v), sums[r][v]);
            }
        }
    }
    ROWS
}
