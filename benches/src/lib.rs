//! The frame of the benchmark cases: their inputs, their timing and their report.

mod case;
mod measurement;
mod synthetic;

pub use case::Case;
pub use measurement::{Measurement, Timing};
pub use synthetic::write_cases;

/// A synthetic case is solved once the gradient norm is this fraction of that at the start.
pub const TOLERANCE: f64 = 1e-6;
