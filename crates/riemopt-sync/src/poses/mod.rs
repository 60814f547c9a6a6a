//! Whole poses: rotations with translations.
//!
//! Fixed poses and priors tie a graph to one further pose, the world, and a landmark is a pose whose rotation nothing
//! measures. So every record becomes a link of one form, and the certificate covers them all.

mod cost;
#[cfg(feature = "io")]
mod g2o;
mod graph;
mod information;
mod measurement;
mod outliers;
mod part;
mod relaxation;
mod residuals;
mod routine;

pub use measurement::PoseMeasurement;
pub use routine::{Poses, Trajectory};
