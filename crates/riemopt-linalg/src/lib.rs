//! Dense and sparse kernels, matrix functions and Krylov solvers for riemopt.

pub mod scratch;
pub mod vector;
