//! Gradient methods on Riemannian manifolds: a few vectors of memory, and linear convergence.
//!
//! Each uses the problem's preconditioner P if it has one, and otherwise P is the identity.

mod barzilai_borwein;
mod conjugate_gradient;
mod conjugate_rule;
mod descent;
mod steepest_descent;

pub use barzilai_borwein::{BarzilaiBorwein, BarzilaiBorweinRule, BarzilaiBorweinState};
pub use conjugate_gradient::{ConjugateGradient, ConjugateGradientState};
pub use conjugate_rule::ConjugateRule;
pub use steepest_descent::{SteepestDescent, SteepestDescentState};
