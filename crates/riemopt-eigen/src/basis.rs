//! Long vectors, real or complex, and growing lists of them.

use ndarray::{Array2, ArrayRef2, ArrayView2, ArrayViewMut2, ShapeBuilder, s};
use rand::RngExt;
use rand::rngs::StdRng;
use riemopt_core::Result;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::memory::in_huge_pages;
use riemopt_linalg::{Scalar, scratch, vector};

/// `Re xᴴy`.
pub(crate) fn dot<T: Scalar>(x: &[T], y: &[T]) -> f64 {
    vector::dot(T::as_reals(x), T::as_reals(y))
}

pub(crate) fn norm<T: Scalar>(x: &[T]) -> f64 {
    vector::norm(T::as_reals(x))
}

/// `y ← y + αx`.
pub(crate) fn axpy<T: Scalar>(alpha: f64, x: &[T], y: &mut [T]) {
    vector::axpy(alpha, T::as_reals(x), T::as_reals_mut(y));
}

/// `y ← βy + αx`.
pub(crate) fn scale_add<T: Scalar>(beta: f64, y: &mut [T], alpha: f64, x: &[T]) {
    vector::scale_add(beta, T::as_reals_mut(y), alpha, T::as_reals(x));
}

pub(crate) fn scale<T: Scalar>(alpha: f64, x: &mut [T]) {
    vector::scale(alpha, T::as_reals_mut(x));
}

pub(crate) fn randomize<T: Scalar>(x: &mut [T], rng: &mut StdRng) {
    (T::as_reals_mut(x).iter_mut()).for_each(|x| *x = rng.random::<f64>() - 0.5);
}

/// The columns of a tall matrix V.
#[derive(Clone)]
pub(crate) struct Basis<T> {
    order: usize,
    entries: Vec<T>,
}

impl<T: Scalar> Basis<T> {
    /// No columns yet, and room for `capacity` of them. `order` is not zero.
    pub(crate) fn new(order: usize, capacity: usize) -> Self {
        Self {
            order,
            entries: in_huge_pages(Vec::with_capacity(order * capacity)),
        }
    }

    pub(crate) fn from_columns(matrix: &ArrayRef2<T>) -> Self {
        Self {
            order: matrix.nrows(),
            entries: matrix.t().iter().copied().collect(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len() / self.order
    }

    pub(crate) fn column(&self, index: usize) -> &[T] {
        &self.entries[index * self.order..][..self.order]
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = &[T]> {
        self.entries.chunks_exact(self.order)
    }

    pub(crate) fn columns_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.entries.chunks_exact_mut(self.order)
    }

    pub(crate) fn push(&mut self, column: &[T]) {
        self.entries.extend_from_slice(column);
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.entries.truncate(len * self.order);
    }

    pub(crate) fn matrix(&self) -> ArrayView2<'_, T> {
        ArrayView2::from_shape((self.order, self.len()).f(), &self.entries).expect("whole columns")
    }

    pub(crate) fn remove(&mut self, index: usize) {
        self.entries
            .drain(index * self.order..(index + 1) * self.order);
    }

    /// The chosen columns, as a row-major matrix.
    pub(crate) fn select(&self, chosen: &[usize]) -> Array2<T> {
        Array2::from_shape_fn((self.order, chosen.len()), |(i, j)| {
            self.entries[chosen[j] * self.order + i]
        })
    }

    /// `out ← Vᴴx`.
    pub(crate) fn overlaps(&self, x: &[T], out: &mut [T]) -> Result<()> {
        Ok(dense::gemv(1.0, &self.matrix(), Op::Adjoint, x, 0.0, out)?)
    }

    /// `x ← x − Vc`.
    pub(crate) fn subtract(&self, coefficients: &[T], x: &mut [T]) -> Result<()> {
        Ok(dense::gemv(
            -1.0,
            &self.matrix(),
            Op::Plain,
            coefficients,
            1.0,
            x,
        )?)
    }

    /// `out ← Vc`.
    pub(crate) fn combine(
        &self,
        coefficients: impl IntoIterator<Item = T>,
        out: &mut [T],
    ) -> Result<()> {
        let mut packed = scratch::vector(self.len());
        packed
            .iter_mut()
            .zip(coefficients)
            .for_each(|(to, from)| *to = from);
        Ok(dense::mul_vector(&self.matrix(), &packed, out)?)
    }

    /// `V ← VS`, for an S with no more columns than rows.
    pub(crate) fn rotate(&mut self, rotation: &ArrayRef2<T>) -> Result<()> {
        /// A strip of this many rows stays in the cache, and saves a second copy of V.
        const STRIP: usize = 512;
        let (old, new) = rotation.dim();
        let mut transposed =
            ArrayViewMut2::from_shape((old, self.order), &mut self.entries).expect("whole columns");
        let mut buffer = scratch::matrix(new, STRIP.min(self.order));
        for start in (0..self.order).step_by(STRIP) {
            let end = self.order.min(start + STRIP);
            let mut strip = buffer.slice_mut(s![.., ..end - start]);
            dense::mul(
                &rotation.t(),
                &transposed.slice(s![.., start..end]),
                &mut strip,
            )?;
            transposed.slice_mut(s![..new, start..end]).assign(&strip);
        }
        self.truncate(new);
        Ok(())
    }
}
