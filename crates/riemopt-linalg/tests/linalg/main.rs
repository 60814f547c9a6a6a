//! The public routines against independent checks, on every memory layout.

mod factorizations;
mod products;
mod support;
