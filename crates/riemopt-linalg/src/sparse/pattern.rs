//! Sparsity patterns in the form that faer takes.

use faer::sparse::SymbolicSparseColMatRef;
use sprs::CsMatView;

use crate::Result;
use crate::check::Check;

/// The most rows or entries: faer counts them in the signed form of its index.
const LIMIT: usize = i32::MAX as usize;

/// Compressed lines of a square matrix: line `j` has the indices `starts[j]..starts[j + 1]`.
#[derive(Clone, Debug)]
pub(super) struct Pattern {
    starts: Vec<u32>,
    indices: Vec<u32>,
}

impl Pattern {
    /// The lines as `a` stores them, be they rows or columns.
    pub(super) fn of<T>(check: Check, a: CsMatView<T>) -> Result<Self> {
        if check.square(a.shape())?.max(a.nnz()) >= LIMIT {
            return Err(check.too_large());
        }
        let narrow = |wide: &[usize]| wide.iter().map(|index| *index as u32).collect();
        Ok(Self {
            starts: narrow(&a.proper_indptr()),
            indices: narrow(a.indices()),
        })
    }

    pub(super) fn of_lines<'a>(lines: impl Iterator<Item = &'a [u32]>) -> Self {
        let (mut starts, mut indices) = (vec![0], Vec::new());
        for line in lines {
            indices.extend_from_slice(line);
            starts.push(indices.len() as u32);
        }
        Self { starts, indices }
    }

    /// Replaces each index `i` of a line by `labels[i]`.
    pub(super) fn relabel(&mut self, j: usize, labels: &[u32]) {
        let line = self.line(j);
        (self.indices[line].iter_mut()).for_each(|i| *i = labels[*i as usize]);
    }

    /// Groups `[line, index, tag]` by line, in their order, and returns the tags in the new order.
    pub(super) fn group(
        n: usize,
        entries: impl Iterator<Item = [u32; 3]> + Clone,
    ) -> (Self, Vec<u32>) {
        let mut starts = vec![0; n + 1];
        entries
            .clone()
            .for_each(|[line, ..]| starts[line as usize + 1] += 1);
        (0..n).for_each(|j| starts[j + 1] += starts[j]);
        let mut next = starts.clone();
        let (mut indices, mut tags) = (vec![0; starts[n] as usize], vec![0; starts[n] as usize]);
        entries.for_each(|[line, index, tag]| {
            let place = next[line as usize] as usize;
            (indices[place], tags[place]) = (index, tag);
            next[line as usize] += 1;
        });
        (Self { starts, indices }, tags)
    }

    pub(super) fn order(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn len(&self) -> usize {
        self.indices.len()
    }

    /// The positions of a line's entries.
    pub(super) fn line(&self, j: usize) -> std::ops::Range<usize> {
        self.starts[j] as usize..self.starts[j + 1] as usize
    }

    pub(super) fn indices(&self) -> &[u32] {
        &self.indices
    }

    /// `[line, index, position]` of each entry.
    pub(super) fn entries(&self) -> impl Iterator<Item = [u32; 3]> + Clone {
        (0..self.order()).flat_map(move |j| {
            (self.starts[j]..self.starts[j + 1])
                .map(move |k| [j as u32, self.indices[k as usize], k])
        })
    }

    /// Whether sorted rows, or else columns, have nothing above the diagonal.
    pub(super) fn is_lower(&self, by_rows: bool) -> bool {
        (0..self.order()).all(|j| match &self.indices[self.line(j)] {
            [.., last] if by_rows => *last as usize <= j,
            [first, ..] => *first as usize >= j,
            [] => true,
        })
    }

    /// Whether `a` stores these lines.
    pub(super) fn matches<T>(&self, a: CsMatView<T>) -> bool {
        let same = |narrow: &[u32], wide: &[usize]| {
            let pairs = narrow.iter().zip(wide);
            narrow.len() == wide.len() && pairs.fold(true, |all, (x, y)| all & (*x as usize == *y))
        };
        a.rows() == a.cols()
            && same(&self.starts, &a.proper_indptr())
            && same(&self.indices, a.indices())
    }

    /// The lines as columns.
    pub(super) fn columns(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let n = self.order();
        SymbolicSparseColMatRef::new_unsorted_checked(n, n, &self.starts, None, &self.indices)
    }
}
