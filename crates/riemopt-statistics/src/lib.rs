//! Means and medians on manifolds.

mod mean;

pub use mean::{Karcher, Mean, Median, SpdMean};
