//! The operator `(A − σB)⁻¹B`, whose dominant eigenvalues belong to those nearest to σ.
//!
//! It needs no inverse of B, and maps the infinite eigenvalues of a singular B to zero.

use riemopt_core::{Error, Result};
use riemopt_linalg::dense::Op;
use riemopt_linalg::sparse::{self, CsMat, Ldl, Lu};
use riemopt_linalg::{Scalar, scratch};

use crate::Operator;
use crate::basis::axpy;
use crate::factor::{Factorizer, not_stored};
use crate::system::System;

enum Factor<T: Scalar> {
    Hermitian(Ldl<T>),
    General(Box<Lu<T>>),
}

pub(crate) struct Inverse<'s, 'a, T: Scalar> {
    system: &'s System<'a, T>,
    /// In the units of the system.
    pub(crate) shift: f64,
    factor: Factor<T>,
}

/// `A − σB` of a stored system.
fn shifted<T: Scalar>(system: &System<'_, T>, shift: f64) -> Result<CsMat<T>> {
    let a = system.a.whole().ok_or_else(not_stored)?;
    let b = system
        .b
        .map(|b| b.whole().ok_or_else(not_stored))
        .transpose()?;
    Ok(sparse::shifted(
        a.view(),
        T::from(shift),
        b.as_ref().map(CsMat::view),
    )?)
}

impl<'s, 'a, T: Scalar> Inverse<'s, 'a, T> {
    /// A shift that is an eigenvalue is moved a little. A Hermitian system may bring its factorizer.
    pub(crate) fn new(
        system: &'s System<'a, T>,
        shift: f64,
        mut factorizer: Option<&mut Factorizer<T>>,
    ) -> Result<Self> {
        let nudge = 1e-9 * shift.abs().max(system.a.small_row);
        for shift in [shift, shift - nudge, shift - 1e3 * nudge] {
            let hermitian = match &mut factorizer {
                Some(factorizer) => factorizer.stable_factor(system, shift)?,
                None => None,
            };
            let factor = match hermitian {
                Some(factor) => Factor::Hermitian(factor),
                None => match Lu::new(shifted(system, shift)?.view()) {
                    Err(riemopt_linalg::Error::Singular { .. }) => continue,
                    factor => Factor::General(Box::new(factor?)),
                },
            };
            let inverse = Self {
                system,
                shift,
                factor,
            };
            if inverse.solve(&mut vec![T::ONE; system.order]).is_ok() {
                return Ok(inverse);
            }
        }
        Err(Error::invalid(
            "the pencil",
            "singular at every shift",
            "without a null vector common to A and B",
        ))
    }

    fn solve(&self, x: &mut [T]) -> Result<()> {
        self.system.count_solve();
        match &self.factor {
            Factor::Hermitian(factor) => Ok(factor.solve_vector(x)?),
            Factor::General(factor) => Ok(factor.solve_vector(Op::Plain, x)?),
        }
    }
}

impl<T: Scalar> Operator for Inverse<'_, '_, T> {
    type Scalar = T;

    fn shape(&self) -> (usize, usize) {
        (self.system.order, self.system.order)
    }

    fn apply(&self, x: &[T], out: &mut [T]) -> Result<()> {
        let [mut right_side, mut error] = [(); 2].map(|()| scratch::vector(x.len()));
        self.system.apply_mass(x, &mut right_side)?;
        out.copy_from_slice(&right_side);
        self.solve(out)?;
        if matches!(&self.factor, Factor::Hermitian(factor) if factor.inertia().negative > 0) {
            self.system.apply_shifted(self.shift, out, &mut error)?;
            axpy(-1.0, &right_side, &mut error);
            self.solve(&mut error)?;
            axpy(-1.0, &error, out);
        }
        Ok(())
    }
}
