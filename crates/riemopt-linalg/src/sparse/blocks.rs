//! A real symmetric matrix of dense blocks, which is assembled and factored again and again.

use ndarray::{ArrayRef2, aview1};
use sprs::CsMatView;

use super::ldl::factor_entries;
use super::{Analysis, CsMat, Ldl, mul_vector};
use crate::krylov::{self, Options};
use crate::{Error, Result, scratch};

/// Conjugate gradients are left to well-connected graphs, where they need far fewer.
const MOST_ITERATIONS: usize = 20_000;

/// The pattern is analysed once, and clones share that. Where a factor would not pay, solves are by conjugate
/// gradients, with the diagonal blocks as their preconditioner.
#[derive(Clone, Debug)]
pub struct BlockMatrix {
    /// The first row of each block, and then the order.
    offsets: Vec<usize>,
    /// For each row of blocks, the column and the place in the row of each block.
    rows: Vec<Vec<[usize; 2]>>,
    /// The lower triangle by rows. Its columns are kept only if there is no analysis, which has them too.
    starts: Vec<usize>,
    columns: Vec<usize>,
    entries: Vec<f64>,
    shift: Vec<f64>,
    analysis: Option<Analysis>,
    factor: Option<Ldl>,
}

impl BlockMatrix {
    /// Zeros, with blocks of these sizes on the diagonal and at these pairs.
    pub fn new(sizes: &[usize], pairs: impl Iterator<Item = [usize; 2]>) -> Result<Self> {
        let mut offsets = vec![0];
        sizes
            .iter()
            .for_each(|size| offsets.push(offsets[offsets.len() - 1] + size));
        let mut rows: Vec<_> = (0..sizes.len()).map(|i| vec![[i, 0]]).collect();
        pairs.for_each(|[i, j]| rows[i.max(j)].push([i.min(j), 0]));
        let (mut starts, mut indices, mut line) = (vec![0], Vec::new(), Vec::new());
        for (row, &size) in rows.iter_mut().zip(sizes) {
            row.sort_unstable();
            row.dedup();
            line.clear();
            for [j, place] in row {
                *place = line.len();
                line.extend(offsets[*j]..offsets[*j + 1]);
            }
            for k in 1..=size {
                indices.extend_from_slice(&line[..line.len() - size + k]);
                starts.push(indices.len());
            }
        }
        let (order, zeros) = (starts.len() - 1, vec![0.0; indices.len()]);
        let lower = CsMat::new((order, order), starts, indices, zeros);
        let least = sizes
            .iter()
            .copied()
            .filter(|&size| size > 0)
            .min()
            .unwrap_or(1);
        let common = if sizes.iter().all(|size| size % least == 0) {
            least
        } else {
            1
        };
        let analysis = Some(Analysis::of_blocks(lower.view(), common)?).filter(Analysis::pays);
        let (starts, columns, entries) = lower.into_raw_storage();
        Ok(Self {
            offsets,
            rows,
            starts,
            columns: if analysis.is_some() {
                Vec::new()
            } else {
                columns
            },
            entries,
            shift: vec![0.0; order],
            analysis,
            factor: None,
        })
    }

    /// The rows of a block.
    pub fn range(&self, block: usize) -> std::ops::Range<usize> {
        self.offsets[block]..self.offsets[block + 1]
    }

    /// Whether it is factored, so that [`prepare`](Self::prepare) proves what it says.
    pub fn can_factor(&self) -> bool {
        self.analysis.is_some()
    }

    /// The inverse within the pattern, after [`prepare`](Self::prepare) has succeeded. `None` if it is not factored.
    pub fn selected_inverse(&self) -> Result<Option<super::SelectedInverse>> {
        let factor = self.factor.as_ref().filter(|_| self.can_factor());
        factor.map(Ldl::selected_inverse).transpose()
    }

    /// Sets every entry to zero.
    pub fn clear(&mut self) {
        self.entries.fill(0.0);
    }

