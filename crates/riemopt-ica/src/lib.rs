//! Independent component analysis by joint diagonalization.
//!
//! [`Ica`] is the whole routine. Its steps are public too: [`Whitening`] gives a stack of matrices,
//! and any solver can minimize their [`JointDiagonalization`] cost.

mod amari;
mod jointdiag;
mod noise;
mod routine;
mod statistics;
mod whitening;

pub use amari::amari_error;
pub use jointdiag::JointDiagonalization;
pub use routine::{Ica, Separation};
pub use whitening::Whitening;
