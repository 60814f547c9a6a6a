//! Elastic shape analysis of open and closed curves in any dimension.
//!
//! The distance between two [`Curve`]s ignores position, scale, rotation, starting point and
//! parameterization. It is the angle between their square-root velocity functions under the best
//! [`Alignment`] (Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*,
//! chapter 13).
//!
//! | to | use |
//! |---|---|
//! | align two curves, or get a distance matrix or a mean | [`Elastic`], through [`Align`] |
//! | deform one shape into another | [`Alignment::geodesic`] |
//! | see how a set of shapes varies | [`MeanShape::modes`] |
//! | align functions of time, keeping their times and heights | [`TimeWarping`] |
//! | compare with dynamic programming | [`CoordinateRelaxation`] |
//! | run a solver yourself | [`ElasticCost`], on the manifold [`Warps`] |
//!
//! ```
//! use riemopt_core::ndarray::array;
//! use riemopt_shape::{Align, Curve, Elastic};
//!
//! let triangle = Curve::closed(&array![[0.0, 0.0], [4.0, 0.0], [0.0, 3.0]])?;
//! let moved = Curve::closed(&array![[1.0, 9.0], [-5.0, 1.0], [1.0, 1.0], [1.0, 5.0]])?;
//! assert!(Elastic::new().align(&triangle, &moved)?.distance < 1e-12);
//! # Ok::<(), riemopt_core::Error>(())
//! ```

mod align;
mod alignment;
mod chain;
mod cost;
mod curve;
mod distances;
mod elastic;
mod functions;
mod geodesic;
mod interpolation;
mod lattice;
mod mean;
mod modes;
mod pieces;
mod relaxation;
mod rotation;
mod search;
mod spline;
mod warp;
mod warps;

pub use align::Align;
pub use alignment::Alignment;
pub use cost::{ElasticCache, ElasticCost};
pub use curve::Curve;
pub use distances::{Distances, PairDistance};
pub use elastic::Elastic;
pub use functions::{AlignedFunctions, FunctionDistances, SampledFunction, TimeWarping};
pub use mean::MeanShape;
pub use modes::Modes;
pub use relaxation::{CoordinateRelaxation, Sweep};
pub use warp::Warp;
pub use warps::{Warps, WarpsFrame};
