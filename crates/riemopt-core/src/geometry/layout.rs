//! How a point lies in a flat list of reals, and among the tangent coordinates.

use std::ops::Range;

use super::{Ambient, Manifold};

/// How the entries of an array are held.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// In row-major order.
    Real,
    /// The same, with each real part before its imaginary part.
    Complex,
    /// The matrix `LRᵀ`, as `L` and then `R`.
    Factored {
        /// The columns of each.
        rank: usize,
    },
}

/// One array of a point.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// The shape that a cost sees.
    pub shape: Vec<usize>,
    /// How its entries are held.
    pub form: Form,
    /// On a power, the number of copies, which lie along the first axis.
    pub copies: Option<usize>,
    /// The axes along which it is a product of equal manifolds, such as the columns of an oblique matrix.
    /// The coordinates of those follow each other in row-major order.
    pub product_axes: Vec<usize>,
    /// Whether the coordinates are the entries themselves.
    pub is_euclidean: bool,
    /// Whether changing the sign of a column leads to another component of the manifold.
    pub has_mirror_image: bool,
    /// Whether its coordinates are the angle between each two of its columns, and then rows with an entry for each column.
    pub turns_columns: bool,
    /// Its reals in the flat point.
    pub entries: Range<usize>,
    /// The coordinates that move it. Several arrays of one manifold may share them.
    pub coordinates: Range<usize>,
}

impl Block {
    /// An array of which nothing else is known, with no place yet.
    pub fn new(shape: &[usize], form: Form) -> Self {
        let size = shape.iter().product::<usize>();
        let reals = match form {
            Form::Real => size,
            Form::Complex => 2 * size,
            Form::Factored { rank } => rank * shape.iter().sum::<usize>(),
        };
        Self {
            shape: shape.into(),
            form,
            copies: None,
            product_axes: Vec::new(),
            is_euclidean: false,
            has_mirror_image: false,
            turns_columns: false,
            entries: 0..reals,
            coordinates: 0..0,
        }
    }

    /// Whether each entry is two reals.
    pub fn is_complex(&self) -> bool {
        self.form == Form::Complex
    }

    /// The number of manifolds along its [`product_axes`](Self::product_axes).
    pub fn factors(&self) -> usize {
        self.product_axes
            .iter()
            .map(|&axis| self.shape[axis])
            .product()
    }

    /// Which of those one of its reals belongs to.
    pub fn factor_of(&self, real: usize) -> usize {
        let entry = real >> usize::from(self.is_complex());
        let index = |axis: usize| {
            entry / self.shape[axis + 1..].iter().product::<usize>() % self.shape[axis]
        };
        self.product_axes
            .iter()
            .fold(0, |factor, &axis| factor * self.shape[axis] + index(axis))
    }
}

/// The arrays of a point, from [`Manifold::layout`](crate::Manifold::layout).
///
/// ```
/// use riemopt_core::Manifold;
/// use riemopt_manifolds::{Euclidean, Power, Rotations};
///
/// let layout = (Power::new(Rotations::new(3)?, 10)?, Euclidean::new(2)?).layout();
/// let [turns, shift] = &layout.blocks[..] else { unreachable!() };
/// assert_eq!((&turns.shape[..], turns.copies), (&[10, 3, 3][..], Some(10)));
/// assert_eq!((shift.entries.clone(), shift.coordinates.clone()), (90..92, 30..32));
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// In the order of the flat point.
    pub blocks: Vec<Block>,
}

impl Layout {
    /// The arrays of one manifold of this dimension, back to back.
    pub fn new(arrays: impl IntoIterator<Item = Block>, dimension: usize) -> Self {
        let mut end = 0;
        let place = |block: Block| {
            end += block.entries.len();
            Block {
                entries: end - block.entries.len()..end,
                coordinates: 0..dimension,
                ..block
            }
        };
        Self {
            blocks: arrays.into_iter().map(place).collect(),
        }
    }

    /// That of the arrays of a manifold's vectors.
    pub fn of_arrays(manifold: &impl Manifold) -> Self {
        Self::new(manifold.zero_vector().arrays(), manifold.dimension())
    }

    /// That of a product of manifolds.
    pub fn product(factors: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Self::default();
        for factor in factors {
            let (entries, coordinates) = (all.reals(), all.dimension());
            let shifted = |range: Range<usize>, by: usize| range.start + by..range.end + by;
            all.blocks
                .extend(factor.blocks.into_iter().map(|block| Block {
                    entries: shifted(block.entries, entries),
                    coordinates: shifted(block.coordinates, coordinates),
                    ..block
                }));
        }
        all
    }

    /// That of so many copies of a manifold of one array.
    #[must_use]
    pub fn power(self, count: usize) -> Self {
        self.with(|block| {
            block.shape.insert(0, count);
            block.product_axes = [0]
                .into_iter()
                .chain(block.product_axes.iter().map(|axis| axis + 1))
                .collect();
            (block.copies, block.turns_columns) = (Some(count), false);
            block.entries.end *= count;
            block.coordinates.end *= count;
        })
    }

    /// The same with more said of each block.
    #[must_use]
    pub fn with(mut self, describe: impl FnMut(&mut Block)) -> Self {
        self.blocks.iter_mut().for_each(describe);
        self
    }

    /// The length of a flat point.
    pub fn reals(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.entries.end)
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.coordinates.end)
    }

    /// The coordinates that share a unit: each Euclidean one alone, and those of a curved factor, whose frame is arbitrary.
    pub(crate) fn pools(&self) -> Vec<Range<usize>> {
        let of_block = |block: &Block| {
            let size = if block.is_euclidean {
                1
            } else {
                (block.coordinates.len() / block.factors().max(1)).max(1)
            };
            block
                .coordinates
                .clone()
                .step_by(size)
                .map(move |first| first..first + size)
        };
        let mut pools = Vec::from_iter(self.blocks.iter().flat_map(of_block));
        pools.dedup();
        pools
    }

    /// For each coordinate, the first of those that share its scale. That is its pool, but a cost that tells columns
    /// apart is far softer in the angles between them than in each column's own direction.
    pub(crate) fn scale_leaders(&self) -> Vec<usize> {
        let pools = self.pools().into_iter();
        let mut leaders =
            Vec::from_iter(pools.flat_map(|pool| pool.clone().map(move |_| pool.start)));
        for block in self.blocks.iter().filter(|block| block.turns_columns) {
            let columns = block.shape[1];
            let rows = block.coordinates.start + columns * (columns - 1) / 2;
            for j in block.coordinates.clone() {
                leaders[j] = j
                    .checked_sub(rows)
                    .map_or(j, |place| rows + place % columns);
            }
        }
        leaders
    }
}
