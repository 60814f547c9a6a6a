//! The Krylov space of one start, or of a block of them (Ruhe, "Implementation aspects of band Lanczos
//! algorithms for computation of eigenvalues of large sparse symmetric matrices").

use std::collections::VecDeque;

use ndarray::{Array2, ArrayRef2, ArrayView1, s};
use riemopt_core::Result;
use riemopt_linalg::{Scalar, dense};

use super::state::Search;
use crate::basis::{Basis, axpy, dot};

/// `Op V = VH + NC`, with `[V N]` orthonormal and orthogonal to the locked vectors. H and C are real, so
/// a complex space has one start.
pub(super) struct Krylov<T> {
    /// `[V N]`, and the columns of V.
    basis: Basis<T>,
    len: usize,
    /// H above C.
    projected: Array2<f64>,
    /// `BN`, and Op times the first columns of N.
    duals: VecDeque<Vec<T>>,
    images: VecDeque<Vec<T>>,
    /// A single start makes each vector a polynomial in Op times the start. These are the polynomials'
    /// values at the ceiling: the factors by which its component along an eigenvector there has grown.
    growths: Vec<f64>,
}

/// The eigenpairs of H, the highest first, with the residual norms of their Ritz vectors.
pub(super) struct Ritz {
    pub(super) values: Vec<f64>,
    vectors: Array2<f64>,
    pub(super) residuals: Vec<f64>,
}

