//! Matrices and tensors of a fixed rank, held as factors.

mod basis;
mod matrices;
mod point;
mod semidefinite;
mod spectrahedron;
mod traceable;
mod tucker;
mod vector;

pub use matrices::{FixedRank, FixedRankFrame};
pub use point::LowRank;
pub use semidefinite::{FixedRankPsd, FixedRankPsdFrame};
pub use spectrahedron::{Spectrahedron, SpectrahedronFrame};
pub use tucker::{Tucker, TuckerFrame};
pub use vector::LowRankPlusSparse;

/// Whether descending singular values all stand clear of the rounding of the largest.
pub(crate) fn have_full_rank(values: &[f64]) -> bool {
    (values.iter()).all(|value| value.is_normal() && *value > f64::EPSILON * values[0])
}
