//! Invariant subspaces and extreme eigenpairs by Riemannian Newton and Jacobi-Davidson methods.
