//! What a manifold is.

mod ambient;
mod capability;
mod convenience;
mod manifold;
mod product;

pub use ambient::{Ambient, PointData};
pub use capability::{Distance, Exponential, Logarithm};
pub use convenience::Geometry;
pub use manifold::{At, Manifold, Segment};
