//! What a manifold is.

mod ambient;
mod capability;
mod convenience;
mod manifold;
mod product;

pub use ambient::{Ambient, PointData};
pub use capability::{Distance, Exponential, Logarithm};
pub use convenience::Geometry;
pub(crate) use convenience::random_unit;
pub use manifold::{At, Manifold, Segment};
