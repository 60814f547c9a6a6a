//! The pure-Rust back end, on faer. It runs on the calling thread.

use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::matmul::triangular::BlockStructure;
use faer::linalg::qr::no_pivoting::factor as qr;
use faer::linalg::svd::{self, ComputeSvdVectors};
use faer::linalg::{cholesky::llt::factor as llt, householder, matmul, triangular_solve};
use faer::traits::ComplexField;
use faer::{Accum, ColMut, Conj, MatRef, Par};
use ndarray::ArrayViewMut2;

use super::shared::{self, columns, conj, input, output};
use super::stack::with_stack;
use super::{Backend, Triangular};
use crate::check::Check;
use crate::dense::Triangle;
use crate::kernel::slices::normalize;
use crate::layout::{self, Operand};
use crate::{Result, Scalar, scratch};

pub(crate) const NAME: &str = "faer";

pub(crate) fn threads() -> usize {
    1
}

pub(crate) fn set_threads(_count: usize) {}

pub(crate) fn is_reentrant() -> bool {
    true
}

pub(crate) struct LocalCount;

impl LocalCount {
    pub(crate) fn new() -> Self {
        Self
    }
}

impl<T: Scalar + ComplexField<Real = f64>> Backend for T {
    fn multiply(
        alpha: T,
        a: Operand<T>,
        b: Operand<T>,
        beta: T,
        c: ArrayViewMut2<T>,
    ) -> Result<()> {
        shared::multiply(alpha, a, b, beta, c);
        Ok(())
    }

    fn factor_lu(a: &mut [T], swaps: &mut [usize]) {
        shared::factor_lu(a, swaps);
    }

    fn triangular_solve(t: Triangular<T>, mut b: ArrayViewMut2<T>) -> Result<()> {
        use triangular_solve::*;
        let solve = match (t.triangle, t.unit) {
            (Triangle::Lower, false) => solve_lower_triangular_in_place_with_conj,
            (Triangle::Lower, true) => solve_unit_lower_triangular_in_place_with_conj,
            (Triangle::Upper, false) => solve_upper_triangular_in_place_with_conj,
            (Triangle::Upper, true) => solve_unit_upper_triangular_in_place_with_conj,
        };
        solve(
            input(&t.matrix.view),
            conj(&t.matrix),
            output(&mut b),
            Par::Seq,
        );
        Ok(())
    }

    fn triangular_multiply(t: Triangular<T>, mut b: ArrayViewMut2<T>) -> Result<()> {
        let structure = match (t.triangle, t.unit) {
            (Triangle::Lower, false) => BlockStructure::TriangularLower,
            (Triangle::Lower, true) => BlockStructure::UnitTriangularLower,
            (Triangle::Upper, false) => BlockStructure::TriangularUpper,
            (Triangle::Upper, true) => BlockStructure::UnitTriangularUpper,
        };
        let copy = layout::load(&b);
        let right = MatRef::from_row_major_slice(&copy, b.nrows(), b.ncols());
        matmul::triangular::matmul_with_conj(
            output(&mut b),
            BlockStructure::Rectangular,
            Accum::Replace,
            input(&t.matrix.view),
            structure,
            conj(&t.matrix),
            right,
            BlockStructure::Rectangular,
            Conj::No,
            T::ONE,
            Par::Seq,
        );
        Ok(())
    }

    fn factor_cholesky(a: &mut [T], n: usize) -> Result<bool> {
        let size = llt::cholesky_in_place_scratch::<T>(n, Par::Seq, Default::default());
        Ok(with_stack(size, |stack| {
            let exact = llt::LltRegularization::default();
            llt::cholesky_in_place(columns(a, n), exact, Par::Seq, stack, Default::default())
                .is_ok()
        }))
    }

    fn factor_qr(a: &mut [T], m: usize, n: usize, r: &mut [T]) -> Result<()> {
        let (k, block) = (m.min(n), qr::recommended_block_size::<T>(m, n));
        let scale = normalize(a);
        let mut basis = scratch::vector::<T>(m * n);
        basis.copy_from_slice(a);
        let mut factors = scratch::vector::<T>(block * k);
        let size = qr::qr_in_place_scratch::<T>(m, n, block, Par::Seq, Default::default()).or(
            householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<T>(
                m, block, k,
            ),
        );
        with_stack(size, |stack| {
            let (mut basis, mut factors) = (columns(&mut basis, m), columns(&mut factors, block));
            qr::qr_in_place(
                basis.as_mut(),
                factors.as_mut(),
                Par::Seq,
                stack,
                Default::default(),
            );
            a.fill(T::ZERO);
            (0..k).for_each(|j| a[j * m + j] = T::ONE);
            householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
                basis.as_ref().subcols(0, k),
                factors.as_ref(),
                Conj::No,
                columns(&mut a[..m * k], m),
                Par::Seq,
                stack,
            );
        });
        for j in 0..n {
            (0..k.min(j + 1)).for_each(|i| r[j * k + i] = basis[j * m + i] * scale);
        }
        Ok(())
    }

    fn factor_eigh(a: &mut [T], values: &mut [f64], vectors: bool) -> Result<()> {
        let (n, scale) = (values.len(), normalize(a));
        let mut copy = scratch::vector::<T>(n * n + n);
        let (copy, spectrum) = copy.split_at_mut(n * n);
        copy.copy_from_slice(a);
        let job = if vectors {
            ComputeEigenvectors::Yes
        } else {
            ComputeEigenvectors::No
        };
        let size = evd::self_adjoint_evd_scratch::<T>(n, job, Par::Seq, Default::default());
        with_stack(size, |stack| {
            let spectrum = ColMut::from_slice_mut(spectrum).as_diagonal_mut();
            let (matrix, vectors) = (columns(copy, n), vectors.then(|| columns(a, n)));
            evd::self_adjoint_evd(
                matrix.as_ref(),
                spectrum,
                vectors,
                Par::Seq,
                stack,
                Default::default(),
            )
        })
        .map_err(|_| Check("eigh").no_convergence())?;
        values
            .iter_mut()
            .zip(spectrum)
            .for_each(|(value, x)| *value = x.re() * scale);
        Ok(())
    }

    fn factor_svd(a: &mut [T], values: &mut [f64], vectors: Option<[&mut [T]; 2]>) -> Result<()> {
        let (m, n, scale) = (a.len() / values.len(), values.len(), normalize(a));
        let (job, u, v) = match vectors {
            Some([u, v]) => (
                ComputeSvdVectors::Thin,
                Some(columns(u, m)),
                Some(columns(v, n)),
            ),
            None => (ComputeSvdVectors::No, None, None),
        };
        let mut spectrum = scratch::vector::<T>(n);
        let size = svd::svd_scratch::<T>(m, n, job, job, Par::Seq, Default::default());
        with_stack(size, |stack| {
            let spectrum = ColMut::from_slice_mut(&mut spectrum).as_diagonal_mut();
            svd::svd(
                columns(a, m).as_ref(),
                spectrum,
                u,
                v,
                Par::Seq,
                stack,
                Default::default(),
            )
        })
        .map_err(|_| Check("svd").no_convergence())?;
        values
            .iter_mut()
            .zip(spectrum.iter())
            .for_each(|(value, x)| *value = x.re() * scale);
        Ok(())
    }
}
