//! Minimizing partly smooth costs on Riemannian manifolds: costs such as a maximum of smooth
//! functions, which have a gradient almost everywhere but not at the minimizer.
//!
//! The gradient does not become small there. The [residual](riemopt_core::Solution::residual) of
//! these solvers is the length of the shortest vector in the convex hull of nearby gradients.
//! At a kink, a problem may return the gradient of any piece.

mod bfgs;
mod bundle;
mod gradient_sampling;

pub use bfgs::{NonsmoothBfgs, NonsmoothBfgsState};
pub use gradient_sampling::{GradientSampling, GradientSamplingState};
