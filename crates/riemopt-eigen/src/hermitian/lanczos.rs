//! Lanczos iteration with full reorthogonalization and thick restarts (Wu and Simon,
//! "Thick-restart Lanczos method for large symmetric eigenvalue problems").

use ndarray::{Array2, s};
use riemopt_core::Result;
use riemopt_linalg::{Scalar, dense, scratch, vector};

use super::state::{Ending, Request, Search};
use super::transform::Transform;
use super::tuning::Outlook;
use crate::basis::{Basis, axpy, dot};

/// `Op V = VH + vbᵀ`, with `[V v]` orthonormal and orthogonal to the locked vectors.
struct Krylov<T> {
    basis: Basis<T>,
    projected: Array2<f64>,
    coupling: Vec<f64>,
    next: Vec<T>,
    next_dual: Vec<T>,
    /// Each vector is a polynomial in Op times the start. These are the polynomials' values at the
    /// ceiling: the factors by which the start's component along an eigenvector there has grown.
    growths: Vec<f64>,
    next_growth: f64,
}

/// The eigenpairs of H, the highest first, with the residual norms of their Ritz vectors.
struct Ritz {
    values: Vec<f64>,
    vectors: Array2<f64>,
    residuals: Vec<f64>,
}

impl<T: Scalar> Krylov<T> {
    fn len(&self) -> usize {
        self.coupling.len()
    }

    /// One step. Returns whether the space can grow further.
    fn expand(&mut self, search: &Search<'_, '_, '_, T>, ceiling: f64) -> Result<bool> {
        let (j, system) = (self.len(), &*search.system);
        self.basis.push(&self.next);
        search.apply_transform(self.basis.column(j), &self.next_dual, &mut self.next)?;
        for (i, &b) in self.coupling.iter().enumerate() {
            (self.projected[[i, j]], self.projected[[j, i]]) = (b, b);
            if b != 0.0 {
                axpy(-b, self.basis.column(i), &mut self.next);
            }
        }
        let alpha = dot(&self.next_dual, &self.next);
        axpy(-alpha, self.basis.column(j), &mut self.next);
        self.projected[[j, j]] = alpha;
        let bases = [&search.locked.vectors, &self.basis];
        let beta = match search.locked.len() + j + 1 < system.order {
            true => system.orthonormalize(&bases, &mut self.next, &mut self.next_dual)?,
            false => 0.0,
        };
        let growth =
            (ceiling - alpha) * self.next_growth - vector::dot(&self.coupling, &self.growths);
        self.growths
            .push(std::mem::replace(&mut self.next_growth, growth / beta));
        self.coupling.fill(0.0);
        self.coupling.push(beta);
        Ok(beta > 0.0)
    }

    fn ritz(&self) -> Result<Ritz> {
        let j = self.len();
        let (mut values, mut vectors) = (vec![0.0; j], Array2::zeros((j, j)));
        dense::eigh(
            &self.projected.slice(s![..j, ..j]),
            &mut values,
            &mut vectors.slice_mut(s![.., ..;-1]),
        )?;
        values.reverse();
        let residuals = vectors
            .row(j - 1)
            .iter()
            .map(|y| (self.coupling[j - 1] * y).abs())
            .collect();
        Ok(Ritz {
            values,
            vectors,
            residuals,
        })
    }

    /// The Ritz values and residuals without the vectors, while no restart has spoilt H's band.
    fn glance(&self) -> Option<Ritz> {
        let (j, h) = (self.len(), &self.projected);
        let mut values = h.diag().slice(s![..j]).to_vec();
        let beside: Vec<_> = (1..j).map(|i| h[[i, i - 1]]).collect();
        // One row of the eigenvectors takes O(j²) operations, and all of them O(j³).
        let mut last = Array2::zeros((1, j));
        last[[0, j - 1]] = self.coupling[j - 1];
        dense::eigh_tridiagonal(&mut values, &beside, &mut last).ok()?;
        values.reverse();
        let residuals = last.row(0).iter().rev().map(|y| y.abs()).collect();
        Some(Ritz {
            values,
            vectors: Array2::zeros((0, 0)),
            residuals,
        })
    }

