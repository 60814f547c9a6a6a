//! Functions of `B⁻¹A` that turn its lowest eigenvalues λ into the highest values θ.

use std::mem::swap;

use riemopt_core::Result;
use riemopt_linalg::sparse::Ldl;
use riemopt_linalg::{Scalar, scratch};

use super::search::Search;
use crate::basis::{axpy, scale, scale_add};

pub(super) enum Transform<T: Scalar> {
    /// θ = −λ.
    Negation,
    Chebyshev(Filter),
    /// θ = 1/(λ − σ), where every eigenvalue below σ is locked.
    Inverse {
        shift: f64,
        factor: Ldl<T>,
    },
}

/// θ = T_d((centre − λ)/radius): at most 1 in modulus from `cut` to `top`, and growing fast below.
#[derive(Clone, Copy)]
pub(super) struct Filter {
    pub(super) cut: f64,
    pub(super) top: f64,
    /// Odd, so that an eigenvalue above `top` is sent to the unwanted side.
    pub(super) degree: usize,
}

impl Filter {
    fn radius(&self) -> f64 {
        0.5 * (self.top - self.cut)
    }

    /// The logarithm of the growth for each degree, at this eigenvalue.
    pub(super) fn rate(&self, value: f64) -> f64 {
        let outside = (self.cut - value).max(value - self.top).max(0.0);
        2.0 * (0.5 * outside / self.radius()).sqrt().asinh()
    }
}

impl<T: Scalar> Transform<T> {
    pub(super) fn shift(&self) -> Option<f64> {
        match self {
            Self::Inverse { shift, .. } => Some(*shift),
            _ => None,
        }
    }

    /// The θ of an eigenvalue, or −∞ where θ does not fall as λ rises.
    pub(super) fn image(&self, value: f64) -> f64 {
        match self {
            Self::Negation => -value,
            Self::Chebyshev(filter) if value < filter.cut => {
                (filter.degree as f64 * filter.rate(value)).cosh()
            }
            Self::Inverse { shift, .. } if value.is_finite() => 1.0 / (value - shift).max(0.0),
            _ => f64::NEG_INFINITY,
        }
    }

    /// The eigenvalue of a θ, or +∞ where that is ambiguous.
    pub(super) fn preimage(&self, theta: f64) -> f64 {
        match self {
            Self::Negation => -theta,
            Self::Chebyshev(filter) if theta > 1.0 => {
                let half_rate = 0.5 * theta.acosh() / filter.degree as f64;
                filter.cut - 2.0 * filter.radius() * half_rate.sinh().powi(2)
            }
            Self::Inverse { shift, .. } if theta > 0.0 => shift + 1.0 / theta,
            _ => f64::INFINITY,
        }
    }
}

impl<T: Scalar> Search<'_, '_, '_, T> {
    /// Applies the transformed operator to `x`, given `Bx` as `dual`.
    pub(super) fn apply_transform(&self, x: &[T], dual: &[T], out: &mut [T]) -> Result<()> {
        match &self.transform {
            Transform::Negation => {
                self.mass.apply_quotient(self.system, x, out)?;
                scale(-1.0, out);
                Ok(())
            }
            Transform::Chebyshev(filter) => self.apply_filter(filter, x, out),
            Transform::Inverse { shift, factor } => self.apply_inverse(*shift, factor, dual, out),
        }
    }

    fn apply_inverse(
        &self,
        shift: f64,
        factor: &Ldl<T>,
        right_side: &[T],
        out: &mut [T],
    ) -> Result<()> {
        out.copy_from_slice(right_side);
        factor.solve_vector(out)?;
        self.system.count_solve();
        // At full precision, one refinement undoes the growth of a factorization without pivoting.
        if self.aim <= f64::EPSILON && factor.inertia().negative > 0 {
            let mut error = scratch::vector(out.len());
            self.system.apply_shifted(shift, out, &mut error)?;
            axpy(-1.0, right_side, &mut error);
            factor.solve_vector(&mut error)?;
            self.system.count_solve();
            axpy(-1.0, &error, out);
        }
        Ok(())
    }

    fn apply_filter(&self, filter: &Filter, x: &[T], out: &mut [T]) -> Result<()> {
        let [mut before, mut current] = [(); 2].map(|()| scratch::vector::<T>(x.len()));
        current.copy_from_slice(x);
        // Rounding errors along a locked vector far outside the damped interval grow fastest of all.
        let growth = (self.locked.values()).fold(0.0, |most, value| filter.rate(value).max(most));
        let period = (8.0 / growth).clamp(1.0, 1e6) as usize;
        let centre = filter.cut + filter.radius();
        for degree in 1..=filter.degree {
            let weight = if degree == 1 { 1.0 } else { 2.0 } / filter.radius();
            self.mass.apply_quotient(self.system, &current, out)?;
            scale_add(-1.0, &mut before, -weight, out);
            axpy(weight * centre, &current, &mut before);
            swap(&mut before, &mut current);
            if degree % period == 0 {
                self.deflate(&mut before)?;
                self.deflate(&mut current)?;
            }
        }
        out.copy_from_slice(&current);
        Ok(())
    }

    /// `x ← (I − QQᴴB)x`, for the locked vectors Q.
    pub(super) fn deflate(&self, x: &mut [T]) -> Result<()> {
        if self.locked.len() == 0 {
            return Ok(());
        }
        let (mut dual, mut overlaps) =
            (scratch::vector(x.len()), scratch::vector(self.locked.len()));
        self.system.apply_mass(x, &mut dual)?;
        self.locked.vectors.overlaps(&dual, &mut overlaps)?;
        self.locked.vectors.subtract(&overlaps, x)
    }
}
