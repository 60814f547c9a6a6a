//! Hyperbolic space of curvature −1, in two models.

mod ball;
mod hyperboloid;

pub use ball::PoincareBall;
pub use hyperboloid::Hyperboloid;

/// At this distance from the origin the hyperboloid has lost every digit, and the ball half of them.
const FARTHEST: f64 = 18.0;
