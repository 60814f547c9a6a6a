//! The pattern of a triangular factor, and faer's numerical factorization into it.

use std::ops::Range;

use faer::Par;
use faer::dyn_stack::StackReq;
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::SymbolicSupernodalParams;
use faer::sparse::linalg::cholesky::simplicial::{self, SymbolicSimplicialCholesky};
use faer::sparse::linalg::cholesky::supernodal::{self, SymbolicSupernodalCholesky};
use faer::traits::ComplexField;

use super::pattern::Pattern;
use crate::backend::stack::{with_heap, with_stack};
use crate::check::Check;
use crate::{Result, Scalar, scratch};

/// From this many operations for each entry of the factor, dense blocks pay.
const DENSE: f64 = 40.0;

/// Supernodes of up to so many columns merge if at most this share of the result is zeros. The
/// shares are below faer's, because every solve reads those zeros again.
const MERGES: [(usize, f64); 4] = [(4, 0.5), (16, 0.25), (48, 0.1), (usize::MAX, 0.03)];

/// Marks a source entry that the permutation carries across the diagonal.
const MIRRORED: u32 = 1 << 31;

#[derive(Debug)]
pub(super) struct Structure {
    /// The triangle of the permuted matrix that the factorization reads, by columns.
    triangle: Pattern,
    /// Where the caller's matrix stores each entry of `triangle`.
    sources: Vec<u32>,
    factor: Factor,
}

#[derive(Debug)]
enum Factor {
    Columns(SymbolicSimplicialCholesky<u32>),
    Supernodes(SymbolicSupernodalCholesky<u32>),
}

/// Adjacent columns of `L` with one pattern, stored as a column-major matrix: first a square with
/// `D` on its diagonal, then the rows `below`.
pub(super) struct Panel<'a, T> {
    pub(super) columns: Range<usize>,
    pub(super) below: &'a [u32],
    pub(super) values: &'a [T],
}

impl<'a, T> Panel<'a, T> {
    #[inline(always)]
    pub(super) fn column(&self, j: usize) -> &'a [T] {
        let height = self.columns.len() + self.below.len();
        &self.values[j * height..][..height]
    }
}

impl Structure {
    pub(super) fn new(
        check: Check,
        lower: impl Iterator<Item = [u32; 3]> + Clone,
        places: &[u32],
        density: f64,
    ) -> Result<Self> {
        let n = places.len();
        let permuted = lower.map(|[i, j, k]| match (places[i as usize], places[j as usize]) {
            (i, j) if i <= j => [j, i, k],
            (i, j) => [i, j, k | MIRRORED],
        });
        let (upper, sources) = Pattern::group(n, permuted);
        let (mut parents, mut counts) = (vec![0; n], vec![0; n]);
        let factor = with_heap(check, StackReq::new::<u32>(n).array(4), |stack| {
            let a = upper.columns();
            let tree =
                simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, a, stack);
            if density < DENSE {
                return simplicial::factorize_simplicial_symbolic_cholesky(a, tree, &counts, stack)
                    .map(Factor::Columns);
            }
            let merges = SymbolicSupernodalParams {
                relax: Some(&MERGES),
            };
            supernodal::factorize_supernodal_symbolic_cholesky(a, tree, &counts, stack, merges)
                .map(Factor::Supernodes)
        })?
        .map_err(|_| check.too_large())?;
        // Only the supernodal factorization reads the lower triangle.
        let (triangle, sources) = match factor {
            Factor::Columns(_) => (upper, sources),
            Factor::Supernodes(_) => {
                let mirrored = upper
                    .entries()
                    .map(|[j, i, k]| [i, j, sources[k as usize] ^ MIRRORED]);
                Pattern::group(n, mirrored)
            }
        };
        Ok(Self {
            triangle,
            sources,
            factor,
        })
    }

    /// The number of values in a factor.
    pub(super) fn len(&self) -> usize {
        match &self.factor {
            Factor::Columns(factor) => factor.len_val(),
            Factor::Supernodes(factor) => factor.len_val(),
        }
    }

    /// The column starts and the rows of a factor that has no wider panels. The diagonal comes first.
    pub(super) fn columns(&self) -> Option<(&[u32], &[u32])> {
        match &self.factor {
            Factor::Columns(factor) => Some((factor.col_ptr(), factor.row_idx())),
            Factor::Supernodes(_) => None,
        }
    }

    /// The panels of the factor with these values, from left to right.
    #[inline(always)]
    pub(super) fn panels<'a, T>(
        &'a self,
        values: &'a [T],
    ) -> impl DoubleEndedIterator<Item = Panel<'a, T>> {
        let count = match &self.factor {
            Factor::Columns(factor) => factor.ncols(),
            Factor::Supernodes(factor) => factor.n_supernodes(),
        };
        let range = |starts: &[u32], s: usize| starts[s] as usize..starts[s + 1] as usize;
        (0..count).map(
            #[inline(always)]
            move |s| match &self.factor {
                Factor::Columns(factor) => Panel {
                    columns: s..s + 1,
                    below: &factor.row_idx()[range(factor.col_ptr(), s)][1..],
                    values: &values[range(factor.col_ptr(), s)],
                },
                Factor::Supernodes(factor) => Panel {
                    columns: factor.supernode_begin()[s] as usize
                        ..factor.supernode_end()[s] as usize,
                    below: factor.supernode(s).pattern(),
                    values: &values[range(factor.col_ptr_for_val(), s)],
                },
            },
        )
    }

    /// Factors the matrix with these stored entries, and returns the largest modulus among them.
    pub(super) fn factorize<T: Scalar + ComplexField<Real = f64>>(
        &self,
        check: Check,
        entries: &[T],
        values: &mut [T],
    ) -> Result<f64> {
        let mut permuted = scratch::vector::<T>(self.sources.len());
        let mut largest = 0.0_f64;
        for (entry, source) in permuted.iter_mut().zip(&self.sources) {
            let stored = entries[(source & !MIRRORED) as usize];
            *entry = if source & MIRRORED == 0 {
                stored
            } else {
                stored.conj()
            };
            largest = if stored.abs() > largest {
                stored.abs()
            } else {
                largest
            };
        }
        check.finite(&permuted)?;
        let (a, exact) = (
            SparseColMatRef::new(self.triangle.columns(), &permuted),
            Default::default(),
        );
        match &self.factor {
            Factor::Columns(factor) => {
                let size =
                    simplicial::factorize_simplicial_numeric_ldlt_scratch::<u32, T>(factor.ncols());
                with_stack(size, |stack| {
                    simplicial::factorize_simplicial_numeric_ldlt(values, a, exact, factor, stack)
                })
            }
            Factor::Supernodes(factor) => {
                let tuning = Default::default();
                let size = supernodal::factorize_supernodal_numeric_ldlt_scratch::<u32, T>(
                    factor,
                    Par::Seq,
                    tuning,
                );
                with_stack(size, |stack| {
                    supernodal::factorize_supernodal_numeric_ldlt(
                        values,
                        a,
                        exact,
                        factor,
                        Par::Seq,
                        stack,
                        tuning,
                    )
                })
            }
        }
        .map_err(|_| check.singular())?;
        Ok(largest)
    }
}
