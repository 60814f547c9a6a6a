//! The Levenberg-Marquardt step, which least squares and Newton's method share.

mod model;
mod subproblem;

use riemopt_core::Result;
use riemopt_linalg::vector::norm;
use serde::{Deserialize, Serialize};

pub(crate) use model::Model;
use subproblem::Proposal;
pub(crate) use subproblem::Subproblem;

/// The most steps that one iteration tries. The damping has grown by 10⁷⁰ by then.
const MAX_TRIALS: i32 = 30;

/// With columns scaled to norm 1, this damping counts as none.
const UNDAMPED: f64 = 1e-12;

/// Where J is singular, rounding adds ε/δ² to a step, along a direction that gains nothing. This damping prevents that.
const SINGULAR: f64 = 1e-6;

/// The residuals are nearly linear along a step if the model misses at most this share of their change.
const LINEAR: f64 = 0.25;

/// A step that gains less than this share of the merit, and about as much as the one before, is worth extending.
const CREEPING: f64 = 0.01;

/// The damping δ of the step that minimizes `‖r + Js‖² + δ²‖Ds‖²`.
///
/// It is kept as the length `‖r‖/δ`, half of which bounds `‖Ds‖`. So it does not depend on the
/// scale of r, and it vanishes with r, which gives quadratic convergence to a zero even if that is
/// not isolated (Yamashita and Fukushima, *On the rate of convergence of the Levenberg-Marquardt
/// method*).
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Damping {
    reach: Option<f64>,
    /// The decrease of the latest step, and whether it showed no sign of fast convergence.
    decrease: f64,
    is_slow: bool,
    /// The rising coordinates that the latest step took toward a bound that it would have crossed.
    approached: Vec<usize>,
}

/// The decreases of the merit that are not worth a step. With zeros, steps go on while slopes can guide them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Resolution {
    /// One that rounding would hide.
    pub(crate) rounding: f64,
    /// One that does not matter, unless the method converges fast.
    pub(crate) noise: f64,
}

/// The outcome of an iteration.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Advance {
    Moved,
    /// What is left to gain is below the [`Resolution`].
    Resolved,
    /// No step lowers the merit.
    Stuck,
}

impl Damping {
    /// Whether there is no step to learn the damping from.
    pub(crate) fn is_unknown(&self) -> bool {
        self.reach.is_none()
    }

    /// Whether the latest step showed no sign of fast convergence.
    pub(crate) fn is_slow(&self) -> bool {
        self.is_slow
    }

    /// Takes the Gauss-Newton step if the residuals are nearly linear along it, and returns whether they are. Soft modes,
    /// as in a long chain, would otherwise wait for many iterations until the damping has fallen to their level.
    pub(crate) fn try_undamped(&mut self, problem: &mut Subproblem<'_>) -> Result<bool> {
        let mut proposal = problem.propose(UNDAMPED, &[])?;
        if proposal.stiffness < SINGULAR {
            let damped = problem.propose(SINGULAR, &[])?;
            if damped.decrease >= (1.0 - SINGULAR) * proposal.decrease {
                proposal = damped;
            }
        }
        if !proposal.stopped.is_empty() || proposal.decrease <= problem.at.scales().noise {
            return Ok(false);
        }
        let change = problem.at.try_step(&proposal.step, 1.0)?;
        let is_linear = -change > 0.75 * proposal.decrease
            && norm(&problem.model_error(&proposal.image)?) <= LINEAR * norm(&proposal.image);
        Ok(is_linear && self.accept(problem, proposal, 1.0, change)?)
    }

