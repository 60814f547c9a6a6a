//! Gradient sampling and BFGS for partly smooth costs on Riemannian manifolds.
