//! Constant arrays, and the structure that is noticed in them.

use std::hash::BuildHasher;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, OnceLock};

use riemopt_linalg::dense::PackedSymmetric;
use riemopt_linalg::sprs::CsMat;
use rustc_hash::FxBuildHasher;

use super::{Graph, Id, Network, Op, Shared};

/// A sparse product takes about this many times as long for each entry as a dense one.
const SPARSE_COST: usize = 16;

/// Reals that start on a cache line, so that no vector load straddles two.
#[derive(Default)]
pub(crate) struct Buffer {
    values: Vec<f64>,
    skipped: usize,
}

impl Buffer {
    pub(crate) fn zeros(len: usize) -> Self {
        let mut values = vec![0.0; len + 7];
        let skipped = values.as_ptr().align_offset(64).min(7);
        values.truncate(skipped + len);
        Self { values, skipped }
    }
}

impl Deref for Buffer {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.values[self.skipped..]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.skipped..]
    }
}

pub(crate) enum Storage {
    /// In row-major order.
    Dense(Arc<Buffer>),
    /// By rows.
    Sparse(Arc<CsMat<f64>>),
}

pub(crate) struct Constant {
    pub(crate) storage: Storage,
    pub(crate) is_symmetric: bool,
    pub(crate) packed: OnceLock<Option<Arc<PackedSymmetric>>>,
}

impl Constant {
    /// One without structure, whose entries may be replaced.
    pub(crate) fn plain(values: Buffer) -> Self {
        Self::new(Storage::Dense(Arc::new(values)), false)
    }

    pub(crate) fn new(storage: Storage, is_symmetric: bool) -> Self {
        Self {
            storage,
            is_symmetric,
            packed: OnceLock::new(),
        }
    }
}

impl Graph {
    pub(crate) fn add_constant(&mut self, constant: Constant, shape: &[usize]) -> Id {
        self.add(Op::Constant(Shared(Arc::new(constant))), &[], shape)
    }

    /// A dense constant in its cheapest form. An array that is given again is stored once.
    pub(crate) fn array(&mut self, values: Buffer, shape: &[usize]) -> Id {
        let first = values.first().copied().unwrap_or(0.0);
        if values.iter().all(|&value| value == first) {
            return self.fill(first, shape);
        }
        let some: Vec<u64> = values
            .iter()
            .step_by(values.len() / 64 + 1)
            .map(|value| value.to_bits())
            .collect();
        let hash = FxBuildHasher.hash_one((shape, some));
        let is_same = |known: &&(Arc<Constant>, Id)| matches!(&known.0.storage, Storage::Dense(known) if known[..] == values[..]);
        if let Some((_, id)) = self
            .arrays
            .get(&hash)
            .and_then(|known| known.iter().find(is_same))
        {
            return *id;
        }
        let is_symmetric = matches!(*shape, [m, n] if m == n && is_symmetric(&values, n));
        let structured = self.structured(&values, shape);
        let dense = Arc::new(Constant::new(
            Storage::Dense(Arc::new(values)),
            is_symmetric,
        ));
        let id =
            structured.unwrap_or_else(|| self.add(Op::Constant(Shared(dense.clone())), &[], shape));
        self.arrays.entry(hash).or_default().push((dense, id));
        id
    }

    /// The node of a matrix that is diagonal or mostly zero.
    fn structured(&mut self, values: &[f64], shape: &[usize]) -> Option<Id> {
        let &[m, n] = shape else { return None };
        let filled = || {
            values
                .iter()
                .enumerate()
                .filter(|(_, value)| **value != 0.0)
        };
        if m == n && filled().all(|(place, _)| place % (n + 1) == 0) {
            let mut diagonal = Buffer::zeros(n);
            diagonal
                .iter_mut()
                .zip(values.iter().step_by(n + 1))
                .for_each(|(to, from)| *to = *from);
            let diagonal = self.array(diagonal, &[n]);
            let identity = self.add(Op::Identity, &[], shape);
            return Some(
                Network::new(shape)
                    .times(self, diagonal, &[0])
                    .times(self, identity, &[0, 1])
                    .build(self),
            );
        } else if m.min(n) < 2 * SPARSE_COST || filled().nth(values.len() / SPARSE_COST).is_some() {
            return None;
        }
        let (mut starts, mut columns, mut entries) = (vec![0; m + 1], Vec::new(), Vec::new());
        for (place, value) in filled() {
            starts[place / n + 1] += 1;
            columns.push(place % n);
            entries.push(*value);
        }
        (0..m).for_each(|i| starts[i + 1] += starts[i]);
        Some(self.sparse(CsMat::new((m, n), starts, columns, entries)))
    }

    pub(crate) fn sparse(&mut self, matrix: CsMat<f64>) -> Id {
        let (matrix, (m, n)) = (matrix.to_csr(), matrix.shape());
        let is_symmetric = m == n && matrix.transpose_view().to_csr() == matrix;
        self.add_constant(
            Constant::new(Storage::Sparse(Arc::new(matrix)), is_symmetric),
            &[m, n],
        )
    }

    /// The operations of a product with a sparse constant, for each vector.
    pub(crate) fn sparse_work(&self, id: Id) -> Option<usize> {
        match &self[id].op {
            Op::Constant(constant) => match &constant.0.storage {
                Storage::Sparse(matrix) => Some(SPARSE_COST * matrix.nnz()),
                Storage::Dense(_) => None,
            },
            _ => None,
        }
    }
}

fn is_symmetric(a: &[f64], n: usize) -> bool {
    // The mirror images of a band of columns stay in cache.
    const BAND: usize = 16;
    (0..n).step_by(BAND).all(|band| {
        (band + 1..n).all(|i| (band..i.min(band + BAND)).all(|j| a[i * n + j] == a[j * n + i]))
    })
}
