//! Ready-made costs and routines.
//!
//! A *cost* is an [`Objective`](riemopt_core::Objective) with its derivatives, on which any solver
//! runs. A *routine* takes plain data, picks the start and the solver, and takes its tolerances
//! through [`Configure`](riemopt_core::Configure).

mod fields;

pub use fields::SkewField;

mod minmax;

pub use minmax::Minmax;
