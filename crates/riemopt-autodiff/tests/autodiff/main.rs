//! Values against eager arithmetic, and derivatives against finite differences.

mod conventions;
mod errors;
mod manifolds;
mod operations;
mod plans;
mod random;
mod spectra;
mod support;
