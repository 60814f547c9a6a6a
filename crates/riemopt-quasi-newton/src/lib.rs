//! Quasi-Newton methods on Riemannian manifolds.

mod lbfgs;
mod pairs;

pub use lbfgs::{Lbfgs, LbfgsState};
