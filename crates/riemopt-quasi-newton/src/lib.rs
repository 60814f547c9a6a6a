//! BFGS, L-BFGS and the Broyden family on Riemannian manifolds.
