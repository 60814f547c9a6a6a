//! Elastic shape analysis, against closed forms, finite differences and plain quadrature.

mod alignments;
mod baselines;
mod cost;
mod curves;
mod sets;
mod support;
