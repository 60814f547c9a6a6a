//! Factorizations of Hermitian matrices.

use faer::traits::ComplexField;
use ndarray::ArrayRef2;
use sprs::{CsMat, CsMatView, TriMat};

use super::Analysis;
use crate::check::Check;
use crate::memory::{in_huge_pages, require};
use crate::{Error, Result, Scalar, layout, scratch};

pub(super) const CHECK: Check = Check("sparse::Ldl");

/// `PAPᵀ = LDLᴴ` of a Hermitian matrix, of which the lower triangle is read.
///
/// `L` is unit triangular and `D` diagonal. `P` only limits the fill, so an indefinite matrix may
/// meet a zero pivot, which is [`Error::Singular`], or a tiny one, which
/// [`growth`](Self::growth) shows. [`Lu`](super::Lu) pivots. The [module](super) has an example.
#[derive(Clone, Debug)]
pub struct Ldl<T = f64> {
    pub(super) analysis: Analysis,
    pub(super) values: Vec<T>,
    /// `D`, or nothing after a failure.
    pub(super) pivots: Vec<f64>,
    largest_entry: f64,
    /// Whether only the pivots are wanted.
    only_counts: bool,
}

/// How many eigenvalues lie on each side of zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inertia {
    /// The number of positive eigenvalues.
    pub positive: usize,
    /// The number of negative eigenvalues.
    pub negative: usize,
}

impl<T: Scalar> Ldl<T> {
    /// Orders and factors a matrix.
    pub fn new(a: CsMatView<T>) -> Result<Self> {
        Self::with_analysis(&Analysis::new(a)?, a)
    }

    /// Factors a matrix with the pattern and the storage order of the one that was analysed.
    pub fn with_analysis(analysis: &Analysis, a: CsMatView<T>) -> Result<Self> {
        Self::factored(analysis, a, false)
    }

    /// The [`inertia`](Self::inertia) of a matrix as for [`with_analysis`](Self::with_analysis),
    /// without the memory of its factor.
    pub fn inertia_of(analysis: &Analysis, a: CsMatView<T>) -> Result<Inertia> {
        Ok(Self::factored(analysis, a, true)?.inertia())
    }

    fn factored(analysis: &Analysis, a: CsMatView<T>, only_counts: bool) -> Result<Self> {
        let mut ldl = Self {
            only_counts,
            ..Self::unfactored(analysis)
        };
        ldl.refactor(a)?;
        Ok(ldl)
    }

    pub(super) fn unfactored(analysis: &Analysis) -> Self {
        Self {
            only_counts: false,
            analysis: analysis.clone(),
            values: Vec::new(),
            pivots: Vec::new(),
            largest_entry: 0.0,
        }
    }

    /// Factors another matrix with the same pattern and storage order, in the same memory.
    ///
    /// After an error, solves fail and the inertia counts nothing until a call succeeds.
    pub fn refactor(&mut self, a: CsMatView<T>) -> Result<()> {
        T::sparse_ldl(self, a)
    }

    /// `B ← A⁻¹B`. Up to eight columns share one pass over the factor.
    pub fn solve(&self, b: &mut ArrayRef2<T>) -> Result<()> {
        T::sparse_ldl_solve(self, b)
    }

    /// `b ← A⁻¹b`.
    pub fn solve_vector(&self, b: &mut [T]) -> Result<()> {
        let len = b.len();
        self.solve(&mut layout::view_mut(b, len, 1))
    }

    /// The signs of `D`, which by Sylvester's law are those of the eigenvalues.
    pub fn inertia(&self) -> Inertia {
        let negative = self.pivots.iter().filter(|pivot| **pivot < 0.0).count();
        Inertia {
            positive: self.pivots.len() - negative,
            negative,
        }
    }

    /// The largest entry of `|L||D||L|ᵀ` over that of `|A|`, in one pass over the factor.
    ///
    /// Solves and the inertia are exact for a matrix whose entries differ from those of `A` by a
    /// small multiple of `ε · growth · max |aᵢⱼ|` (Higham, "Accuracy and Stability of Numerical
    /// Algorithms", Theorem 9.3). It is 1 for a definite matrix, and infinite after a failure.
    pub fn growth(&self) -> f64 {
        let (Ok(structure), true) = (self.analysis.structure(), self.is_factored()) else {
            return f64::INFINITY;
        };
        // That matrix is semidefinite, so its largest entry is on the diagonal.
        let mut diagonal = scratch::vector::<f64>(self.pivots.len());
        for panel in structure.panels(&self.values) {
            for (offset, j) in panel.columns.clone().enumerate() {
                let rows =
                    (j + 1..panel.columns.end).chain(panel.below.iter().map(|i| *i as usize));
                let pivot = self.pivots[j].abs();
                diagonal[j] += pivot;
                rows.zip(&panel.column(offset)[offset + 1..])
                    .for_each(|(i, l)| diagonal[i] += l.abs_squared() * pivot);
            }
        }
        diagonal
            .iter()
            .fold(1.0, |growth, entry| growth.max(entry / self.largest_entry))
    }

    pub(super) fn is_factored(&self) -> bool {
        self.pivots.len() == self.analysis.rows()
    }
}

