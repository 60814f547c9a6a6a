//! The step rules along the Newton direction and along the gradient of the merit.

use riemopt_core::{Error, Result, Step, StopReason};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{norm, scale};
use serde::{Deserialize, Serialize};

use super::Linearization;
use crate::operator::Merit;

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    #[default]
    Regularized,
    Plain,
    Damped,
    AngleTest(f64),
    ModifiedArmijo(f64),
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Rule {
    pub(super) kind: Kind,
    pub(super) decrease: Option<f64>,
    pub(super) min_step: Option<f64>,
}

impl Rule {
    pub(super) fn validate(&self) -> Result<()> {
        if let Kind::AngleTest(theta) | Kind::ModifiedArmijo(theta) = self.kind {
            Error::require((0.0..=1.0).contains(&theta), "θ", theta, "from 0 to 1")?;
        }
        let (sigma, alpha) = (self.sigma(), self.min_step(false));
        let name = "the sufficient decrease";
        Error::require(sigma > 0.0 && sigma < 0.5, name, sigma, "between 0 and 0.5")?;
        let in_range = alpha > 0.0 && alpha <= 1.0;
        Error::require(in_range, "the least step", alpha, "above 0 and at most 1")
    }

    fn sigma(&self) -> f64 {
        self.decrease.unwrap_or(match self.kind {
            Kind::Regularized => 0.1,
            _ => 1e-4,
        })
    }

    fn min_step(&self, by_problem: bool) -> f64 {
        self.min_step.unwrap_or(match self.kind {
            // A regularized step cannot use the problem's solver, and may cost far more.
            Kind::Regularized if by_problem => 1e-5,
            Kind::Regularized => 0.1,
            Kind::ModifiedArmijo(_) => 1e-5,
            _ => 1e-10,
        })
    }

    /// Searches along the Newton direction, and returns whether the point moved.
    pub(super) fn along_newton(&self, here: &mut Linearization<'_>) -> Result<bool> {
        let mut direction = scratch::vector(here.field.len());
        let Some(solved) = here.newton_direction(&mut direction)? else {
            return Ok(false);
        };
        // ⟨grad φ, v⟩ is −‖X‖² for the exact direction, and at most this for an inexact one.
        let scales = here.at.scales();
        let slope = -2.0 * scales.cost * (1.0 - solved.residual);
        let (mut first, mut rate) = (1.0, self.sigma() * slope);
        match self.kind {
            Kind::AngleTest(theta) => {
                let mut gradient = scratch::vector(direction.len());
                here.merit_gradient(&mut gradient)?;
                if -slope < theta * norm(&gradient) * norm(&direction) {
                    return Ok(false);
                }
            }
            Kind::ModifiedArmijo(theta) => rate = 2.0 * self.sigma() * theta * scales.cost,
            Kind::Regularized => first = (scales.longest / norm(&direction)).min(1.0),
            Kind::Plain | Kind::Damped => {}
        }
        let last = self.min_step(solved.by_problem);
        halve(here.at, &direction, first, last, rate)
    }

    /// Searches along `−grad φ` by Armijo's rule, and returns whether the point moved.
    ///
    /// The texts start at α = 1, which ties the step to the scale of X. This search starts at the
    /// first power of two beyond twice the minimum of the linear model, where that model says that
    /// the merit rises again. Its trials are still theirs.
    pub(super) fn along_gradient(&self, here: &mut Linearization<'_>) -> Result<bool> {
        let mut direction = scratch::vector(here.field.len());
        here.merit_gradient(&mut direction)?;
        let (length, scales) = (norm(&direction), here.at.scales());
        if length == 0.0 {
            return Ok(false);
        }
        scale(-length.recip(), &mut direction);
        let cauchy = here.image_norm(&direction)?.powi(-2);
        // Near a minimum of the merit the model is flat, and its minimum absurdly far.
        let alpha = (2.0 * cauchy).min(1e3 * scales.length / length);
        let first = alpha.log2().ceil().exp2() * length;
        halve(here.at, &direction, first, 0.0, -self.sigma() * length)
    }
}

/// Moves by the first α of `first`, `first/2`, … down to `last` that changes the merit by at most
/// `α · rate`, and by more than rounding.
fn halve(at: &mut dyn Merit, direction: &[f64], first: f64, last: f64, rate: f64) -> Result<bool> {
    let scales = at.scales();
    let last = last.max(at.shortest_factor(direction));
    let factors = (0..100).map(|halvings| first * 0.5f64.powi(halvings));
    for alpha in factors.take_while(|&alpha| alpha >= last) {
        let change = at.try_step(direction, alpha)?;
        if change <= alpha * rate && change.abs() > scales.noise && at.accept()? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The step of plain Newton.
pub(super) fn full_step(here: &mut Linearization<'_>) -> Result<Step> {
    let mut direction = scratch::vector(here.field.len());
    if here.newton_direction(&mut direction)?.is_none() {
        return Ok(Step::Stop(StopReason::Singular));
    }
    if here.at.shortest_factor(&direction) >= 1.0 {
        return Ok(Step::Stop(StopReason::Stalled));
    }
    here.at.try_step(&direction, 1.0)?;
    Ok(match here.at.accept()? {
        true => Step::Continue,
        false => Step::Stop(StopReason::NonFinite),
    })
}
