//! Which eigenpairs are wanted, and how they are computed.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The end of the spectrum that is wanted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Which {
    /// The algebraically smallest eigenvalues, ascending.
    #[default]
    Smallest,
    /// The algebraically largest, descending.
    Largest,
    /// Those farthest from zero, by descending modulus.
    LargestModulus,
}

/// How eigenpairs are computed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EigsMethod {
    /// Chosen from the order, the storage and the cost of a factorization.
    #[default]
    Automatic,
    /// A full decomposition, in n² memory.
    Dense,
    /// Thick-restart Lanczos on a Chebyshev polynomial of `B⁻¹A`. It does not factor A.
    Lanczos,
    /// Thick-restart Lanczos on `(A − σB)⁻¹B`, where the inertia shows that no eigenvalue still to
    /// be found lies beyond σ. It needs stored entries.
    ShiftInvert,
    /// [`JacobiDavidson`](crate::JacobiDavidson) with its defaults.
    JacobiDavidson,
    /// Restarted Arnoldi (Stewart, "A Krylov-Schur algorithm for large eigenproblems"): the method
    /// of [`solve_general`](crate::Eigs::solve_general) for a matrix that is not Hermitian.
    KrylovSchur,
}

impl fmt::Display for EigsMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Automatic => "the automatic choice",
            Self::Dense => "a dense decomposition",
            Self::Lanczos => "Lanczos",
            Self::ShiftInvert => "shift-invert",
            Self::JacobiDavidson => "Jacobi-Davidson",
            Self::KrylovSchur => "Krylov-Schur",
        })
    }
}
