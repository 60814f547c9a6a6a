//! What a problem is: a cost or a vector field on a manifold.

mod callbacks;
mod cost_closures;
mod field;
mod field_closures;
mod objective;

pub use callbacks::Returned;
pub use cost_closures::Problem;
pub use field::{GradientField, VectorField};
pub use field_closures::Field;
pub use objective::{Objective, PointOf, VectorOf};
