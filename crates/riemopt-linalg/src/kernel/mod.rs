//! Vectorized inner loops for the shapes where a BLAS or LAPACK call costs more than the work.
//!
//! The instruction set is chosen at run time.

mod broadcast;
mod dots;
pub(crate) mod francis;
pub(crate) mod jacobi;
pub(crate) mod product;
pub(crate) mod slices;
mod strided;
pub(crate) mod tridiagonal;

pub(crate) use crate::vector::vectorized;
