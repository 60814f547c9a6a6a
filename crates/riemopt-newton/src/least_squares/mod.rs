//! Nonlinear least squares.

pub(crate) mod loss;
mod problem;
mod solver;

pub use loss::Loss;
pub use problem::LeastSquares;
pub(crate) use solver::follow;
pub use solver::{LevenbergMarquardt, LevenbergMarquardtState};
