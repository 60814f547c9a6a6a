//! The test costs of the texts.
//!
//! Each is an [`Objective`](riemopt_core::Objective) or a
//! [`VectorField`](riemopt_core::VectorField) with its derivatives, on which any solver runs. The
//! applications have crates of their own, and are re-exported here.

mod logdet;
mod minmax;
mod quadratic;
mod skew_field;

pub use logdet::LogDet;
pub use minmax::Minmax;
pub use quadratic::{Brockett, RayleighQuotient};
pub use skew_field::SkewField;

pub use riemopt_core::Method;
pub use riemopt_ica::{self as ica, JointDiagonalization};
pub use riemopt_reduce::{
    MeanSecant, Reduction, SecantMethod, SecantReduction, Secants, WorstSecant,
};
pub use riemopt_statistics::{Karcher, Mean, Median, SpdMean};
pub use riemopt_sync as sync;
