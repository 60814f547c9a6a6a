//! What the methods of a search share: the system, the locked pairs and the transformed operator.

use std::collections::VecDeque;
use std::mem::swap;

use ndarray::Array2;
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::Result;
use riemopt_linalg::sparse::Ldl;
use riemopt_linalg::{Scalar, scratch};

use super::locked::Locked;
use super::transform::{Filter, Transform};
use crate::basis::{axpy, scale, scale_add};
use crate::factor::Factorizer;
use crate::mass::MassInverse;
use crate::monitor::Monitor;
use crate::system::System;
use crate::{Eigs, EigsMethod};

pub(super) struct Search<'s, 'a, 'm, T: Scalar> {
    pub(super) eigs: &'s Eigs,
    pub(super) system: &'s mut System<'a, T>,
    pub(super) monitor: &'s mut Monitor<'m>,
    pub(super) mass: &'s MassInverse<T>,
    /// `None` where A may not or cannot be factored.
    pub(super) factorizer: Option<Factorizer<T>>,
    pub(super) transform: Transform<T>,
    /// The restarts to wait before the transform changes. It doubles when a change fails.
    pub(super) patience: usize,
    pub(super) locked: Locked<T>,
    /// The relative residual at which a pair is locked.
    pub(super) aim: f64,
    pub(super) rng: StdRng,
    pub(super) uses_davidson: bool,
    pub(super) has_inverted: bool,
}

/// What is wanted of one run from a random vector.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub(super) count: usize,
    /// Eigenvalues from here upwards are of no interest.
    pub(super) ceiling: f64,
}

/// How a run ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    /// It locked pairs, changed the transform or reached a limit.
    Progress,
    /// No eigenvalue outside the locked ones lies below the ceiling.
    Exhausted,
}

impl<'s, 'a, 'm, T: Scalar> Search<'s, 'a, 'm, T> {
    pub(super) fn new(
        eigs: &'s Eigs,
        system: &'s mut System<'a, T>,
        mass: &'s MassInverse<T>,
        monitor: &'s mut Monitor<'m>,
        aim: f64,
    ) -> Result<Self> {
        let is_preconditioned = system.preconditioner.is_some();
        let factorizer = match eigs.method {
            EigsMethod::Lanczos => None,
            EigsMethod::ShiftInvert => Some(Factorizer::required(system)?),
            _ if is_preconditioned => None,
            _ => Factorizer::new(system)?,
        };
        let uses_davidson = match eigs.method {
            EigsMethod::Automatic => {
                is_preconditioned || (mass.is_iterative() && factorizer.is_none())
            }
            method => method == EigsMethod::JacobiDavidson,
        };
        Ok(Self {
            locked: Locked::new(system.order, eigs.count),
            eigs,
            system,
            monitor,
            mass,
            factorizer,
            transform: Transform::Negation,
            patience: 1,
            aim: aim.clamp(f64::EPSILON, 1e-3),
            rng: StdRng::seed_from_u64(eigs.seed),
            uses_davidson,
            has_inverted: false,
        })
    }

    /// Applies the transformed operator to `x`, given `Bx` as `dual`.
    pub(super) fn apply_transform(&self, x: &[T], dual: &[T], out: &mut [T]) -> Result<()> {
        match &self.transform {
            Transform::Negation => {
                self.mass.apply_quotient(self.system, x, out)?;
                scale(-1.0, out);
                Ok(())
            }
            Transform::Chebyshev(filter) => self.apply_filter(filter, x, out),
            Transform::Inverse { shift, factor } => {
                self.apply_inverse(*shift, factor.as_ref(), dual, out)
            }
        }
    }

    /// [`apply_transform`](Self::apply_transform) for each of `block`. Several share a pass over a factor.
    pub(super) fn apply_to_block<'x>(
        &self,
        block: impl Iterator<Item = &'x [T]>,
        duals: &VecDeque<Vec<T>>,
    ) -> Result<VecDeque<Vec<T>>> {
        let shares = |factor: &&Ldl<T>| duals.len() > 1 && !self.refines(factor);
        if let Some(factor) = self.transform.factor().filter(shares) {
            let mut rows =
                Array2::from_shape_fn((self.system.order, duals.len()), |(i, k)| duals[k][i]);
            factor.solve(&mut rows)?;
            duals.iter().for_each(|_| self.system.count_solve());
            return Ok(rows
                .columns()
                .into_iter()
                .map(|image| image.to_vec())
                .collect());
        }
        let apply = |(x, dual): (&[T], &Vec<T>)| {
            let mut image = self.system.zeros();
            self.apply_transform(x, dual, &mut image).map(|()| image)
        };
        block.zip(duals).map(apply).collect()
    }

    /// At full precision, one refinement undoes the growth of a factorization without pivoting.
    fn refines(&self, factor: &Ldl<T>) -> bool {
        self.aim <= f64::EPSILON && factor.inertia().negative > 0
    }

    fn apply_inverse(
        &self,
        shift: f64,
        factor: Option<&Ldl<T>>,
        right_side: &[T],
        out: &mut [T],
    ) -> Result<()> {
        let Some(factor) = factor else {
            return self.system.solve_iteratively(shift, right_side, out);
        };
        out.copy_from_slice(right_side);
        factor.solve_vector(out)?;
        self.system.count_solve();
        if self.refines(factor) {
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
