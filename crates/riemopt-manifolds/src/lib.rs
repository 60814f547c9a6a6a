//! Manifolds, with their retractions and transports.
//!
//! Points are plain [`ndarray`] arrays. A tuple of manifolds is their product, and its points are
//! tuples. Each `new` builds the real manifold, and `complex` its complex counterpart.
//!
//! ```
//! use riemopt_core::{Distance, ndarray::array};
//! use riemopt_manifolds::{Euclidean, Sphere};
//!
//! let cylinder = (Sphere::new(2)?, Euclidean::new(1)?);
//! let (from, to) = ((array![1.0, 0.0], array![0.0]), (array![1.0, 0.0], array![2.0]));
//! assert_eq!(cylinder.distance(&from, &to)?, 2.0);
//! # Ok::<(), riemopt_core::Error>(())
//! ```

mod check;
mod columns;
mod euclidean;
mod flat;
mod grassmann;
mod matrix;
mod orthogonal;
mod packing;
mod power;
mod retraction;
mod spd;
mod sphere;
mod stiefel;

pub use euclidean::Euclidean;
pub use grassmann::Grassmann;
pub use orthogonal::{Orthogonal, Rotations};
pub use power::Power;
pub use retraction::Retraction;
pub use spd::{Spd, SpdFrame, SpdRetraction};
pub use sphere::{Sphere, SphereFrame};
pub use stiefel::{Stiefel, StiefelFrame, StiefelMetric};
