//! Nonlinear least squares.

mod differences;
mod problem;
mod solver;

pub use problem::LeastSquares;
pub use solver::{LevenbergMarquardt, LevenbergMarquardtState};
