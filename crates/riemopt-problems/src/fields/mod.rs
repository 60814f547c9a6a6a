//! Vector fields that are not gradients.

mod skew;

pub use skew::SkewField;
