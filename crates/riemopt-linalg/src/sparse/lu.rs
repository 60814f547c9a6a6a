//! The LU factorization with partial pivoting.

use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::lu::{self, LuRef, NumericLu, SymbolicLu};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par};
use ndarray::ArrayRef2;
use sprs::CsMatView;

use super::pattern::Pattern;
use crate::backend::stack::{with_heap, with_stack};
use crate::check::Check;
use crate::dense::Op;
use crate::{Result, Scalar, layout};

const CHECK: Check = Check("sparse::Lu");

/// `PAQ = LU` of a square matrix, where `Q` limits the fill and `P` is partial pivoting.
///
/// A singular matrix is an error here or in the solves. A nearly singular one is not.
///
/// ```
/// use riemopt_linalg::dense::Op;
/// use riemopt_linalg::sparse::{CsMat, Lu};
///
/// let a = CsMat::new((2, 2), vec![0, 1, 2], vec![1, 0], vec![2.0, 1.0]);
/// let mut x = [4.0, 3.0];
/// Lu::new(a.view())?.solve_vector(Op::Plain, &mut x)?;
/// assert_eq!(x, [3.0, 2.0]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Lu<T = f64> {
    pattern: Pattern,
    /// The lines are factored as columns, so compressed rows give the factors of `Aᵀ`.
    by_rows: bool,
    symbolic: SymbolicLu<u32>,
    numeric: Option<NumericLu<u32, T>>,
}

impl<T: Scalar> Lu<T> {
    /// Orders and factors a matrix.
    pub fn new(a: CsMatView<T>) -> Result<Self> {
        let pattern = Pattern::of(CHECK, a)?;
        let mut lu = Self {
            symbolic: analyse(&pattern)?,
            pattern,
            by_rows: a.is_csr(),
            numeric: None,
        };
        lu.refactor(a)?;
        Ok(lu)
    }

    /// Factors another matrix with the same pattern and storage order, without ordering it again.
    ///
    /// After an error, solves fail until a call succeeds.
    pub fn refactor(&mut self, a: CsMatView<T>) -> Result<()> {
        T::sparse_lu(self, a)
    }

    /// `B ← op(A)⁻¹B`.
    pub fn solve(&self, op: Op, b: &mut ArrayRef2<T>) -> Result<()> {
        T::sparse_lu_solve(self, op, b)
    }

    /// `b ← op(A)⁻¹b`.
    pub fn solve_vector(&self, op: Op, b: &mut [T]) -> Result<()> {
        let len = b.len();
        self.solve(op, &mut layout::view_mut(b, len, 1))
    }
}

fn analyse(pattern: &Pattern) -> Result<SymbolicLu<u32>> {
    lu::factorize_symbolic_lu(pattern.columns(), Default::default()).map_err(|_| CHECK.too_large())
}

pub(crate) fn factor<T: Scalar + ComplexField<Real = f64>>(
    lu: &mut Lu<T>,
    a: CsMatView<T>,
) -> Result<()> {
    let mut numeric = lu.numeric.take().unwrap_or_default();
    if a.is_csr() != lu.by_rows || !lu.pattern.matches(a) {
        return Err(CHECK.domain("the pattern is not the one that was analysed"));
    }
    CHECK.finite(a.data())?;
    let (a, tuning) = (
        SparseColMatRef::new(lu.pattern.columns(), a.data()),
        Default::default(),
    );
    let size = lu
        .symbolic
        .factorize_numeric_lu_scratch::<T>(Par::Seq, tuning);
    let outcome = with_heap(CHECK, size, |stack| {
        lu.symbolic
            .factorize_numeric_lu(&mut numeric, a, Par::Seq, stack, tuning)
            .map(drop)
    })?;
    outcome.map_err(|error| match error {
        LuError::SymbolicSingular { .. } => CHECK.singular(),
        LuError::Generic(_) => CHECK.too_large(),
    })?;
    lu.numeric = Some(numeric);
    Ok(())
}

pub(crate) fn solve<T: Scalar + ComplexField<Real = f64>>(
    lu: &Lu<T>,
    op: Op,
    b: &mut ArrayRef2<T>,
) -> Result<()> {
    let (n, count) = (lu.pattern.order(), b.ncols());
    CHECK.shape("b", b.dim(), (n, count))?;
    CHECK.finite_matrix(b)?;
    let factors = LuRef::new_unchecked(&lu.symbolic, lu.numeric.as_ref().ok_or(CHECK.singular())?);
    if b.is_empty() {
        return Ok(());
    }
    let conj = if op == Op::Plain { Conj::No } else { Conj::Yes };
    layout::with_rows_mut(&mut b.view_mut().reversed_axes(), |columns| {
        with_stack(
            lu.symbolic.solve_in_place_scratch::<T>(count, Par::Seq),
            |stack| {
                let b = MatMut::from_column_major_slice_mut(columns, n, count);
                if (op == Op::Plain) == lu.by_rows {
                    factors.solve_transpose_in_place_with_conj(conj, b, Par::Seq, stack);
                } else {
                    factors.solve_in_place_with_conj(conj, b, Par::Seq, stack);
                }
            },
        );
        // faer divides by a zero pivot without a word.
        CHECK.finite(columns).map_err(|_| CHECK.singular())
    })
}
