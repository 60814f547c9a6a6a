//! Elastic shape analysis, against closed forms, finite differences and plain quadrature.

mod alignments;
mod baselines;
mod cost;
mod curves;
mod functions;
mod jagged;
mod sets;
mod support;
mod switches;
