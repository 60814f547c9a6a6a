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
mod euclidean;
mod flat;
mod retraction;
mod sphere;

pub use euclidean::Euclidean;
pub use retraction::Retraction;
pub use sphere::{Sphere, SphereFrame};
