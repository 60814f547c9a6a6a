//! The eigendecompositions of a row-major batch of symmetric matrices.

use super::wide::{Entry, Kernel, LANES, Wide, dispatch};
use super::{LARGEST_INTERLEAVED, eigh, interleaved};
use crate::{dense, layout, scratch};

/// Fewer matrices than this are faster one at a time.
const LEAST: usize = 3;

/// For each of the `matrices` of order `n`, writes the eigenvectors of its symmetric part as columns, above a
/// row of the ascending eigenvalues; or NaN.
pub fn eigh_all(n: usize, matrices: &[f64], out: &mut [f64]) {
    let (size, result) = (n * n, n * n + n);
    for (matrices, out) in matrices
        .chunks(LANES * size)
        .zip(out.chunks_mut(LANES * result))
    {
        if n <= LARGEST_INTERLEAVED
            && (n <= 12 || matrices.len() >= LEAST * size)
            && together(n, matrices, out)
        {
            continue;
        }
        for (matrix, out) in matrices
            .chunks_exact(size)
            .zip(out.chunks_exact_mut(result))
        {
            let (vectors, values) = out.split_at_mut(size);
            if dense::eigh(
                &layout::view(matrix, n, n),
                values,
                &mut layout::view_mut(vectors, n, n),
            )
            .is_err()
            {
                out.fill(f64::NAN);
            }
        }
    }
}

fn together(n: usize, matrices: &[f64], out: &mut [f64]) -> bool {
    let (size, mut room, mut order) = (
        n * n,
        interleaved::room(2 * n * n + 4 * n),
        scratch::vector::<usize>(n),
    );
    let entries: &mut [Entry] =
        bytemuck::cast_slice_mut(&mut scratch::aligned(&mut room)[..LANES * (2 * size + 4 * n)]);
    for (lane, a) in matrices.chunks_exact(size).enumerate() {
        for i in 0..n {
            for j in 0..=i {
                entries[i * n + j].0[lane] = 0.5 * a[i * n + j] + 0.5 * a[j * n + i];
            }
        }
    }
    if !dispatch(Decompose { n, entries }) {
        return false;
    }
    let (vectors, values) = entries[size..].split_at(size);
    for (lane, out) in out.chunks_exact_mut(size + n).enumerate() {
        order
            .iter_mut()
            .enumerate()
            .for_each(|(k, place)| *place = k);
        order.sort_unstable_by(|&i, &j| values[i].0[lane].total_cmp(&values[j].0[lane]));
        for (to, from) in out
            .chunks_exact_mut(n)
            .zip(vectors.chunks_exact(n).chain([values]))
        {
            to.iter_mut()
                .zip(order.iter())
                .for_each(|(to, &k)| *to = from[k].0[lane]);
        }
    }
    true
}

/// The matrices, their vectors, their values and room to work, back to back.
struct Decompose<'a> {
    n: usize,
    entries: &'a mut [Entry],
}

impl Kernel for Decompose<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<W: Wide>(self, zero: W) -> bool {
        let (a, rest) = zero.cast_mut(self.entries).split_at_mut(self.n * self.n);
        let (vectors, rest) = rest.split_at_mut(self.n * self.n);
        let (values, work) = rest.split_at_mut(self.n);
        eigh::decompose(zero, a, values, vectors, work)
    }
}