    /// Adds to the block `(i, j)`. Only the lower triangle is kept, so add to `(j, i)` too.
    #[inline(always)]
    pub fn add(&mut self, i: usize, j: usize, entry: impl Fn(usize, usize) -> f64) {
        let Ok(found) = self.rows[i].binary_search_by_key(&j, |block| block[0]) else {
            return;
        };
        let (place, width) = (self.rows[i][found][1], self.range(j).len());
        for (a, row) in self.range(i).enumerate() {
            let start = self.starts[row] + place;
            let own = &mut self.entries[start..][..if i == j { a + 1 } else { width }];
            own.iter_mut()
                .enumerate()
                .for_each(|(b, sum)| *sum += entry(a, b));
        }
    }

    /// The diagonal.
    pub fn diagonal(&self) -> Vec<f64> {
        self.starts[1..]
            .iter()
            .map(|end| self.entries[end - 1])
            .collect()
    }

    fn set_diagonal(&mut self, entries: impl Iterator<Item = f64>) {
        for (end, entry) in self.starts[1..].iter().zip(entries) {
            self.entries[end - 1] = entry;
        }
    }

    /// Readies solves with the matrix plus this diagonal. Returns false if that is found not to be definite.
    pub fn prepare(&mut self, shift: Vec<f64>) -> Result<bool> {
        let diagonal = self.diagonal();
        self.set_diagonal(
            diagonal
                .iter()
                .zip(&shift)
                .map(|(entry, shift)| entry + shift),
        );
        let factored = match &self.analysis {
            Some(analysis) => {
                let mut factor = (self.factor.take()).unwrap_or_else(|| Ldl::unfactored(analysis));
                factor_entries(&mut factor, &self.entries).map(|()| factor)
            }
            None => {
                self.factor = None;
                Ldl::new(self.diagonal_blocks().view())
            }
        };
        self.set_diagonal(diagonal.into_iter());
        self.shift = shift;
        match factored {
            Ok(factor) => Ok(self.factor.insert(factor).inertia().negative == 0),
            Err(Error::Singular { .. }) => Ok(false),
            Err(error) => Err(error),
        }
    }

    fn diagonal_blocks(&self) -> CsMat<f64> {
        let (mut starts, mut indices, mut entries) = (vec![0], Vec::new(), Vec::new());
        for block in 0..self.rows.len() {
            for (k, row) in self.range(block).enumerate() {
                let end = self.starts[row + 1];
                indices.extend(row - k..=row);
                entries.extend_from_slice(&self.entries[end - k - 1..end]);
                starts.push(indices.len());
            }
        }
        CsMat::new(
            (self.shift.len(), self.shift.len()),
            starts,
            indices,
            entries,
        )
    }

    /// Solves for each column, after [`prepare`](Self::prepare) has succeeded.
    pub fn solve(&self, b: &mut ArrayRef2<f64>) -> Result<()> {
        let factor = self.factor.as_ref().ok_or(super::ldl::CHECK.singular())?;
        if self.can_factor() {
            return factor.solve(b);
        }
        let (diagonal, options) = (
            self.diagonal(),
            Options::new()
                .tolerance(1e-12)
                .max_iterations(MOST_ITERATIONS),
        );
        let lower = CsMatView::new(
            (diagonal.len(), diagonal.len()),
            &self.starts,
            &self.columns,
            &self.entries,
        );
        let apply = |x: &[f64], out: &mut [f64]| {
            let mut upper = scratch::vector::<f64>(x.len());
            mul_vector(lower, x, out)?;
            mul_vector(lower.transpose_view(), x, &mut upper)?;
            (0..x.len()).for_each(|i| out[i] += upper[i] + (self.shift[i] - diagonal[i]) * x[i]);
            Ok(())
        };
        let mut precondition = |x: &[f64], out: &mut [f64]| {
            out.copy_from_slice(x);
            factor.solve_vector(out)
        };
        for mut column in b.columns_mut() {
            let mut x = vec![0.0; column.len()];
            krylov::cg(
                apply,
                Some(&mut precondition),
                &column.to_vec(),
                &mut x,
                &options,
            )?;
            column.assign(&aview1(&x));
        }
        Ok(())
    }
}
