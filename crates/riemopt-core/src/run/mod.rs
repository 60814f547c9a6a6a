//! The one loop that runs every solver.

mod driver;
mod method;
mod multistart;
mod options;
mod progress;
mod solution;
mod solver;
pub mod stop;
mod verdict;

pub use driver::{Run, Snapshot};
pub use method::Method;
pub use multistart::Multistart;
pub use options::{Configure, Options};
pub(crate) use progress::Progress;
pub use solution::{Record, Solution, StopReason};
pub use solver::{Algorithm, Solver, Step};
pub use stop::StopRule;
