//! Self-concordant functions (Jiang, Moore and Ji, *Self-concordant functions for optimization on
//! smooth manifolds*), and the barrier method that rests on them.

mod bounds;
mod check;
mod damped;
mod decrement;
mod feasible;
mod path;

pub use bounds::ConcordantBounds;
pub use check::{ConcordanceCheck, check_self_concordance};
pub use damped::{SelfConcordant, SelfConcordantState};
pub use decrement::newton_decrement;
pub use feasible::BarrierProblem;
pub use path::{PathFollowing, PathFollowingState};
