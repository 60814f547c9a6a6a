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

/// Disjoint sets of indices. The least member of each is its root.
pub(crate) struct Sets(Vec<usize>);

impl Sets {
    pub(crate) fn new(count: usize, pairs: impl IntoIterator<Item = [usize; 2]>) -> Self {
        let mut sets = Self((0..count).collect());
        for pair in pairs {
            sets.join(pair);
        }
        sets
    }

    pub(crate) fn root(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    /// Whether the two were apart.
    pub(crate) fn join(&mut self, pair: [usize; 2]) -> bool {
        let [a, b] = pair.map(|member| self.root(member));
        self.0[a.max(b)] = a.min(b);
        a != b
    }

    pub(crate) fn roots(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&member| self.0[member] == member)
    }
}
