//! Trust-region methods and Levenberg-Marquardt on Riemannian manifolds.
