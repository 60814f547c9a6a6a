//! Means and medians on manifolds.

mod hermitian;
mod mean;

pub use mean::{Karcher, Mean, Median, SpdMean};
