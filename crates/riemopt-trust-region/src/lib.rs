//! Trust-region methods on Riemannian manifolds.

mod model;
mod trust_region;

pub use model::{Model, NewtonModel};
pub use trust_region::{TrustRegion, TrustRegionState};
