//! A checked pencil, scaled so that both operators have norms near 1.

use std::cell::Cell;

use ndarray::Array2;
use rand::rngs::StdRng;
use riemopt_core::{Counts, Error, Result};
use riemopt_linalg::dense::{self, Op, Side, Triangle};
use riemopt_linalg::{Scalar, krylov, scratch, vector};

use crate::Pencil;
use crate::basis::{Basis, axpy, dot, norm, randomize, scale};
use crate::pencil::AnyOperator;
use crate::scaled::Scaled;

/// The pencil that the methods see. Lengths and angles are those of the inner product `xᴴBy`.
pub(crate) struct System<'a, T: Scalar> {
    pub(crate) order: usize,
    pub(crate) a: Scaled<'a, T>,
    pub(crate) b: Option<Scaled<'a, T>>,
    pub(crate) preconditioner: Option<AnyOperator<'a, T>>,
    products: Cell<usize>,
    solves: Cell<usize>,
}

impl<'a, T: Scalar> System<'a, T> {
    /// Checks shapes, finiteness and the symmetry of B. The order is not zero.
    pub(crate) fn new(pencil: Pencil<'a, T>) -> Result<Self> {
        let order = pencil.order()?;
        let a = Scaled::new(pencil.matrix, "an entry or product of the matrix")?;
        let b = (pencil.mass).map(|b| Scaled::new(b, "an entry or product of the mass matrix"));
        let b = b.transpose()?;
        if b.is_some_and(|b| !b.is_hermitian) {
            return Err(Error::invalid(
                "the mass matrix",
                "not symmetric",
                "symmetric or Hermitian",
            ));
        }
        let (products, solves) = Default::default();
        Ok(Self {
            order,
            a,
            b,
            preconditioner: pencil.preconditioner,
            products,
            solves,
        })
    }

    /// Replaces A by −A.
    pub(crate) fn negate(&mut self) {
        self.a.factor = -self.a.factor;
    }

    pub(crate) fn zeros(&self) -> Vec<T> {
        vec![T::ZERO; self.order]
    }

    /// `out ← Ax`.
    pub(crate) fn apply(&self, x: &[T], out: &mut [T]) -> Result<()> {
        self.products.update(|count| count + 1);
        self.a.apply(x, out)
    }

    /// `out ← Bx`.
    pub(crate) fn apply_mass(&self, x: &[T], out: &mut [T]) -> Result<()> {
        match &self.b {
            Some(b) => return b.apply(x, out),
            None => out.copy_from_slice(x),
        }
        Ok(())
    }

    pub(crate) fn count_solve(&self) {
        self.solves.update(|count| count + 1);
    }

    /// Adds the work done on an equivalent system.
    pub(crate) fn add_counts(&self, other: &System<'_, T>) {
        self.products.update(|count| count + other.products.get());
    }