impl<T: Scalar> Krylov<T> {
    /// With room for `size` columns of V. `None` if the locked vectors span everything.
    pub(super) fn new(
        search: &mut Search<'_, '_, '_, T>,
        size: usize,
        width: usize,
    ) -> Result<Option<Self>> {
        let system = &*search.system;
        let (mut basis, mut duals) = (Basis::new(system.order, size + width), VecDeque::new());
        for _ in 0..width {
            let (mut x, mut dual) = (system.zeros(), system.zeros());
            let bases = [&search.locked.vectors, &basis];
            if !system.draw(&bases, &mut search.rng, &mut x, &mut dual)? {
                break;
            }
            if search.transform.shift().is_some() && system.a.is_graded() {
                // A solve shrinks the entries of huge rows, where even a remainder of ε would swamp the
                // Rayleigh quotient. Every later vector is made of solves.
                let (mut image, mut its_dual) = (system.zeros(), system.zeros());
                search.apply_transform(&x, &dual, &mut image)?;
                if system.orthonormalize(&bases, &mut image, &mut its_dual)? > 0.0 {
                    (x, dual) = (image, its_dual);
                }
            }
            basis.push(&x);
            duals.push_back(dual);
        }
        Ok((basis.len() > 0).then(|| Self {
            growths: vec![1.0; basis.len()],
            basis,
            len: 0,
            projected: Array2::zeros((size + width, size + width)),
            duals,
            images: VecDeque::new(),
        }))
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The growth at the ceiling so far, which is unbounded in an invariant space.
    pub(super) fn growth(&self) -> f64 {
        (self.growths.get(self.len)).map_or(f64::INFINITY, |growth| growth.abs())
    }

    /// Moves one column from N to V. Returns whether the space can grow further.
    pub(super) fn expand(&mut self, search: &Search<'_, '_, '_, T>, ceiling: f64) -> Result<bool> {
        let (j, end, system) = (self.len, self.basis.len(), &*search.system);
        if self.images.is_empty() {
            self.images = search.apply_to_block(self.basis.columns().skip(j), &self.duals)?;
        }
        let mut next = self.images.pop_front().expect("N is not empty");
        let mut growth = ceiling * self.growths[j];
        for i in 0..end {
            let h = match i.checked_sub(j) {
                Some(k) => dot(&self.duals[k], &next),
                None => self.projected[[j, i]],
            };
            (self.projected[[i, j]], self.projected[[j, i]]) = (h, h);
            if h != 0.0 {
                axpy(-h, self.basis.column(i), &mut next);
                growth -= h * self.growths[i];
            }
        }
        let mut dual = self.duals.pop_front().expect("N is not empty");
        let beta = match search.locked.len() + end < system.order {
            true => system.orthonormalize(
                &[&search.locked.vectors, &self.basis],
                &mut next,
                &mut dual,
            )?,
            false => 0.0,
        };
        if beta > 0.0 {
            self.basis.push(&next);
            self.duals.push_back(dual);
            self.growths.push(growth / beta);
            self.projected[[end, j]] = beta;
        }
        self.len += 1;
        Ok(self.len < self.basis.len())
    }

    /// `CY`.
    fn coupling(&self, vectors: &ArrayRef2<f64>) -> Array2<f64> {
        let coupling = self
            .projected
            .slice(s![self.len..self.basis.len(), ..self.len]);
        dense::times(&coupling, vectors)
    }

    pub(super) fn ritz(&self) -> Result<Ritz> {
        let j = self.len;
        let (mut values, mut vectors) = (vec![0.0; j], Array2::zeros((j, j)));
        dense::eigh(
            &self.projected.slice(s![..j, ..j]),
            &mut values,
            &mut vectors.slice_mut(s![.., ..;-1]),
        )?;
        values.reverse();
        let coupling = self.coupling(&vectors);
        let length = |column: ArrayView1<f64>| column.fold(0.0_f64, |length, c| length.hypot(*c));
        Ok(Ritz {
            residuals: coupling.columns().into_iter().map(length).collect(),
            values,
            vectors,
        })
    }

    /// The Ritz values and residuals without the vectors, for a single start that was never restarted.
    pub(super) fn glance(&self) -> Option<Ritz> {
        let (j, h) = (self.len, &self.projected);
        let mut values = h.diag().slice(s![..j]).to_vec();
        let beside: Vec<_> = (1..j).map(|i| h[[i, i - 1]]).collect();
        // One row of the eigenvectors takes O(j²) operations, and all of them O(j³).
        let mut last = Array2::zeros((1, j));
        last[[0, j - 1]] = h[[j, j - 1]];
        dense::eigh_tridiagonal(&mut values, &beside, &mut last).ok()?;
        values.reverse();
        let residuals = last.row(0).iter().rev().map(|y| y.abs()).collect();
        Some(Ritz {
            values,
            vectors: Array2::zeros((0, 0)),
            residuals,
        })
    }

    /// Keeps the leading Ritz vectors, and N.
    pub(super) fn shrink(&mut self, ritz: &Ritz, keep: usize) -> Result<()> {
        let (kept, end) = (ritz.vectors.slice(s![.., ..keep]), keep + self.duals.len());
        let mut rotation = Array2::zeros((self.basis.len(), end));
        rotation.slice_mut(s![..self.len, ..keep]).assign(&kept);
        rotation
            .slice_mut(s![self.len.., keep..])
            .diag_mut()
            .fill(1.0);
        let (coupling, mut growths) = (self.coupling(&kept), vec![0.0; end]);
        dense::mul_vector(&rotation.t(), &self.growths, &mut growths)?;
        self.basis.rotate(&rotation.mapv(T::from))?;
        (self.len, self.growths) = (keep, growths);
        self.projected.fill(0.0);
        self.projected
            .slice_mut(s![keep..end, ..keep])
            .assign(&coupling);
        (0..keep).for_each(|i| self.projected[[i, i]] = ritz.values[i]);
        Ok(())
    }

    /// Locks the leading Ritz pairs.
    pub(super) fn lock(
        mut self,
        search: &mut Search<'_, '_, '_, T>,
        ritz: &Ritz,
        count: usize,
    ) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        self.shrink(ritz, count)?;
        let mut x = search.system.zeros();
        for i in 0..count {
            x.copy_from_slice(self.basis.column(i));
            // Op x = θx + Nc is a free step of inverse iteration. It removes the error along large
            // eigenvalues, which would swamp a small one, and costs (‖c‖/θ)² of orthogonality.
            if search.transform.shift().is_some()
                && (ritz.residuals[i] / ritz.values[i]).powi(2) <= f64::EPSILON
            {
                for k in count..self.basis.len() {
                    axpy(
                        self.projected[[k, i]] / ritz.values[i],
                        self.basis.column(k),
                        &mut x,
                    );
                }
            }
            search.locked.push(search.system, &x)?;
        }
        Ok(())
    }
}