    /// Keeps the leading Ritz vectors.
    fn shrink(&mut self, ritz: &Ritz, keep: usize) -> Result<()> {
        let kept = ritz.vectors.slice(s![.., ..keep]);
        self.basis.rotate(&kept.mapv(T::from))?;
        for list in [&mut self.coupling, &mut self.growths] {
            let mut rotated = scratch::vector(keep);
            dense::mul_vector(&kept.t(), list, &mut rotated)?;
            list.clear();
            list.extend_from_slice(&rotated);
        }
        self.projected.fill(0.0);
        (self
            .projected
            .diag_mut()
            .iter_mut()
            .zip(&ritz.values[..keep]))
        .for_each(|(h, theta)| *h = *theta);
        Ok(())
    }
}

/// How far a run has come.
struct Standing {
    /// The number of leading Ritz pairs that are of interest, and of those that can be locked.
    wanted: usize,
    converged: usize,
    /// The largest residual among the wanted, as a multiple of its target.
    excess: f64,
}

/// A look costs a decomposition of H, and a step rarely gains more than a factor of 20.
fn steps_before_look(excess: f64) -> usize {
    ((excess.ln() / 3.0) as usize).clamp(1, 6)
}

impl<T: Scalar> Search<'_, '_, '_, T> {
    /// One run from a random vector. A Krylov space holds one vector of each eigenspace, so it
    /// takes further runs to find further copies of an eigenvalue.
    pub(super) fn lanczos(&mut self, request: Request) -> Result<Ending> {
        let (size, ceiling) = (
            self.eigs.restart_size().min(self.system.order),
            self.transform.image(request.ceiling),
        );
        let Some(mut krylov) = self.begin(size)?.filter(|_| ceiling < f64::INFINITY) else {
            return Ok(Ending::Exhausted);
        };
        // No component of a unit vector exceeds 1. Beyond this growth, an eigenvector below the
        // ceiling must have had a share of the start that has a probability of about 1e-6.
        let decisive = 1e6 * (self.system.order as f64).sqrt();
        let (mut next_look, mut restarts) = (request.count.min(3), 0);
        loop {
            let can_grow = krylov.expand(self, ceiling)?;
            self.monitor.advance(self.system.counts());
            let is_stopped = self.monitor.limit.is_some();
            let can_go_on = krylov.len() < size && can_grow && !is_stopped;
            if can_go_on && krylov.len() < next_look {
                continue;
            }
            // A glance only puts off the full look, on which every decision rests.
            if can_go_on
                && restarts == 0
                && let Some(glance) = krylov.glance().filter(|glance| glance.values[0] > ceiling)
            {
                let standing = self.judge(&glance, request.count, ceiling);
                if standing.converged < standing.wanted {
                    next_look = krylov.len() + steps_before_look(standing.excess);
                    continue;
                }
            }
            let ritz = krylov.ritz()?;
            let Standing {
                wanted,
                converged,
                excess,
            } = self.judge(&ritz, request.count, ceiling);
            if ritz.values[0] <= ceiling && (converged > 0 || krylov.next_growth.abs() >= decisive)
            {
                return Ok(Ending::Exhausted);
            }
            if is_stopped || converged == wanted {
                return self.lock_ritz(krylov, &ritz, wanted.min(ritz.values.len()));
            }
            if krylov.len() == size || !can_grow {
                restarts += 1;
                // A run that is more than half-way is not worth a fresh start.
                let is_slow = excess * self.aim.sqrt() > 1.0 && restarts >= self.patience;
                let plan = self
                    .plan(self.outlook(&ritz, converged, wanted))
                    .filter(|_| is_slow || !can_grow);
                if plan.is_some() || !can_grow {
                    self.lock_ritz(krylov, &ritz, converged)?;
                    plan.map_or(Ok(()), |plan| self.adopt(plan))?;
                    return Ok(Ending::Progress);
                }
                krylov.shrink(&ritz, (wanted + (size - wanted) * 2 / 5).min(size - 1))?;
            }
            next_look = krylov.len() + steps_before_look(excess);
        }
    }

    fn begin(&mut self, size: usize) -> Result<Option<Krylov<T>>> {
        let (mut next, mut next_dual) = (self.system.zeros(), self.system.zeros());
        let has_room = self.system.draw(
            &[&self.locked.vectors],
            &mut self.rng,
            &mut next,
            &mut next_dual,
        )?;
        if has_room && self.transform.shift().is_some() && self.system.a.is_graded() {
            // A solve shrinks the entries of huge rows, where even a remainder of ε would swamp the
            // Rayleigh quotient. Every later vector is made of solves.
            let (mut image, mut dual) = (self.system.zeros(), self.system.zeros());
            self.apply_transform(&next, &next_dual, &mut image)?;
            if self
                .system
                .orthonormalize(&[&self.locked.vectors], &mut image, &mut dual)?
                > 0.0
            {
                (next, next_dual) = (image, dual);
            }
        }
        Ok(has_room.then(|| Krylov {
            basis: Basis::new(self.system.order, size),
            projected: Array2::zeros((size, size)),
            coupling: Vec::with_capacity(size),
            next,
            next_dual,
            growths: Vec::with_capacity(size),
            next_growth: 1.0,
        }))
    }

    fn judge(&mut self, ritz: &Ritz, count: usize, ceiling: f64) -> Standing {
        let (values, len) = (&ritz.values, ritz.values.len());
        let (floor, least) = match self.transform {
            Transform::Negation => (
                f64::EPSILON * values[0].abs().max(values[len - 1].abs()).max(1.0),
                ceiling,
            ),
            // Values that are lost in the rounding of a dominant one wait until that is locked.
            _ => (
                0.0,
                ceiling.max(values[0] * (f64::EPSILON / self.aim).min(1e-2)),
            ),
        };
        let wanted = (1..count)
            .find(|&i| i < len && values[i] <= least)
            .unwrap_or(count);
        let excess_at = |i: usize| match values.get(i) {
            Some(&theta) if self.transform.preimage(theta).is_finite() => {
                ritz.residuals[i] / (self.aim * theta.abs()).max(floor)
            }
            _ => 1.0 / self.aim,
        };
        let converged = (0..wanted).take_while(|&i| excess_at(i) <= 1.0).count();
        let excess = (0..wanted).map(excess_at).fold(0.0, f64::max);
        let at_work = values[converged.min(wanted - 1).min(len - 1)];
        self.monitor.note(
            self.transform.preimage(at_work) * self.system.value_factor(),
            excess * self.aim,
        );
        Standing {
            wanted,
            converged,
            excess,
        }
    }

    fn outlook(&self, ritz: &Ritz, converged: usize, wanted: usize) -> Outlook {
        let last = ritz.values.len() - 1;
        let value = |i: usize, margin: f64| {
            self.transform
                .preimage(ritz.values[i] + margin * ritz.residuals[i])
        };
        let (first, top) = (converged.min(last), value(last, -1.0));
        let lead = value(first, 0.0);
        Outlook {
            lead,
            radius: lead - value(first, 1.0),
            tail: value((wanted + 2).min(last), 0.0),
            top: top + 0.01 * (top - lead),
        }
    }

    fn lock_ritz(&mut self, mut krylov: Krylov<T>, ritz: &Ritz, count: usize) -> Result<Ending> {
        if count > 0 {
            krylov.shrink(ritz, count)?;
            let mut x = scratch::vector(self.system.order);
            for (i, ritz_vector) in krylov.basis.columns().enumerate() {
                x.copy_from_slice(ritz_vector);
                // Op x = θx + bv is a free step of inverse iteration. It removes the error along large
                // eigenvalues, which would swamp a small one, and costs (b/θ)² of orthogonality.
                let share = krylov.coupling[i] / ritz.values[i];
                if self.transform.shift().is_some() && share * share <= f64::EPSILON {
                    axpy(share, &krylov.next, &mut x);
                }
                self.locked.push(self.system, &x)?;
            }
        }
        Ok(Ending::Progress)
    }
}
