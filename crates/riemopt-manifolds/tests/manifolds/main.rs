//! Tests of the manifolds, their retractions and their transports.

mod conformance;
mod support;
