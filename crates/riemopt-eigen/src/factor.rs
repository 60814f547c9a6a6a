//! Factorizations of `A − σB`, and whether they are worth their cost.

use riemopt_core::Result;
use riemopt_linalg::sparse::{self, Analysis, CsMat, Ldl};
use riemopt_linalg::{Error as LinalgError, Scalar};

use crate::system::System;

/// A factorization does about this many operations in the time that a Lanczos step takes to read
/// one number.
const SPEED: f64 = 20.0;
/// It pays from the outset if it costs no more than this many steps.
const FEW_STEPS: f64 = 200.0;
/// The most reals in a factor: 2 GB, of which two are held during an inertia count.
const MAX_ENTRIES: usize = 250_000_000;

/// Whether a factorization costs no more than `steps` further steps of an iteration, or a few.
pub(crate) fn pays<T: Scalar>(analysis: &Analysis, lower: &CsMat<T>, steps: usize) -> bool {
    // A step reads the matrix and about thirty vectors.
    let step = (2 * lower.nnz() + 30 * lower.rows()) as f64;
    analysis.factor_entries() <= MAX_ENTRIES / T::REALS
        && analysis.flops() <= SPEED * step * FEW_STEPS.max(steps as f64)
}

/// The lower triangles of a stored pencil, and one ordering for all shifts.
pub(crate) struct Factorizer<T> {
    /// A, with the sign that it had at the time, and the factor that it had been scaled by.
    a: (CsMat<T>, f64),
    b: Option<CsMat<T>>,
    analysis: Analysis,
    is_required: bool,
}

impl<T: Scalar> Factorizer<T> {
    /// `None` if an operator is matrix-free.
    pub(crate) fn new(system: &System<'_, T>) -> Result<Option<Self>> {
        let (Some(a), b) = (system.a.lower(), system.b.map(|b| b.lower())) else {
            return Ok(None);
        };
        let b = match b {
            Some(None) => return Ok(None),
            stored => stored.flatten(),
        };
        let analysis =
            Analysis::new(sparse::shifted(a.view(), T::ZERO, b.as_ref().map(CsMat::view))?.view())?;
        Ok(Some(Self {
            a: (a, system.a.factor),
            b,
            analysis,
            is_required: false,
        }))
    }

    pub(crate) fn at_any_cost(self) -> Self {
        Self {
            is_required: true,
            ..self
        }
    }

    /// An expensive factorization waits until the iteration has cost as much, which at worst
    /// doubles the time of the better choice.
    pub(crate) fn pays(&self, system: &System<'_, T>) -> bool {
        // Products inside a polynomial filter read no basis, and are several times cheaper than steps.
        self.is_required || pays(&self.analysis, &self.a.0, system.counts().hessians / 3)
    }

    /// Whether the diagonal is that of a semidefinite matrix.
    pub(crate) fn may_be_definite(&self, system: &System<'_, T>) -> bool {
        let diagonal = || {
            self.a
                .0
                .diag_iter()
                .map(|a| a.map_or(0.0, |a| a.re() * self.sign(system)))
        };
        diagonal().all(|a| a >= 0.0) && diagonal().any(|a| a > 0.0)
    }

    /// `None` if a pivot vanishes or overflows.
    pub(crate) fn factor(&self, system: &System<'_, T>, shift: f64) -> Result<Option<Ldl<T>>> {
        let sign = self.sign(system);
        let mut matrix = sparse::shifted(
            self.a.0.view(),
            T::from(sign * shift),
            self.b.as_ref().map(CsMat::view),
        )?;
        matrix.map_inplace(|a| *a * sign);
        match Ldl::with_analysis(&self.analysis, matrix.view()) {
            Err(LinalgError::Singular { .. } | LinalgError::NonFinite { .. }) => Ok(None),
            factor => Ok(Some(factor?)),
        }
    }

    fn sign(&self, system: &System<'_, T>) -> f64 {
        system.a.factor / self.a.1
    }
}
