//! Steepest descent, conjugate gradient and Barzilai-Borwein on Riemannian manifolds.
