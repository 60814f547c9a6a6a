//! When a run ends, and why. The test of the end point is in [`review`].

use super::progress::Appointment;
use crate::review::{self, Finding, Gain};
use crate::{Algorithm, Manifold, Record, Result, Run, Source, Step, StopReason};

/// After a review that found the point wanting, the next is due when the gradient has fallen by this.
const NEXT_REVIEW: f64 = 1e-2;

/// So many Newton steps that only mend the last digits belong to the iteration before them.
const POLISHES: usize = 4;

/// A run this long is reviewed whatever its gradient, if the whole Hessian costs less than it has.
const CRAWL: usize = 1000;

/// Finite differences confirm no minimum of a cost whose rounding exceeds this share of its variation.
const RESOLUTION: f64 = 1e-7;

impl<S: Algorithm<P, K>, P: Source<K>, K> Run<'_, S, P, K> {
    /// One iteration: a review's Newton step if one is due and finds any, and otherwise the solver's.
    pub(super) fn iterate_once(&mut self) -> Result<Option<StopReason>> {
        self.iterate.forget_step();
        let reason = if self.progress.is_idle(self.solver.options()) {
            self.at_dead_end(StopReason::Stalled)?
        } else if self.review_is_due() {
            match self.review()? {
                Some(reason) => reason,
                None => match self.progress.limit_reached(self.solver.options()) {
                    None => self.solver_step()?,
                    limit => limit,
                },
            }
        } else {
            self.solver_step()?
        };
        if !reason.is_some_and(StopReason::converged) {
            return Ok(reason);
        } else if self.differences_are_blind()? {
            return Ok(Some(StopReason::Stalled));
        } else if self.solver.ranks_by_cost() && self.iterate.is_lost_at_infinity() {
            return Ok(Some(StopReason::Unbounded));
        }
        self.progress.latest = self.figures(self.progress.latest.iteration);
        self.progress.keep(self.iterate.at().point);
        Ok(reason)
    }

    /// What the latest figures settle by themselves.
    pub(super) fn verdict(&self) -> Option<StopReason> {
        let (options, at) = (self.solver.options(), &self.iterate);
        if at.has_run_away(at.cost(), at.manifold().magnitude(at.at()))
            && self.solver.ranks_by_cost()
        {
            Some(StopReason::Unbounded)
        } else if self.progress.latest.residual == 0.0
            || (self.progress.meets_tolerance(options) && !self.is_reviewed())
        {
            Some(StopReason::Converged)
        } else if (self.review_is_due() || self.progress.is_idle(options))
            && !options.is_cancelled()
        {
            None
        } else {
            self.progress.limit_reached(options)
        }
    }

    /// Whether no step need be tried from the start.
    pub(super) fn start_is_stationary(&mut self) -> Result<bool> {
        // Unless cost and gradient are out of proportion, the evaluations below can be saved.
        let variation = self.iterate.vector_norm() * self.iterate.length_scale();
        let is_suspect = !(1e-8..1e8).contains(&(variation / self.iterate.cost().abs()));
        let is_stationary = is_suspect && self.is_stationary()?;
        self.iterate.forget_step();
        Ok(is_stationary)
    }

    fn solver_step(&mut self) -> Result<Option<StopReason>> {
        self.iterate.forget_step();
        match self.solver.step(&mut self.state, &mut self.iterate)? {
            Step::Continue => Ok(self.note_iteration()),
            Step::Stop(
                reason @ (StopReason::Stalled | StopReason::MeritMinimum | StopReason::Singular),
            ) => self.at_dead_end(reason),
            Step::Stop(reason) => Ok(Some(reason)),
        }
    }

    /// The solver can do no more, which is also what happens at a solution.
    fn at_dead_end(&mut self, reason: StopReason) -> Result<Option<StopReason>> {
        let is_solved = if !self.is_reviewed() {
            self.is_stationary()?
        } else if self.seeks_zero() {
            review::is_zero(&mut self.iterate)?
                || (reason != StopReason::MeritMinimum
                    && review::is_rounding_error(&mut self.iterate)?)
        } else {
            return Ok(self.review()?.unwrap_or(Some(reason)));
        };
        Ok(Some(if is_solved { self.success() } else { reason }))
    }

    /// Whether the end point must pass a review. A method with a residual of its own answers for it.
    fn is_reviewed(&self) -> bool {
        self.solver.options().has_default_tolerance() && self.solver.residual(&self.state).is_none()
    }

    /// A method that does not rank by cost seeks any zero of the gradient.
    fn seeks_zero(&self) -> bool {
        P::SEEKS_ZERO || !self.solver.ranks_by_cost()
    }

    fn review_is_due(&self) -> bool {
        let latest = &self.progress.latest;
        self.is_reviewed()
            && match self.progress.next_review {
                Some(next) => {
                    latest.residual <= next.residual || latest.iteration >= next.iteration
                }
                None => {
                    let crawls = latest.iteration >= CRAWL && self.iterate.dimension() <= CRAWL / 4;
                    self.progress.meets_tolerance(self.solver.options())
                        || (crawls && !self.seeks_zero())
                }
            }
    }

    /// `None` if the review neither ends the run nor moves the point.
    fn review(&mut self) -> Result<Option<Option<StopReason>>> {
        if self.seeks_zero() {
            return Ok(review::is_zero(&mut self.iterate)?.then(|| Some(self.success())));
        }
        let limit = self.progress.limit_reached(self.solver.options());
        let (mut finding, mut products) = self.review_minimum()?;
        for _ in 0..POLISHES {
            let Finding::Better(gain @ (Gain::Last | Gain::Short)) = finding else {
                break;
            };
            if (gain == Gain::Short && limit.is_some()) || !self.iterate.accept()? {
                break;
            }
            self.amend_iteration();
            (finding, products) = if gain == Gain::Last {
                (Finding::Solution, 0)
            } else {
                self.review_minimum()?
            };
        }
        match finding {
            Finding::Solution => return Ok(Some(Some(self.success()))),
            Finding::Unbounded => return Ok(Some(Some(StopReason::Unbounded))),
            _ if limit.is_some() => return Ok(Some(limit)),
            _ => {}
        }
        let (before, earlier) = (self.iterate.cost(), self.progress.next_review);
        let has_moved = finding != Finding::Unexplained && self.iterate.accept()?;
        // The solver gets as much work as the review took, and a few steps to learn the curvature,
        // unless one Newton step has just gained more than all its steps since the last.
        let cost = self.iterate.cost();
        let is_outdone =
            has_moved && earlier.is_some_and(|last| before - cost > last.cost - before);
        self.progress.next_review = Some(Appointment {
            residual: NEXT_REVIEW * self.progress.latest.residual,
            iteration: self.progress.latest.iteration + if is_outdone { 2 } else { products + 10 },
            cost,
        });
        if !has_moved {
            return Ok(None);
        }
        self.progress.renew_patience();
        let reason = self.note_iteration();
        if reason.is_none_or(|reason| !reason.converged()) {
            self.state = self.solver.initialize(&mut self.iterate)?;
        }
        Ok(Some(reason))
    }

    /// Credits a move to the latest iteration.
    fn amend_iteration(&mut self) {
        let (step_length, iteration) = (
            self.progress.latest.step_length,
            self.progress.latest.iteration,
        );
        self.progress.latest = Record {
            step_length,
            ..self.figures(iteration)
        };
        if let Some(last) = self.progress.history.last_mut() {
            *last = self.progress.latest;
        }
        self.progress.keep(self.iterate.at().point);
    }

    fn review_minimum(&mut self) -> Result<(Finding, usize)> {
        let counts = self.iterate.counts();
        review::of_minimum(&mut self.iterate, counts.gradients + counts.hessians)
    }

    fn success(&self) -> StopReason {
        match self.progress.meets_tolerance(self.solver.options()) {
            true => StopReason::Converged,
            false => StopReason::Stationary,
        }
    }

    /// Whether the gradient is zero to rounding, and meets the tolerance, relative to its size
    /// elsewhere; and the point passes a review.
    fn is_stationary(&mut self) -> Result<bool> {
        let rounding = if self.iterate.approximated().gradient {
            1e-9
        } else {
            1e-13
        };
        let relative = self.solver.options().relative_tolerance().min(rounding);
        if relative == 0.0 || self.solver.residual(&self.state).is_some() {
            return Ok(false);
        }
        let floor = relative * self.iterate.gradient_scale()?;
        if !(floor.is_finite() && self.iterate.vector_norm() <= floor) {
            return Ok(false);
        }
        Ok(match self.seeks_zero() {
            true => {
                review::is_zero(&mut self.iterate)? || review::is_rounding_error(&mut self.iterate)?
            }
            false => self.review_minimum()?.0 == Finding::Solution,
        })
    }

    /// Whether a differenced gradient is small only because a large constant leaves the cost no digits.
    fn differences_are_blind(&mut self) -> Result<bool> {
        let least = f64::EPSILON * self.iterate.cost().abs() / RESOLUTION;
        Ok(self.iterate.approximated().gradient
            && least > self.iterate.variation_seen()
            && least > self.iterate.variation_nearby()?)
    }
}