    /// Raises the damping until a step lowers the merit, and takes that step. It begins at `first` if it is unknown.
    pub(crate) fn advance(
        &mut self,
        problem: &mut Subproblem<'_>,
        first: f64,
        resolution: Resolution,
    ) -> Result<Advance> {
        let (scales, size) = (problem.at.scales(), norm(problem.residuals));
        let mut proposal = problem.propose(
            self.reach.map_or(first, |reach| size / reach),
            &self.approached,
        )?;
        if self.is_slow && self.decrease.max(proposal.decrease.abs()) < resolution.noise {
            self.is_slow = false;
            return Ok(Advance::Resolved);
        }
        // A first guess, or a damping left from far away, may be what keeps the step short.
        let is_doubtful = self.is_unknown() || proposal.decrease <= 1e3 * scales.noise;
        if proposal.decrease.abs() < resolution.rounding {
            proposal = problem.propose(UNDAMPED, &self.approached)?;
            if proposal.decrease.abs() < resolution.rounding {
                return Ok(Advance::Resolved);
            }
        } else if is_doubtful && proposal.stiffness > 0.0 && proposal.stiffness < proposal.damping {
            proposal = problem.propose(proposal.stiffness, &self.approached)?;
        }
        for trial in 0..MAX_TRIALS {
            if proposal.decrease > resolution.rounding
                && problem.at.shortest_factor(&proposal.step) < 1.0
            {
                let Some(mut change) = evaluate(problem, &mut proposal)? else {
                    break;
                };
                let ratio = -change / proposal.decrease;

                let is_creeping =
                    (0.1 * self.decrease).max(1e3 * scales.noise)..CREEPING * scales.cost;
                if ratio > 0.5 && is_creeping.contains(&-change) {
                    change = problem.extend(&proposal.step, change)?;
                }
                if ratio > 1e-3 {
                    let (damping, stiffness) = (proposal.damping, proposal.stiffness);
                    if self.accept(problem, proposal, ratio, change)? {
                        return Ok(Advance::Moved);
                    }
                    proposal = problem.propose(damping.max(stiffness) * 2.0, &self.approached)?;
                    continue;
                }
            } else if proposal.stopped.is_empty() {
                break;
            }
            let raised = proposal.damping * 2f64.powf(1.0 + 0.5 * f64::from(trial));
            // Far below the stiffness, a damping does not change the step.
            let least = 0.25 * proposal.stiffness;
            proposal = problem.propose(raised.max(least), &self.approached)?;
        }
        self.reach = None;
        Ok(Advance::Stuck)
    }

    /// Moves to the trial, whose merit fell by `ratio` times what was predicted, unless something is not finite there.
    fn accept(
        &mut self,
        problem: &mut Subproblem<'_>,
        proposal: Proposal,
        ratio: f64,
        change: f64,
    ) -> Result<bool> {
        let (size, factor) = (norm(problem.residuals), damping_factor(ratio));
        let has_moved = match problem.model {
            Model::Sparse(jacobian, _) => problem.at.accept_without(jacobian)?,
            _ => problem.at.accept()?,
        };
        if !has_moved {
            return Ok(false);
        }
        self.reach = Some((size / (proposal.damping * factor)).min(1e150));
        // While the damping falls fast, softer modes may be about to move.
        self.is_slow = -change > 0.1 * self.decrease && (factor > 0.1 || proposal.damping < 1e-8);
        (self.decrease, self.approached) = (-change, proposal.stopped);
        Ok(true)
    }
}

/// Makes the step the trial, and returns the change of the merit; `None` if rounding hides that.
fn evaluate(problem: &mut Subproblem<'_>, proposal: &mut Proposal) -> Result<Option<f64>> {
    let (noise, change) = (
        problem.at.scales().noise,
        problem.at.try_step(&proposal.step, 1.0)?,
    );
    if proposal.decrease <= 10.0 * noise && change.abs() <= noise {
        Ok(problem
            .at
            .trial_slope()?
            .map(|slope| proposal.slope.midpoint(slope)))
    } else if change.is_finite() && -change < 0.75 * proposal.decrease {
        problem.accelerate(proposal, change).map(Some)
    } else {
        Ok(Some(change))
    }
}

/// The factor on δ after a step that gave `ratio` of the predicted decrease (Nielsen, *Damping
/// parameter in Marquardt's method*), with a lower floor for a model that is nearly exact.
fn damping_factor(ratio: f64) -> f64 {
    let on_square = match ratio <= 1.0 {
        true => 1.0 - (2.0 * ratio - 1.0).powi(3),
        false => (6.0 * (ratio - 1.0)).min(1.0 / 3.0),
    };
    on_square.max(0.01).sqrt()
}