pub(crate) fn factor<T: Scalar + ComplexField<Real = f64>>(
    ldl: &mut Ldl<T>,
    a: CsMatView<T>,
) -> Result<()> {
    ldl.pivots.clear();
    if !ldl.analysis.fits(a) {
        return Err(CHECK.domain("the pattern is not the one that was analysed"));
    }
    factor_entries(ldl, a.data())
}

/// From the entries alone, which are those of the pattern that was analysed.
pub(super) fn factor_entries<T: Scalar + ComplexField<Real = f64>>(
    ldl: &mut Ldl<T>,
    entries: &[T],
) -> Result<()> {
    ldl.pivots.clear();
    if ldl.analysis.rows() == 0 {
        return Ok(());
    }
    let structure = ldl.analysis.structure()?;
    if ldl.values.is_empty() && (!ldl.only_counts || structure.columns().is_some()) {
        require("a sparse factor", &[structure.len(), T::REALS])?;
        ldl.values = in_huge_pages(vec![T::ZERO; structure.len()]);
    }
    // A front, its update and those of its children are held at once.
    let front = structure.columns().map_or(structure.tallest(), |_| 0);
    require(
        "the fronts of a sparse factorization",
        &[2 * front, front, T::REALS],
    )?;
    let mut pivots = std::mem::take(&mut ldl.pivots);
    pivots.resize(ldl.analysis.rows(), 0.0);
    ldl.largest_entry = structure.factorize(CHECK, entries, &mut ldl.values, &mut pivots)?;
    ldl.pivots = pivots;
    Ok(())
}

/// The [`Ldl`] factorization of a positive definite matrix, which is stable without pivoting.
///
/// This is also the test for positive definiteness: it fails on any other matrix.
///
/// ```
/// use riemopt_linalg::sparse::{Cholesky, CsMat};
///
/// let lower = CsMat::new((2, 2), vec![0, 1, 3], vec![0, 0, 1], vec![2.0, 1.0, 2.0]);
/// let mut x = [3.0, 3.0];
/// Cholesky::new(lower.view())?.solve_vector(&mut x)?;
/// assert_eq!(x, [1.0, 1.0]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cholesky<T = f64>(Ldl<T>);

impl<T: Scalar> Cholesky<T> {
    /// Orders and factors a matrix.
    pub fn new(a: CsMatView<T>) -> Result<Self> {
        Self::with_analysis(&Analysis::new(a)?, a)
    }

    /// As [`Ldl::with_analysis`].
    pub fn with_analysis(analysis: &Analysis, a: CsMatView<T>) -> Result<Self> {
        let mut cholesky = Self(Ldl::with_analysis(analysis, a).map_err(as_indefinite)?);
        cholesky.check_pivots(a)?;
        Ok(cholesky)
    }

    /// As [`Ldl::refactor`].
    pub fn refactor(&mut self, a: CsMatView<T>) -> Result<()> {
        self.0.refactor(a).map_err(as_indefinite)?;
        self.check_pivots(a)
    }

    /// As [`Ldl::solve`].
    pub fn solve(&self, b: &mut ArrayRef2<T>) -> Result<()> {
        self.0.solve(b)
    }

    /// As [`Ldl::solve_vector`].
    pub fn solve_vector(&self, b: &mut [T]) -> Result<()> {
        self.0.solve_vector(b)
    }

    /// The lower triangular `R` of `PAPᵀ = RRᴴ` in compressed columns, and the row to which `P`
    /// takes each row.
    pub fn root(&self) -> Result<(CsMat<T>, Vec<usize>)> {
        let (ldl, n) = (&self.0, self.0.analysis.rows());
        if !ldl.is_factored() {
            return Err(CHECK.singular());
        }
        let mut root = TriMat::new((n, n));
        for panel in ldl.analysis.structure()?.panels(&ldl.values) {
            for (offset, j) in panel.columns.clone().enumerate() {
                let rows =
                    (j + 1..panel.columns.end).chain(panel.below.iter().map(|i| *i as usize));
                let diagonal = ldl.pivots[j].sqrt();
                root.add_triplet(j, j, T::from(diagonal));
                rows.zip(&panel.column(offset)[offset + 1..])
                    .for_each(|(i, l)| root.add_triplet(i, j, *l * diagonal));
            }
        }
        let places = ldl.analysis.structure()?.places.iter().map(|i| *i as usize);
        Ok((root.to_csc(), places.collect()))
    }

    fn check_pivots(&mut self, a: CsMatView<T>) -> Result<()> {
        // A pivot below the rounding error of its own sum may as well be zero or negative.
        let significant = |(i, place): (usize, &u32)| {
            let diagonal = a.get(i, i).map_or(0.0, |entry| entry.abs());
            self.0.pivots[*place as usize] > 2.0 * f64::EPSILON * diagonal
        };
        if a.rows() == 0
            || self
                .0
                .analysis
                .structure()?
                .places
                .iter()
                .enumerate()
                .all(significant)
        {
            return Ok(());
        }
        self.0.pivots.clear();
        Err(Check("sparse::Cholesky").not_positive_definite())
    }
}

fn as_indefinite(error: Error) -> Error {
    match error {
        Error::Singular { .. } => Check("sparse::Cholesky").not_positive_definite(),
        other => other,
    }
}
