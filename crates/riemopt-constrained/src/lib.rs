//! Equality and inequality constraints on top of a manifold.
//!
//! [`AugmentedLagrangian`] minimizes any objective under any number of [`Constraints`], with any
//! smooth solver for its subproblems, and reports the multipliers and the KKT residual.

mod augmented;
mod constraints;
mod method;
mod scales;
mod solution;

pub use constraints::Constraints;
pub use method::{AugmentedLagrangian, AugmentedLagrangianState};
pub use solution::{ConstrainedSolution, Kkt};
