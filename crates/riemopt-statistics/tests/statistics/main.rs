//! Means and medians against closed forms and finite differences.

mod centres;
mod spd_mean;
