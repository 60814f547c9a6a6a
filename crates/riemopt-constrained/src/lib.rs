//! Equality and inequality constraints on top of a Riemannian manifold.
