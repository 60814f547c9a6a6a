//! The pattern of the normal equations once the independent groups are eliminated: their Schur complement.

use riemopt_core::Result;
use riemopt_linalg::memory;

use rustc_hash::FxHashMap;

use super::pattern::{Cell, Pattern};

/// A complement with over so many entries for each of the Jacobian, and over the second number, is not formed. The
/// whole normal matrix is then far smaller, and suits conjugate gradients.
const MOST_FILL: [usize; 2] = [16, 1 << 24];

#[derive(Debug)]
pub(super) struct Reduction {
    /// The groups before this one stay.
    pub(super) kept: usize,
    /// For each of the others, its blocks of rows, and the rising groups that share those.
    pub(super) blocks: Lists,
    pub(super) neighbours: Lists,
    /// The two groups of each dense block in the lower triangle, and where its values begin.
    pub(super) pairs: Vec<([u32; 2], usize)>,
    /// The pair that each product of the assembly adds to: first those of the blocks of rows, then those of the
    /// eliminated groups.
    pub(super) targets: Vec<u32>,
    /// The number of values of all pairs.
    pub(super) len: usize,
}

/// Lists of numbers, back to back.
#[derive(Debug)]
pub(super) struct Lists {
    starts: Vec<usize>,
    items: Vec<u32>,
}

impl Lists {
    /// So many rising lists without repeats, from pairs of a list and an item.
    fn new(count: usize, mut pairs: Vec<[u32; 2]>) -> Self {
        pairs.sort_unstable();
        pairs.dedup();
        let mut starts = vec![0; count + 1];
        pairs
            .iter()
            .for_each(|pair| starts[pair[0] as usize + 1] += 1);
        (0..count).for_each(|list| starts[list + 1] += starts[list]);
        let items = pairs.iter().map(|pair| pair[1]).collect();
        Self { starts, items }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[u32]> {
        (self.starts.windows(2)).map(|ends| &self.items[ends[0]..ends[1]])
    }
}

/// The cells of the groups before `kept`.
#[inline]
pub(super) fn kept_cells(cells: &[Cell], kept: usize) -> &[Cell] {
    let is_eliminated = cells.last().is_some_and(|last| last.group as usize >= kept);
    &cells[..cells.len() - usize::from(is_eliminated)]
}

impl Reduction {
    /// Eliminates the groups from `kept` on.
    pub(super) fn new(pattern: &Pattern, kept: usize) -> Result<Self> {
        let (mut blocks, mut neighbours, mut products) = (Vec::new(), Vec::new(), 0);
        for block in 0..pattern.blocks() {
            let cells = pattern.cells_of(block);
            let own = kept_cells(cells, kept);
            products += own.len() * (own.len() + 1) / 2;
            if let Some(last) = cells.get(own.len()) {
                let list = last.group - kept as u32;
                blocks.push([list, block as u32]);
                neighbours.extend(own.iter().map(|cell| [list, cell.group]));
            }
        }
        let [blocks, neighbours] =
            [blocks, neighbours].map(|pairs| Lists::new(pattern.groups() - kept, pairs));
        for list in neighbours.iter() {
            products += list.len() * (list.len() + 1) / 2;
        }
        memory::require("the normal equations", &[products])?;

        let size = |group: u32| pattern.columns_of(group as usize).len();
        let (mut pairs, mut targets, mut len) = (Vec::new(), Vec::with_capacity(products), 0);
        let mut known = FxHashMap::default();
        let mut couple = |groups: &[u32]| {
            for (place, &i) in groups.iter().enumerate() {
                targets.extend(groups[..=place].iter().map(|&j| {
                    *known.entry((i, j)).or_insert_with(|| {
                        pairs.push(([i, j], len));
                        len += size(i) * size(j);
                        pairs.len() as u32 - 1
                    })
                }));
            }
            len
        };
        let mut groups = Vec::new();
        for block in 0..pattern.blocks() {
            groups.clear();
            groups.extend(
                kept_cells(pattern.cells_of(block), kept)
                    .iter()
                    .map(|cell| cell.group),
            );
            couple(&groups);
        }
        let most = (MOST_FILL[0] * pattern.len).max(MOST_FILL[1]);
        if neighbours.iter().any(|list| couple(list) > most) {
            return Self::new(pattern, pattern.groups());
        }
        memory::require("the normal equations", &[6, len])?;

        Ok(Self {
            kept,
            blocks,
            neighbours,
            pairs,
            targets,
            len,
        })
    }
}
