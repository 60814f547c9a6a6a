//! Secant-based dimension reduction.

mod ascent;
mod inverse;
mod kernel;
mod mean;
mod multipliers;
mod routine;
mod secants;
mod working_set;
mod worst;

pub use inverse::InverseProjection;
pub use mean::MeanSecant;
pub use routine::{Reduction, SecantMethod, SecantReduction};
pub use secants::Secants;
pub use worst::WorstSecant;
