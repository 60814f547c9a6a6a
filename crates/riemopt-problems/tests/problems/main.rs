//! The costs and routines against closed forms and finite differences: one module a problem.

mod centres;
mod cone_zeros;
mod fields;
mod ica;
mod jointdiag;
mod logdet;
mod quadratic;
mod reduce;
mod spd_mean;
mod support;
mod sync;
