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

/// Runs `work` with the widest vector instructions at hand. The bound makes it a plain `FnOnce`:
/// any other closure is called through a shim, which is not inlined and so lacks them.
#[inline(always)]
pub(crate) fn vectorized(work: impl FnOnce()) {
    pulp::Arch::new().dispatch(work);
}
