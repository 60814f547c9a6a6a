//! Factorizations of `A − σB`, and whether they are worth their cost.

use riemopt_core::{Error, Result};
use riemopt_linalg::sparse::{self, Analysis, CsMat, CsMatView, Ldl};
use riemopt_linalg::{Error as LinalgError, Scalar};

use crate::system::System;

/// A factorization does about this many operations in the time that a Lanczos step takes to read
/// one number.
const SPEED: f64 = 20.0;
/// It pays from the outset if it costs no more than this many steps.
const FEW_STEPS: f64 = 200.0;
/// The most reals in a factor: 2 GB.
const MAX_ENTRIES: usize = 250_000_000;
/// Up to this growth a factorization without pivoting is good enough, after one refinement.
const GROWTH: f64 = 1e6;

pub(crate) fn not_stored() -> Error {
    let stored = "stored, as must the mass matrix, for a factorization";
    Error::invalid("the matrix", "known only by its products", stored)
}

/// Whether a factorization costs no more than `steps` further steps of an iteration, or a few.
pub(crate) fn pays<T: Scalar>(analysis: &Analysis, lower: &CsMat<T>, steps: usize) -> bool {
    // A step reads the matrix and about thirty vectors.
    let step = (2 * lower.nnz() + 30 * lower.rows()) as f64;
    analysis.factor_entries() <= MAX_ENTRIES / T::REALS
        && analysis.flops() <= SPEED * step * FEW_STEPS.max(steps as f64)
}

/// The lower triangle of `A − σB` for a stored pencil, and one ordering for all shifts.
pub(crate) struct Factorizer<T> {
    matrix: CsMat<T>,
    /// The entries of A in the pattern of `matrix`, and the factor that they were scaled by.
    a: Vec<T>,
    a_factor: f64,
    /// Those of them on the diagonal.
    pub(crate) diagonal: Vec<f64>,
    /// The entries of B, with their places in that pattern.
    b: Vec<(usize, T)>,
    analysis: Analysis,
    is_required: bool,
}

impl<T: Scalar> Factorizer<T> {
    /// `None` if an operator is matrix-free.
    pub(crate) fn new(system: &System<'_, T>) -> Result<Option<Self>> {
        let b = system.b.map_or(Some(None), |b| b.lower().map(Some));
        let Some((b, a)) = b.and_then(|b| Some((b, system.a.lower()?))) else {
            return Ok(None);
        };
        let matrix = sparse::shifted(a.view(), T::ZERO, b.as_ref().map(CsMat::view))?;
        // In a lower triangle, the diagonal ends each row and begins each column.
        let diagonal = (0..system.order).filter_map(|i| {
            let mut line = matrix.indptr().outer_inds_sz(i);
            let place = if matrix.is_csr() {
                line.next_back()
            } else {
                line.next()
            };
            place.filter(|place| matrix.indices()[*place] == i)
        });
        let place =
            |(entry, (i, j)): (&T, (usize, usize))| Some((matrix.nnz_index(i, j)?.0, *entry));
        let diagonal: Vec<usize> = diagonal.collect();
        Ok(Some(Self {
            a: matrix.data().to_vec(),
            a_factor: system.a.factor,
            diagonal: diagonal
                .iter()
                .map(|place| matrix.data()[*place].re())
                .collect(),
            b: match b {
                Some(b) => b.iter().filter_map(place).collect(),
                None => diagonal.iter().map(|place| (*place, T::ONE)).collect(),
            },
            analysis: Analysis::new(matrix.view())?,
            is_required: false,
            matrix,
        }))
    }

    /// Fails unless the pencil is stored.
    pub(crate) fn required(system: &System<'_, T>) -> Result<Self> {
        let factorizer = Self::new(system)?.ok_or_else(not_stored)?;
        Ok(Self {
            is_required: true,
            ..factorizer
        })
    }

    /// At any cost in time, within the limit on memory.
    pub(crate) fn require_if_it_fits(&mut self) {
        self.is_required = self.analysis.factor_entries() <= MAX_ENTRIES / T::REALS;
    }

    /// An expensive factorization waits until the iteration has cost as much, which at worst
    /// doubles the time of the better choice.
    pub(crate) fn pays(&self, system: &System<'_, T>) -> bool {
        // Products inside a polynomial filter read no basis, and are several times cheaper than steps.
        self.is_required || pays(&self.analysis, &self.matrix, system.counts().hessians / 3)
    }

    /// Whether reading the factor takes most of a step: it outgrows the cache, and the basis several times.
    pub(crate) fn is_heavy(&self) -> bool {
        self.analysis.factor_entries() >= (100 * self.matrix.rows()).max(4_000_000)
    }

    /// Whether the diagonal is that of a semidefinite matrix.
    pub(crate) fn may_be_definite(&self, system: &System<'_, T>) -> bool {
        let sign = system.a.factor / self.a_factor;
        let signed = || self.diagonal.iter().map(|a| sign * a);
        signed().all(|a| a >= 0.0) && signed().any(|a| a > 0.0)
    }

    /// In the memory of `old`, if there is one. `None` if a pivot vanishes or overflows.
    pub(crate) fn factor(
        &mut self,
        system: &System<'_, T>,
        shift: f64,
        old: Option<Ldl<T>>,
    ) -> Result<Option<Ldl<T>>> {
        self.at_shift(system, shift, |analysis, matrix| match old {
            Some(mut factor) => factor.refactor(matrix).map(|()| factor),
            None => Ldl::with_analysis(analysis, matrix),
        })
    }

    /// As [`factor`](Self::factor), but `None` also if the factor has grown too much to be trusted.
    pub(crate) fn stable_factor(
        &mut self,
        system: &System<'_, T>,
        shift: f64,
    ) -> Result<Option<Ldl<T>>> {
        Ok(self
            .factor(system, shift, None)?
            .filter(|factor| factor.growth() <= GROWTH))
    }

    /// The number of eigenvalues below `shift`, or `None` as above.
    pub(crate) fn count_below(
        &mut self,
        system: &System<'_, T>,
        shift: f64,
    ) -> Result<Option<usize>> {
        Ok(self
            .at_shift(system, shift, Ldl::inertia_of)?
            .map(|inertia| inertia.negative))
    }

    fn at_shift<R>(
        &mut self,
        system: &System<'_, T>,
        shift: f64,
        work: impl FnOnce(&Analysis, CsMatView<T>) -> riemopt_linalg::Result<R>,
    ) -> Result<Option<R>> {
        let (entries, sign) = (self.matrix.data_mut(), system.a.factor / self.a_factor);
        (entries.iter_mut().zip(&self.a)).for_each(|(entry, a)| *entry = *a * sign);
        (self.b.iter()).for_each(|&(place, b)| entries[place] -= b * shift);
        match work(&self.analysis, self.matrix.view()) {
            Err(LinalgError::Singular { .. } | LinalgError::NonFinite { .. }) => Ok(None),
            result => Ok(Some(result?)),
        }
    }
}
