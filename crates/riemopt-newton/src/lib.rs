//! Newton methods for vector fields and self-concordant functions on Riemannian manifolds.
