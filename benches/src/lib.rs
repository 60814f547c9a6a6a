//! Benchmarks of riemopt.
