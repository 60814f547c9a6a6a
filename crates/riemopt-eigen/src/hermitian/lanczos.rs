//! Lanczos iteration with full reorthogonalization and thick restarts (Wu and Simon,
//! "Thick-restart Lanczos method for large symmetric eigenvalue problems").

use std::mem::replace;

use riemopt_core::Result;
use riemopt_linalg::Scalar;

use super::krylov::{Krylov, Ritz};
use super::state::{Ending, Request, Search};
use super::transform::Transform;
use super::tuning::Outlook;
use crate::factor::Factorizer;

/// A block of this many starts halves the passes over a factor, and doubles the vectors.
const BLOCK: usize = 4;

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
    /// One run from random vectors. Each brings one vector of every eigenspace, so it may take further
    /// runs to find further copies of an eigenvalue.
    pub(super) fn lanczos(&mut self, request: Request) -> Result<Ending> {
        let (size, ceiling) = (
            self.eigs.restart_size().min(self.system.order),
            self.transform.image(request.ceiling),
        );
        let width = self.width(request);
        let Some(mut krylov) = Krylov::new(self, size, width)?.filter(|_| ceiling < f64::INFINITY)
        else {
            return Ok(Ending::Exhausted);
        };
        // No component of a unit vector exceeds 1. Beyond this growth, an eigenvector below the
        // ceiling must have had a share of the start that has a probability of about 1e-6.
        let decisive = 1e6 * (self.system.order as f64).sqrt();
        let (mut next_look, mut restarts, mut done) = (request.count.min(3), 0, 0);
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
                && (restarts, width) == (0, 1)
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
            if ritz.values[0] <= ceiling && (converged > 0 || krylov.growth() >= decisive) {
                return Ok(Ending::Exhausted);
            }
            if is_stopped || converged == wanted {
                krylov.lock(self, &ritz, wanted.min(ritz.values.len()))?;
                return Ok(Ending::Progress);
            }
            if krylov.len() == size || !can_grow {
                restarts += 1;
                // A fresh start is not worth it more than half-way, or while solves still bring new pairs.
                let advances =
                    replace(&mut done, converged) < converged && self.transform.shift().is_some();
                let is_slow =
                    excess * self.aim.sqrt() > 1.0 && !advances && restarts >= self.patience;
                let plan = self
                    .plan(self.outlook(&ritz, converged, wanted))
                    .filter(|_| is_slow || !can_grow);
                if plan.is_some() || !can_grow {
                    krylov.lock(self, &ritz, converged)?;
                    plan.map_or(Ok(()), |plan| self.adopt(plan))?;
                    return Ok(Ending::Progress);
                }
                krylov.shrink(&ritz, (wanted + (size - wanted) * 2 / 5).min(size - 1))?;
            }
            next_look = krylov.len() + steps_before_look(excess);
        }
    }

    /// The number of starts. Only one gives a [`growth`](Krylov::growth), which a ceiling needs.
    fn width(&self, request: Request) -> usize {
        let is_heavy = self.factorizer.as_ref().is_some_and(Factorizer::is_heavy);
        let suits = !T::IS_COMPLEX && request.count >= BLOCK && request.ceiling == f64::INFINITY;
        if suits && is_heavy && self.transform.factor().is_some() {
            BLOCK
        } else {
            1
        }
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
}
