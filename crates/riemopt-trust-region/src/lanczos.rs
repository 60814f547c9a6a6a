//! The Hessian on a Krylov space.

use riemopt_core::{Iterate, Objective, Result};
use riemopt_linalg::vector::{axpy, dot, norm, scale};
use riemopt_linalg::{dense, scratch};

/// The basis has at most this many vectors. Keeping more orthogonal would outweigh the products.
const MOST_VECTORS: usize = 200;

/// And at most this many entries, which take 800 MB, unless that leaves fewer than `LEAST_VECTORS`.
const MOST_ENTRIES: usize = 100_000_000;
const LEAST_VECTORS: usize = 10;

/// The space is invariant when orthogonalization leaves this share of a product: its rounding error.
const INVARIANT: f64 = 1e-14;

/// An orthonormal basis Q of `span(v, Hv, H²v, …)`, and the tridiagonal `T = QᵀHQ`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Lanczos {
    /// Q by rows, and then the next vector.
    basis: Vec<f64>,
    diagonal: Vec<f64>,
    /// The last one joins Q to the next vector.
    beside: Vec<f64>,
}

/// The eigenvalues of T, rising, and some rows of its matrix of eigenvectors.
pub(crate) struct Ritz {
    pub(crate) values: scratch::Vector<f64>,
    pub(crate) rows: scratch::Temporary<f64, ndarray::Ix2>,
}

impl Lanczos {
    /// Reserves the memory, which is touched only as far as it is used.
    pub(crate) fn new(dimension: usize) -> Self {
        let most = most_vectors(dimension);
        Self {
            basis: Vec::with_capacity((most + 1) * dimension),
            diagonal: Vec::with_capacity(most),
            beside: Vec::with_capacity(most),
        }
    }

    /// Begins anew from a vector that is not zero.
    pub(crate) fn restart(&mut self, vector: &[f64]) {
        let length = norm(vector);
        self.basis.clear();
        self.basis.extend(vector.iter().map(|entry| entry / length));
        self.diagonal.clear();
        self.beside.clear();
    }

    /// Takes in the next vector by one product, and returns whether there is room for another.
    pub(crate) fn extend<P: Objective>(&mut self, at: &mut Iterate<'_, P>) -> Result<bool> {
        let (n, k) = (at.dimension(), self.len());
        let mut image = scratch::vector(n);
        at.hessian(&self.basis[k * n..], &mut image)?;
        let size = norm(&image);
        self.diagonal.push(dot(&self.basis[k * n..], &image));
        // The latest two vectors hold nearly all of it; the second sweep removes what rounding left.
        for vector in self.basis.rchunks(n).take(2).chain(self.basis.rchunks(n)) {
            axpy(-dot(vector, &image), vector, &mut image);
        }
        let rest = norm(&image);
        self.beside.push(rest);
        scale(1.0 / rest, &mut image);
        self.basis.extend_from_slice(&image);
        Ok(rest > INVARIANT * size && self.len() < most_vectors(n))
    }

    pub(crate) fn len(&self) -> usize {
        self.diagonal.len()
    }

    /// `‖HQy − QTy‖` is this times the last entry of y.
    pub(crate) fn coupling(&self) -> f64 {
        self.beside.last().copied().unwrap_or(0.0)
    }

    /// The Ritz values with these rows of the eigenvectors, which take O(k²) operations each.
    pub(crate) fn ritz(&self, wanted: impl ExactSizeIterator<Item = usize>) -> Result<Ritz> {
        let k = self.len();
        let (mut values, mut rows) = (scratch::vector(k), scratch::matrix(wanted.len(), k));
        values.copy_from_slice(&self.diagonal);
        wanted
            .enumerate()
            .for_each(|(row, index)| rows[[row, index]] = 1.0);
        dense::eigh_tridiagonal(&mut values, &self.beside[..k - 1], &mut rows)?;
        Ok(Ritz { values, rows })
    }

    /// The combination of the Ritz vectors with these weights.
    pub(crate) fn combine(&self, weights: &[f64], out: &mut [f64]) -> Result<()> {
        let mut in_basis = scratch::vector(self.len());
        dense::mul_vector(&self.ritz(0..self.len())?.rows, weights, &mut in_basis)?;
        out.fill(0.0);
        for (vector, weight) in self.basis.chunks(out.len()).zip(&*in_basis) {
            axpy(*weight, vector, out);
        }
        Ok(())
    }
}

fn most_vectors(dimension: usize) -> usize {
    (MOST_ENTRIES / dimension.max(1))
        .clamp(LEAST_VECTORS, MOST_VECTORS)
        .min(dimension)
}
