//! Nonlinear least squares.

mod problem;
mod solver;

pub use problem::LeastSquares;
pub use solver::{LevenbergMarquardt, LevenbergMarquardtState};
