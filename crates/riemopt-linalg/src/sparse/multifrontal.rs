//! The multifrontal method (Liu, "The multifrontal method for sparse matrix solution: theory and practice").
//!
//! A supernode needs only the updates of its children. So subtrees run in parallel, and the pivots can
//! be found without keeping the factor.

use std::mem::take;
use std::sync::{Mutex, MutexGuard, PoisonError};

use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::traits::ComplexField;

use super::front::{eliminate, extend_add};
use super::pattern::Pattern;
use crate::{Scalar, tasks};

/// A subtree is a task of its own from this share of all operations, and from this many.
const SHARE: f64 = 1.0 / 32.0;
const LEAST_WORK: f64 = 1e7;

/// The assembly tree.
#[derive(Debug)]
pub(super) struct Tree {
    pub(super) supernodes: SymbolicSupernodalCholesky<u32>,
    /// The last line holds the roots.
    children: Pattern,
    /// For each supernode, where the rows below it lie in its parent's front.
    relative: Vec<Vec<u32>>,
    /// The row of each entry of the matrix in its front.
    rows: Vec<u32>,
    is_large: Vec<bool>,
}

/// What a supernode writes.
struct Slot<'a, T> {
    /// Empty if the factor is not kept.
    panel: &'a mut [T],
    pivots: &'a mut [f64],
    /// The Schur complement, until the parent takes it.
    update: Vec<T>,
    is_done: bool,
}

impl Tree {
    /// `triangle` is the lower one of the matrix, by columns.
    pub(super) fn new(supernodes: SymbolicSupernodalCholesky<u32>, triangle: &Pattern) -> Self {
        let (count, ends) = (supernodes.n_supernodes(), supernodes.supernode_end());
        let parent = |s: usize| {
            let first = supernodes.supernode(s).pattern().first();
            first.map_or(count, |row| ends.partition_point(|end| end <= row))
        };
        let children = Pattern::group(
            count + 1,
            (0..count).map(|s| [parent(s) as u32, s as u32, 0]),
        )
        .0;
        let (mut relative, mut rows) = (vec![Vec::new(); count], vec![0; triangle.len()]);
        let (mut local, mut work) = (vec![0; triangle.order()], vec![0.0; count + 1]);
        for s in 0..count {
            let (columns, below) = (
                supernodes.supernode_begin()[s]..ends[s],
                supernodes.supernode(s).pattern(),
            );
            (0..)
                .zip(columns.clone().chain(below.iter().copied()))
                .for_each(|(k, row)| local[row as usize] = k);
            for k in columns.clone().flat_map(|j| triangle.line(j as usize)) {
                rows[k] = local[triangle.indices()[k] as usize];
            }
            for child in &children.indices()[children.line(s)] {
                let pattern = supernodes.supernode(*child as usize).pattern();
                relative[*child as usize] =
                    pattern.iter().map(|row| local[*row as usize]).collect();
            }
            work[s] += columns.len() as f64 * ((below.len() + columns.len() / 2) as f64).powi(2);
            work[parent(s)] += work[s];
        }
        let least = LEAST_WORK.max(SHARE * work[count]);
        let is_large = work.iter().map(|work| *work >= least).collect();
        Self {
            supernodes,
            children,
            relative,
            rows,
            is_large,
        }
    }

    fn children(&self, s: usize) -> impl DoubleEndedIterator<Item = usize> + Clone {
        self.children.indices()[self.children.line(s)]
            .iter()
            .map(|child| *child as usize)
    }

    /// Writes the pivots, and the factor unless `values` is empty. Returns whether no pivot failed.
    pub(super) fn factorize<T: Scalar + ComplexField<Real = f64>>(
        &self,
        triangle: &Pattern,
        entries: &[T],
        mut values: &mut [T],
        mut pivots: &mut [f64],
    ) -> bool {
        let (symbolic, count) = (&self.supernodes, self.relative.len());
        let slots = (0..count).map(|s| {
            let width = (symbolic.supernode_end()[s] - symbolic.supernode_begin()[s]) as usize;
            Mutex::new(Slot {
                panel: values
                    .split_off_mut(..width * (width + self.relative[s].len()))
                    .unwrap_or_default(),
                pivots: pivots.split_off_mut(..width).unwrap_or_default(),
                update: Vec::new(),
                is_done: false,
            })
        });
        let job = Job {
            tree: self,
            triangle,
            entries,
            slots: slots.collect(),
        };
        job.below(count)
    }
}

struct Job<'a, T> {
    tree: &'a Tree,
    triangle: &'a Pattern,
    entries: &'a [T],
    slots: Vec<Mutex<Slot<'a, T>>>,
}

impl<'a, T: Scalar + ComplexField<Real = f64>> Job<'a, T> {
    fn slot(&self, s: usize) -> MutexGuard<'_, Slot<'a, T>> {
        self.slots[s].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Eliminates the descendants of `root` in postorder. It recurses only where large subtrees fork,
    /// because a chain may be as long as the matrix.
    fn below(&self, root: usize) -> bool {
        let mut pending = vec![(root, false)];
        while let Some((s, is_ready)) = pending.pop() {
            if is_ready {
                if s != root && !self.front(s) {
                    return false;
                }
                continue;
            }
            let large = self
                .tree
                .children(s)
                .filter(|child| self.tree.is_large[*child]);
            if large.clone().count() > 1
                && tasks::map(large, |child| self.below(child) && self.front(child))
                    .contains(&false)
            {
                return false;
            }
            let waiting = self
                .tree
                .children(s)
                .rev()
                .filter(|child| !self.slot(*child).is_done);
            pending.push((s, true));
            pending.extend(waiting.map(|child| (child, false)));
        }
        true
    }

    fn front(&self, s: usize) -> bool {
        let (tree, slot) = (self.tree, &mut *self.slot(s));
        let (first, width, m) = (
            tree.supernodes.supernode_begin()[s] as usize,
            slot.pivots.len(),
            tree.relative[s].len(),
        );
        let mut passing = Vec::new();
        let panel = if slot.panel.is_empty() {
            passing.resize(width * (width + m), T::ZERO);
            &mut passing[..]
        } else {
            slot.panel.fill(T::ZERO);
            &mut *slot.panel
        };
        for (j, column) in panel.chunks_exact_mut(width + m).enumerate() {
            for k in self.triangle.line(first + j) {
                column[tree.rows[k] as usize] += self.entries[k];
            }
        }
        slot.update = vec![T::ZERO; m * m];
        for child in tree.children(s) {
            let update = take(&mut self.slot(child).update);
            extend_add(
                &update,
                &tree.relative[child],
                width,
                panel,
                &mut slot.update,
            );
        }
        slot.is_done = eliminate(width, panel, &mut slot.update);
        for (j, pivot) in slot.pivots.iter_mut().enumerate() {
            *pivot = Scalar::re(panel[j * (width + m + 1)]);
        }
        slot.is_done
    }
}
