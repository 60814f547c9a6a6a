//! A shorter stack with the same cost.

use ndarray::Array2;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::{scratch, threads};

/// At most `n(n + 1)/2` matrices with the cost of a much longer stack, where that pays.
///
/// The cost sees the stack only through `Σ cₖcₖᵀ`, where `cₖ` lists the lower triangle of `Cₖ`. So
/// the columns of that sum's Cholesky factor serve as well. A singular sum has none.
pub(super) fn equivalent(entries: &[f64], n: usize, p: usize) -> Option<Vec<f64>> {
    const PASS: usize = 128;
    let size = n * (n + 1) / 2;
    // The sum takes as long as n²/8p evaluations of the cost.
    if entries.len() / (n * n) < 2 * size || n * n > 256 * p {
        return None;
    }
    let (mut gram, mut factor) = (Array2::zeros((size, size)), Array2::zeros((size, size)));
    threads::serial_blas(|| {
        for pass in entries.chunks(PASS * n * n) {
            let mut triangles = scratch::matrix(pass.len() / (n * n), size);
            let rows = triangles.as_slice_mut()?.chunks_exact_mut(size);
            for (c, triangle) in pass.chunks_exact(n * n).zip(rows) {
                for i in 0..n {
                    for (j, entry) in triangle[i * (i + 1) / 2..][..=i].iter_mut().enumerate() {
                        *entry = 0.5 * (c[i * n + j] + c[j * n + i]);
                    }
                }
            }
            dense::rank_update(1.0, &triangles, Op::Adjoint, 1.0, &mut gram).ok()?;
        }
        dense::cholesky(&gram, &mut factor).ok()
    })?;
    let mut shorter = vec![0.0; size * n * n];
    let places = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
    for ((i, j), row) in places.zip(factor.as_slice()?.chunks_exact(size)) {
        for (c, entry) in shorter.chunks_exact_mut(n * n).zip(row) {
            (c[i * n + j], c[j * n + i]) = (*entry, *entry);
        }
    }
    Some(shorter)
}
