//! The edges of a graph, between the indices of its poses.

use crate::blocks::Block;

/// A measurement between the poses with these indices.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) weight: f64,
}

/// What the sparse matrices need of a graph.
#[derive(Clone, Copy)]
pub(crate) struct Edges<'a> {
    pub(crate) poses: usize,
    pub(crate) list: &'a [Edge],
    /// The measured rotations, back to back.
    pub(crate) rotations: &'a [f64],
}

impl<'a> Edges<'a> {
    /// The edges that join two poses, with their indices. A loop only adds a constant to a cost.
    pub(crate) fn links(self) -> impl Iterator<Item = (usize, Edge)> + Clone + use<'a> {
        (self.list.iter().copied().enumerate()).filter(|(_, edge)| edge.from != edge.to)
    }

    pub(crate) fn rotation(self, e: usize, d: usize) -> Block<'a> {
        Block::of(self.rotations, e, d, d)
    }
}

/// `(group, item)` pairs by group: group `k` has the items `starts[k]..starts[k + 1]`.
pub(crate) fn grouped(
    groups: usize,
    pairs: impl Iterator<Item = (usize, usize)> + Clone,
) -> (Vec<usize>, Vec<usize>) {
    let mut starts = vec![0; groups + 1];
    pairs.clone().for_each(|(group, _)| starts[group + 1] += 1);
    (0..groups).for_each(|k| starts[k + 1] += starts[k]);
    let (mut next, mut items) = (starts.clone(), vec![0; starts[groups]]);
    for (group, item) in pairs {
        items[next[group]] = item;
        next[group] += 1;
    }
    (starts, items)
}
