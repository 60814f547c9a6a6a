//! Optimization over the matrices of bounded rank, which finds the rank.
//!
//! [`BoundedRank`] states a cost on one of four families, and [`RankAdaptive`] minimizes it.
//!
//! | family | points | the cost takes |
//! |---|---|---|
//! | `FixedRank` | `LowRank` | the matrix, which is not formed for its entries or products |
//! | `FixedRankPsd`; `Elliptope`, with a unit diagonal; `Spectrahedron`, with unit trace | the factor `Y` of `YYᵀ` | that factor |

mod factors;
mod family;
mod method;
mod problem;
mod solver;

pub use family::Ranked;
pub use problem::BoundedRank;
pub use solver::RankAdaptive;
