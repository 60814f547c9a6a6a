//! A symmetric matrix that is packed once for many products.

use std::ops::Range;

use ndarray::ArrayRef2;
use pulp::{Arch, Simd, WithSimd};

use crate::check::Check;
use crate::memory::{AHEAD, in_huge_pages, prefetch};
use crate::{Result, layout, scratch};

/// The columns of a strip, whose share of `X` and `Y` stays in the first-level cache.
const STRIP: usize = 256;

/// A real symmetric matrix in half the memory, for repeated products with a few columns.
///
/// Such a product waits for memory once the matrix outgrows the cache. This one reads each entry
/// once and uses it for both triangles. For orders below about 200, [`mul`](super::mul) is as fast.
///
/// ```
/// use riemopt_linalg::dense::PackedSymmetric;
/// use riemopt_linalg::ndarray::{Array2, array};
///
/// let (a, mut y) = (PackedSymmetric::new(&array![[2.0, 1.0], [1.0, 3.0]])?, Array2::zeros((2, 1)));
/// a.mul(&array![[1.0], [2.0]], &mut y)?;
/// assert_eq!(y, array![[4.0], [7.0]]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PackedSymmetric {
    order: usize,
    /// The lower triangular `L` with `A = L + Lᵀ`, in the order of [`pieces`]. The two rows of a
    /// piece alternate, one vector at a time. Padding in front aligns it.
    values: Vec<f64>,
    padding: usize,
}

impl PackedSymmetric {
    /// Packs the symmetric part `(A + Aᵀ)/2` of a square matrix.
    pub fn new(a: &ArrayRef2<f64>) -> Result<Self> {
        let n = Check("PackedSymmetric::new").square(a.dim())?;
        let lanes = Arch::new().dispatch(Lanes);
        let len: usize = pieces(n, lanes)
            .map(|(_, vectors)| 2 * lanes * vectors.len())
            .sum();
        let mut values = in_huge_pages(vec![0.0; len + scratch::SLACK]);
        let padding = values.len() - scratch::aligned(&mut values).len();
        layout::with_rows(a, |a| {
            let mut targets = values[padding..].chunks_exact_mut(lanes);
            for (top, vectors) in pieces(n, lanes) {
                let sources = vectors.flat_map(|v| [(top, v * lanes), (top + 1, v * lanes)]);
                for ((i, left), target) in sources.zip(&mut targets).filter(|((i, _), _)| *i < n) {
                    for (j, entry) in (left..i + 1).zip(target) {
                        let weight = if i == j { 0.25 } else { 0.5 };
                        *entry = weight * a[i * n + j] + weight * a[j * n + i];
                    }
                }
            }
        });
        Ok(Self {
            order: n,
            values,
            padding,
        })
    }

    /// The number of rows.
    pub fn order(&self) -> usize {
        self.order
    }

    /// `Y ← AX`.
    pub fn mul(&self, x: &ArrayRef2<f64>, y: &mut ArrayRef2<f64>) -> Result<()> {
        let check = Check("PackedSymmetric::mul");
        check.shape("x", x.dim(), (self.order, x.ncols()))?;
        check.shape("y", y.dim(), x.dim())?;
        if !x.is_empty() {
            layout::with_rows(x, |x| {
                layout::with_rows_mut(y, |y| Arch::new().dispatch(Product { a: self, x, y }));
            });
        }
        Ok(())
    }
}

/// The upper of two rows, and the vectors that they have in one strip, up to the diagonal.
#[inline(always)]
fn pieces(n: usize, lanes: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    (0..n).step_by(STRIP).flat_map(move |left| {
        let vectors = move |top: usize| left / lanes..(top + 2).min(left + STRIP).div_ceil(lanes);
        (left..n).step_by(2).map(move |top| (top, vectors(top)))
    })
}

struct Lanes;

impl WithSimd for Lanes {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        S::F64_LANES
    }
}

/// With row-major `X` and `Y` that are not empty.
struct Product<'a> {
    a: &'a PackedSymmetric,
    x: &'a [f64],
    y: &'a mut [f64],
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (width, mut done) = (self.x.len() / self.a.order, 0);
        while done < width {
            // Two rows of five sums leave just enough of sixteen registers.
            done += match width - done {
                1 => self.columns::<S, 1>(simd, done),
                2 => self.columns::<S, 2>(simd, done),
                3 | 6 => self.columns::<S, 3>(simd, done),
                4 | 7 | 8 => self.columns::<S, 4>(simd, done),
                _ => self.columns::<S, 5>(simd, done),
            };
        }
    }
}

impl Product<'_> {
    /// Computes `P` columns from `first` on, and returns their number.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn columns<S: Simd, const P: usize>(&mut self, simd: S, first: usize) -> usize {
        let (n, lanes) = (self.a.order, S::F64_LANES);
        let (width, len) = (
            self.x.len() / n,
            n.next_multiple_of(2).next_multiple_of(lanes) * P,
        );
        // A vector holds adjacent rows of one column, and the columns alternate.
        let place = |i: usize, k: usize| (i / lanes * P + k) * lanes + i % lanes;
        let mut storage = scratch::vector::<f64>(2 * len + scratch::SLACK);
        let (x, y) = scratch::aligned(&mut storage)[..2 * len].split_at_mut(len);
        for (i, row) in self.x.chunks_exact(width).enumerate() {
            (0..P).for_each(|k| x[place(i, k)] = row[first + k]);
        }
        let mut rest = S::as_simd_f64s(&self.a.values[self.a.padding..])
            .0
            .as_chunks::<2>()
            .0;
        for (top, vectors) in pieces(n, lanes) {
            let piece;
            (piece, rest) = rest.split_at(vectors.len());
            let mut sums = [[simd.splat_f64s(0.0); 2]; P];
            let mut own = sums;
            for k in 0..P {
                own[k] = [
                    simd.splat_f64s(x[place(top, k)]),
                    simd.splat_f64s(x[place(top + 1, k)]),
                ];
            }
            // Kept in memory, or the compiler would spill the sums in its place.
            let own = std::hint::black_box(&own);
            let across = &S::as_simd_f64s(x).0.as_chunks::<P>().0[vectors.clone()];
            let mirrored = &mut S::as_mut_simd_f64s(y).0.as_chunks_mut::<P>().0[vectors];
            for ((pair @ &[upper, lower], x), y) in piece.iter().zip(across).zip(mirrored) {
                // The processor's own prefetch reaches a third of the memory's rate here.
                prefetch(pair, AHEAD / lanes);
                prefetch(pair, AHEAD / lanes + 1);
                for k in 0..P {
                    sums[k][0] = simd.mul_add_e_f64s(upper, x[k], sums[k][0]);
                    sums[k][1] = simd.mul_add_e_f64s(lower, x[k], sums[k][1]);
                    let half = simd.mul_add_e_f64s(upper, own[k][0], y[k]);
                    y[k] = simd.mul_add_e_f64s(lower, own[k][1], half);
                }
            }
            for k in 0..P {
                y[place(top, k)] += simd.reduce_sum_f64s(sums[k][0]);
                y[place(top + 1, k)] += simd.reduce_sum_f64s(sums[k][1]);
            }
        }
        for (i, row) in self.y.chunks_exact_mut(width).enumerate() {
            (0..P).for_each(|k| row[first + k] = y[place(i, k)]);
        }
        P
    }
}
