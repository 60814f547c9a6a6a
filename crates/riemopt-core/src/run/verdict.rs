//! When a run ends, and why. The test of the end point is in [`examination`].

use super::progress::Appointment;
use crate::examination::{self, Effort, Finding};
use crate::iterate::View;
use crate::{Algorithm, Manifold, Record, Result, Run, Scrutiny, Source, Step, StopReason};

/// After a test that found the point wanting, the next is due when the residual has fallen by this.
const NEXT_TEST: f64 = 1e-2;

/// A run of this many iterations is tested whatever its residual, if the whole Hessian costs less than it has.
/// Proximal methods know no curvature, so their turn comes after the second number.
const CRAWL: [usize; 2] = [1000, 50];

/// What the loop has made of a test.
enum Outcome {
    Ended(StopReason),
    Moved,
    /// The point stays, and why it is not known to be a solution.
    Undecided(StopReason),
}

impl<S: Algorithm<P, K>, P: Source<K>, K> Run<'_, S, P, K> {
    /// One iteration: to a better point that a test has found, if one is due, and otherwise the solver's.
    pub(super) fn iterate_once(&mut self) -> Result<Option<StopReason>> {
        let reason = self.advance()?;
        if reason.is_some_and(StopReason::converged) {
            if self.solver.ranks_by_cost() && self.iterate.is_lost_at_infinity() {
                return Ok(Some(StopReason::Unbounded));
            }
            self.progress.latest = Record {
                step_length: self.progress.latest.step_length,
                ..self.figures(self.progress.latest.iteration)
            };
            self.progress
                .history
                .last_mut()
                .into_iter()
                .for_each(|last| *last = self.progress.latest);
            self.progress.keep(self.iterate.at().point);
        }
        Ok(reason)
    }

    fn advance(&mut self) -> Result<Option<StopReason>> {
        self.iterate.forget_step();
        if self.progress.is_idle(self.solver.options()) {
            return self.at_dead_end(StopReason::Stalled);
        }
        if self.test_is_due() {
            let is_claimed = self.progress.meets_tolerance(self.solver.options());
            match self.test(is_claimed)? {
                Outcome::Ended(reason) => return Ok(Some(reason)),
                Outcome::Moved => return Ok(self.note_iteration()),
                Outcome::Undecided(reason) if self.progress.latest.residual == 0.0 => {
                    return Ok(Some(reason));
                }
                Outcome::Undecided(_) => self.iterate.forget_step(),
            }
        }
        if let Some(limit) = self.limit_reached() {
            return Ok(Some(limit));
        }
        match self.solver.step(&mut self.state, &mut self.iterate)? {
            Step::Continue => Ok(self.note_iteration()),
            Step::Stop(
                reason @ (StopReason::Stalled | StopReason::MeritMinimum | StopReason::Singular),
            ) => self.at_dead_end(reason),
            Step::Stop(reason) if reason.converged() && self.is_tested() => {
                self.at_dead_end(reason)
            }
            Step::Stop(reason) => Ok(Some(reason)),
        }
    }

    /// The solver can do no more, which is also what happens at a solution.
    fn at_dead_end(&mut self, reason: StopReason) -> Result<Option<StopReason>> {
        // A search that has seen a single value has learnt nothing.
        let is_level = !self.iterate.uses_gradient && self.iterate.variation_seen() == 0.0;
        if (is_level && !reason.converged()) || !(self.is_tested() || self.is_critical()?) {
            return Ok(Some(reason));
        } else if self.seeks_zero() {
            let mut view = View::new(&mut self.iterate, None, None)?;
            let is_zero = examination::is_zero(&mut view)?
                || (reason != StopReason::MeritMinimum
                    && examination::is_rounding_error(&mut view)?);
            drop(view);
            return Ok(Some(if is_zero { self.success() } else { reason }));
        }
        Ok(
            match self
                .test(reason.converged() || self.progress.meets_tolerance(self.solver.options()))?
            {
                Outcome::Ended(reason) => Some(reason),
                Outcome::Moved => self.note_iteration(),
                Outcome::Undecided(StopReason::Stalled)
                    if self.solver.fall_back(&mut self.state, &mut self.iterate)? =>
                {
                    self.progress.renew_patience();
                    None
                }
                Outcome::Undecided(reason) => Some(reason),
            },
        )
    }

    /// What the latest figures settle by themselves.
    pub(super) fn verdict(&self) -> Option<StopReason> {
        let (options, at) = (self.solver.options(), &self.iterate);
        let is_final = !self.is_tested() && self.scrutiny() != Scrutiny::Withheld;
        if self.solver.ranks_by_cost()
            && at.has_run_away(at.cost(), at.manifold().magnitude(at.at()))
        {
            Some(StopReason::Unbounded)
        } else if self.test_is_due() || self.progress.is_idle(options) {
            at.budget().exhausted(at.counts())
        } else if is_final && self.progress.meets_tolerance(options) {
            Some(StopReason::Converged)
        } else {
            self.limit_reached()
        }
    }

    fn limit_reached(&self) -> Option<StopReason> {
        // At a kink, BFGS takes some tens of iterations for each dimension.
        let for_kinks =
            50 * self.iterate.dimension() * usize::from(self.scrutiny() == Scrutiny::Kinked);
        let is_last = self.progress.latest.iteration
            >= self
                .solver
                .options()
                .max_iterations
                .unwrap_or(for_kinks.clamp(10_000, 100_000));
        self.iterate
            .budget()
            .exhausted(self.iterate.counts())
            .or(is_last.then_some(StopReason::IterationLimit))
    }

    /// A start that is critical to rounding is tested under any tolerance, since none can tell it from a solution.
    pub(super) fn look_at_start(&mut self) -> Result<()> {
        // Unless cost and gradient are out of proportion, the product that this takes can be saved.
        let variation = self.iterate.vector_norm() * self.iterate.length_scale();
        if self.progress.latest.iteration == 0
            && !(1e-8..1e8).contains(&(variation / self.iterate.cost().abs()))
        {
            self.is_start_critical = self.is_critical()?;
        }
        self.iterate.forget_step();
        Ok(())
    }

    fn scrutiny(&self) -> Scrutiny {
        self.solver.scrutiny(&self.state)
    }

    /// Whether meeting the tolerance is not enough.
    fn is_tested(&self) -> bool {
        self.solver.options().has_default_tolerance()
            && !matches!(self.scrutiny(), Scrutiny::Trusted | Scrutiny::Withheld)
    }

    /// A method that does not rank by cost seeks any zero of the gradient.
    fn seeks_zero(&self) -> bool {
        P::SEEKS_ZERO || !self.solver.ranks_by_cost()
    }

    fn test_is_due(&self) -> bool {
        let (latest, scrutiny) = (&self.progress.latest, self.scrutiny());
        if matches!(scrutiny, Scrutiny::Trusted | Scrutiny::Withheld) {
            return false;
        } else if latest.residual == 0.0 || (self.is_start_critical && latest.iteration == 0) {
            return true;
        }
        let meets_tolerance = self.progress.meets_tolerance(self.solver.options());
        // At a kink, only exact gradients can tell a crawl from a minimum.
        let is_exact = self.iterate.uses_gradient && !self.iterate.approximated().gradient;
        let can_review =
            self.iterate.dimension() <= CRAWL[0] / 4 && (is_exact || scrutiny != Scrutiny::Kinked);
        self.is_tested()
            && match (self.progress.next_review, scrutiny) {
                (Some(next), Scrutiny::Kinked) => {
                    meets_tolerance || (can_review && latest.iteration >= next.iteration)
                }
                (Some(next), _) => {
                    latest.residual <= next.residual || latest.iteration >= next.iteration
                }
                (None, Scrutiny::Piecewise) => meets_tolerance || latest.iteration >= CRAWL[1],
                (None, _) => {
                    meets_tolerance
                        || (!self.seeks_zero() && can_review && latest.iteration >= CRAWL[0])
                }
            }
    }

    /// Tests the point, and acts on the finding. `is_claimed` says that the solver takes it for a solution.
    fn test(&mut self, is_claimed: bool) -> Result<Outcome> {
        let is_critical =
            std::mem::take(&mut self.is_start_critical) || self.progress.latest.residual == 0.0;
        if self.seeks_zero() {
            let is_zero = self.progress.latest.residual == 0.0
                || examination::is_zero(&mut View::new(&mut self.iterate, None, None)?)?;
            return Ok(if is_zero {
                Outcome::Ended(self.success())
            } else {
                Outcome::Undecided(StopReason::Stalled)
            });
        }
        let (scrutiny, earlier, evaluations) = (
            self.scrutiny(),
            self.progress.next_review,
            self.iterate.counts().total(),
        );
        let effort = Effort {
            evaluations,
            is_thorough: is_critical,
            is_repeated: earlier.is_some(),
            expects_kinks: scrutiny == Scrutiny::Kinked,
            resolution: self.solver.resolution(&self.state),
        };
        let piece = self.solver.piece(&mut self.state, &mut self.iterate)?;
        let before = self.figures(0).cost;
        let finding = examination::of_minimum(
            &mut View::new(
                &mut self.iterate,
                piece,
                self.solver.preconditioner(&self.state),
            )?,
            effort,
        )?;
        let outcome = match (finding, self.limit_reached()) {
            (Finding::SolutionNearby, _) if scrutiny == Scrutiny::Smooth => {
                self.iterate
                    .accept()
                    .map(|_| Outcome::Ended(self.success()))?
            }
            (Finding::Solution | Finding::SolutionNearby, _) => Outcome::Ended(self.success()),
            // The model knows no kink, so there the solver's own test has the last word.
            (Finding::Unknown(StopReason::Stalled), _)
                if is_claimed && (scrutiny != Scrutiny::Smooth || effort.resolution > 0.0) =>
            {
                Outcome::Ended(self.success())
            }
            (Finding::Unknown(StopReason::Stalled), _) => Outcome::Undecided(StopReason::Stalled),
            (Finding::Unresolved, _) => Outcome::Ended(StopReason::Stalled),
            (Finding::Unknown(reason), _) | (Finding::Better, Some(reason)) => {
                Outcome::Ended(reason)
            }
            (Finding::Better, None) if self.iterate.accept()? => {
                self.solver.restart(&mut self.state, &mut self.iterate)?;
                self.progress.renew_patience();
                Outcome::Moved
            }
            (Finding::Better, None) => Outcome::Undecided(StopReason::Stalled),
        };

        if matches!(outcome, Outcome::Ended(_)) {
            return Ok(outcome);
        }

        // The solver gets more work than the test took, unless that has just gained more than all its steps since the last.
        let now = self.figures(self.progress.latest.iteration);
        let is_outdone = before - now.cost > earlier.map_or(0.0, |last| last.cost - before);
        let pause = if is_outdone {
            2
        } else {
            10 + 2 * (now.counts.total() - evaluations).min(CRAWL[0])
        };
        self.progress.next_review = Some(Appointment {
            residual: NEXT_TEST * self.progress.latest.residual,
            iteration: now.iteration + pause,
            cost: now.cost,
        });
        if is_critical && matches!(outcome, Outcome::Moved) {
            self.progress.initial_residual = self.progress.initial_residual.max(now.residual);
        }
        Ok(outcome)
    }

    fn success(&self) -> StopReason {
        match self.figures(0).residual
            <= self.solver.options().target(self.progress.initial_residual)
            || self.solver.resolution(&self.state) > 0.0
        {
            true => StopReason::Converged,
            false => StopReason::Stationary,
        }
    }

    /// Whether the gradient is zero to rounding, and meets the tolerance, relative to its size elsewhere.
    fn is_critical(&mut self) -> Result<bool> {
        let rounding = if self.iterate.approximated().gradient {
            1e-9
        } else {
            1e-13
        };
        let options = self.solver.options();
        let relative = if self.progress.latest.iteration == 0 {
            rounding
        } else {
            options.relative_tolerance().min(rounding)
        };
        if relative == 0.0
            || !self.iterate.uses_gradient
            || matches!(self.scrutiny(), Scrutiny::Trusted | Scrutiny::Withheld)
        {
            return Ok(false);
        }
        let floor = relative * self.iterate.gradient_scale()?;
        Ok(floor.is_finite()
            && self.iterate.vector_norm() <= floor
            && self.progress.latest.residual <= floor)
    }
}
