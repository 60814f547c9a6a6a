//! Products and factorizations of dense matrices, real or complex.
//!
//! Products pass NaN and infinity on, as arithmetic does. Factorizations and solves reject them.
//! A routine for Hermitian matrices works on the Hermitian part `(A + Aᴴ)/2` of its argument.

pub(crate) mod cholesky;
pub(crate) mod eig;
pub(crate) mod eigh;
pub(crate) mod entrywise;
pub(crate) mod hermitian;
pub(crate) mod lu;
mod op;
mod packed;
mod partial;
pub(crate) mod product;
pub(crate) mod qr;
pub(crate) mod schur;
pub(crate) mod svd;
pub(crate) mod sylvester;
pub(crate) mod triangular;
mod tridiagonal;

pub use cholesky::{cholesky, cholesky_solve, shifted_cholesky};
pub use eig::{eig, eigvals};
pub use eigh::{eigh, eigvalsh};
pub use entrywise::{copy, fill_gaussian, fill_identity, gaussian, inner, norm, skew, symmetrize};
pub use hermitian::{Ldl, mul_hermitian_vector};
pub use lu::{Lu, determinant, invert, lu_factor, lu_substitute, solve};
pub use op::{Op, Side, Triangle};
pub use packed::PackedSymmetric;
pub use partial::PartialEigh;
pub use product::times;
pub use product::{
    adjoint_mul, gemm, gemm_hermitian, gemv, mul, mul_adjoint, mul_vector, rank_update,
};
pub use qr::qr;
pub use schur::{schur, schur_eigenvalues, sort_schur};
pub use svd::{polar, singular_values, svd};
pub use sylvester::{solve_lyapunov, solve_sylvester};
pub use triangular::{invert_triangular, mul_triangular, solve_triangular};
pub use tridiagonal::eigh_tridiagonal;