    /// Products with A count as Hessian products, and solves as preconditioners.
    pub(crate) fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        (counts.hessians, counts.preconditioners) = (self.products.get(), self.solves.get());
        counts
    }

    /// What turns an eigenvalue of this system into one of the caller's pencil.
    pub(crate) fn value_factor(&self) -> f64 {
        self.b.map_or(1.0, |b| b.factor) / self.a.factor
    }

    /// What turns a unit vector of this system into one of the caller's pencil.
    pub(crate) fn vector_factor(&self) -> f64 {
        self.b.map_or(1.0, |b| b.factor.sqrt())
    }

    /// `out ← (A − σB)x`.
    pub(crate) fn apply_shifted(&self, shift: f64, x: &[T], out: &mut [T]) -> Result<()> {
        self.apply(x, out)?;
        let mut dual = scratch::vector(self.order);
        self.apply_mass(x, &mut dual)?;
        axpy(-shift, &dual, out);
        Ok(())
    }

    /// `out ← (A − σB)⁻¹b` for a stored definite matrix, by conjugate gradients. They work on the matrix with
    /// its diagonal scaled to 1, which takes the grading out of it.
    pub(crate) fn solve_iteratively(&self, shift: f64, b: &[T], out: &mut [T]) -> Result<()> {
        let diagonal = self
            .a
            .entries()
            .map_or(Vec::new(), |entries| entries.diagonal());
        let weights: Vec<f64> = diagonal
            .iter()
            .map(|a| (a * self.a.factor + shift.abs()).sqrt().recip())
            .collect();
        let weigh = |x: &mut [T]| {
            x.iter_mut()
                .zip(&weights)
                .for_each(|(x, weight)| *x *= *weight)
        };
        let (mut right_side, mut scaled) = (b.to_vec(), self.zeros());
        weigh(&mut right_side);
        let product = |x: &[f64], out: &mut [f64]| {
            scaled.copy_from_slice(T::from_reals(x));
            weigh(&mut scaled);
            self.apply_shifted(shift, &scaled, T::from_reals_mut(out))
                .map(|()| weigh(T::from_reals_mut(out)))
        };
        out.fill(T::ZERO);
        let options = krylov::Options::new()
            .tolerance(1e-13)
            .max_iterations(20_000);
        let outcome = krylov::cg(
            product,
            None,
            T::as_reals(&right_side),
            T::as_reals_mut(out),
            &options,
        )?;
        weigh(out);
        let fault = "indefinite or too ill-conditioned for conjugate gradients";
        Error::require(
            outcome.relative_residual <= 1e-9,
            "the matrix",
            fault,
            "small enough to factor",
        )
    }

    /// `x ← K⁻¹x` with the caller's preconditioner, if there is one.
    pub(crate) fn precondition(&self, x: &mut [T]) -> Result<()> {
        let Some(inverse) = self.preconditioner else {
            return Ok(());
        };
        let mut image = scratch::vector(self.order);
        inverse.apply(x, &mut image)?;
        self.count_solve();
        x.copy_from_slice(&image);
        scale(1.0 / self.a.factor, x);
        match vector::all_finite(T::as_reals(x)) {
            true => Ok(()),
            false => Err(Error::NonFinite {
                what: "a product of the preconditioner",
            }),
        }
    }

    /// `‖A‖ + |λ|‖B‖`, to which backward errors are relative.
    pub(crate) fn size_at(&self, value: f64) -> f64 {
        self.a.norm + value.abs() * self.b.map_or(1.0, |b| b.norm)
    }

    /// The length of `x`. If there is a mass matrix, `Bx` is left in `dual`.
    pub(crate) fn length(&self, x: &[T], dual: &mut [T]) -> Result<f64> {
        let dual = match &self.b {
            Some(b) => b.apply(x, dual).map(|()| &*dual)?,
            None => x,
        };
        match dot(x, dual) {
            square if !square.is_finite() => Err(Error::NonFinite {
                what: "a vector of the search space",
            }),
            square if square < 0.0 => Err(indefinite_mass()),
            square => Ok(square.sqrt()),
        }
    }

    /// Makes `x` a unit vector orthogonal to `bases`, and leaves `Bx` in `dual`. Returns its length
    /// before normalization, or 0 if it lay in their span.
    pub(crate) fn orthonormalize(
        &self,
        bases: &[&Basis<T>],
        x: &mut [T],
        dual: &mut [T],
    ) -> Result<f64> {
        self.expand_in(bases, x, dual, &mut [])
    }

    /// [`orthonormalize`](Self::orthonormalize), which also adds the components of `x` along the
    /// last basis to `components`.
    pub(crate) fn expand_in(
        &self,
        bases: &[&Basis<T>],
        x: &mut [T],
        dual: &mut [T],
        components: &mut [T],
    ) -> Result<f64> {
        let mut before = self.length(x, dual)?;
        // A sweep that cancels little leaves x orthogonal to rounding (Daniel, Gragg, Kaufman and
        // Stewart, "Reorthogonalization and stable algorithms for updating the Gram-Schmidt QR").
        for _ in 0..4 {
            for (index, basis) in bases
                .iter()
                .enumerate()
                .filter(|(_, basis)| basis.len() > 0)
            {
                let mut overlaps = scratch::vector(basis.len());
                basis.overlaps(if self.b.is_some() { dual } else { x }, &mut overlaps)?;
                basis.subtract(&overlaps, x)?;
                if index + 1 == bases.len() {
                    (components.iter_mut().zip(overlaps.iter())).for_each(|(sum, c)| *sum += *c);
                }
            }
            let after = self.length(x, dual)?;
            if after > 0.7 * before && after > 1e-140 {
                scale(1.0 / after, x);
                match self.b {
                    Some(_) => scale(1.0 / after, dual),
                    None => dual.copy_from_slice(x),
                }
                return Ok(after);
            }
            before = after;
        }
        Ok(0.0)
    }

    /// A random unit vector orthogonal to `bases` in `x`, and `Bx` in `dual`. Returns whether there is one.
    pub(crate) fn draw(
        &self,
        bases: &[&Basis<T>],
        rng: &mut StdRng,
        x: &mut [T],
        dual: &mut [T],
    ) -> Result<bool> {
        randomize(x, rng);
        let room = bases.iter().map(|basis| basis.len()).sum::<usize>() < self.order;
        Ok(room && self.orthonormalize(bases, x, dual)? > 0.0)
    }

    /// Extends `basis` with random vectors to `count` columns.
    pub(crate) fn fill(&self, basis: &mut Basis<T>, count: usize, rng: &mut StdRng) -> Result<()> {
        let (mut x, mut dual) = (self.zeros(), self.zeros());
        while basis.len() < count {
            if !self.draw(&[basis], rng, &mut x, &mut dual)? {
                return Err(indefinite_mass());
            }
            basis.push(&x);
        }
        Ok(())
    }

    /// An orthonormal basis V of the whole space, and `VᴴAV`.
    pub(crate) fn reduce_densely(&self) -> Result<[Array2<T>; 2]> {
        let (mut basis, mut matrix) = (Array2::eye(self.order), self.a.to_dense()?);
        if let Some(b) = self.b {
            let mut factor = basis.clone();
            dense::cholesky(&b.to_dense()?, &mut factor).map_err(|_| indefinite_mass())?;
            dense::solve_triangular(
                Side::Left,
                &factor,
                Triangle::Lower,
                Op::Adjoint,
                &mut basis,
            )?;
            dense::solve_triangular(Side::Left, &factor, Triangle::Lower, Op::Plain, &mut matrix)?;
            dense::solve_triangular(
                Side::Right,
                &factor,
                Triangle::Lower,
                Op::Adjoint,
                &mut matrix,
            )?;
        }
        Ok([basis, matrix])
    }

    /// `VᴴAV`.
    pub(crate) fn project(&self, basis: &Basis<T>) -> Result<Array2<T>> {
        let mut image = self.zeros();
        let mut columns = Basis::new(basis.len(), basis.len());
        let mut column = vec![T::ZERO; basis.len()];
        for x in basis.columns() {
            self.apply(x, &mut image)?;
            basis.overlaps(&image, &mut column)?;
            columns.push(&column);
        }
        Ok(columns.matrix().to_owned())
    }

    /// The Rayleigh quotient of `x`, and the backward error of the pair.
    pub(crate) fn assess(&self, x: &[T]) -> Result<(f64, f64)> {
        let [mut image, mut dual] = [(); 2].map(|()| scratch::vector(self.order));
        self.apply(x, &mut image)?;
        self.apply_mass(x, &mut dual)?;
        let value = dot(x, &image) / dot(x, &dual);
        axpy(-value, &dual, &mut image);
        Ok((value, norm(&image) / (self.size_at(value) * norm(x))))
    }
}

pub(crate) fn indefinite_mass() -> Error {
    Error::invalid(
        "the mass matrix",
        "indefinite or singular",
        "positive definite",
    )
}
