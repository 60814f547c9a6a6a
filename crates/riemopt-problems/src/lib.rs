//! Ready-made costs and routines.
//!
//! A *cost* is an [`Objective`](riemopt_core::Objective) with its derivatives, on which any solver
//! runs. A *routine* takes plain data, picks the start and the solver, and takes its tolerances
//! through [`Configure`](riemopt_core::Configure).

pub mod ica;
pub mod sync;

mod fields;
mod input;
mod jointdiag;
mod logdet;
mod mean;
mod method;
mod minmax;
mod quadratic;
mod reduce;
mod scaling;
mod tasks;

pub use fields::SkewField;
pub use jointdiag::JointDiagonalization;
pub use logdet::LogDet;
pub use mean::{Karcher, Mean, Median, SpdMean};
pub use method::Method;
pub use minmax::Minmax;
pub use quadratic::{Brockett, RayleighQuotient};
pub use reduce::{MeanSecant, Reduction, SecantMethod, SecantReduction, Secants, WorstSecant};
