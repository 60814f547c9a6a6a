//! Optimization and root finding on Riemannian manifolds.
