//! Backtracking to a sufficient decrease.

use riemopt_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::bracket::{Probe, interpolate};
use super::{Line, LineSearch, MAX_TRIALS, Origin};

/// Backtracking, by quadratic interpolation, until `φ(t) ≤ φ(0) + c₁ t φ′(0)`.
///
/// Absil, Mahony and Sepulchre, *Optimization Algorithms on Matrix Manifolds*, Definition 4.2.2.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Armijo {
    decrease: f64,
}

impl Default for Armijo {
    fn default() -> Self {
        Self { decrease: 1e-4 }
    }
}

impl Armijo {
    /// The search with c₁ = 1e-4.
    pub fn new() -> Self {
        Self::default()
    }

    /// The fraction c₁ of the linear model's decrease that a step must reach, in (0, ½).
    #[must_use]
    pub fn decrease(mut self, fraction: f64) -> Self {
        self.decrease = fraction;
        self
    }
}

pub(super) fn validate_decrease(fraction: f64) -> Result<()> {
    let in_range = fraction > 0.0 && fraction < 0.5;
    let name = "the sufficient decrease";
    Error::require(in_range, name, fraction, "between 0 and 0.5")
}

impl LineSearch for Armijo {
    type Memory = ();

    fn validate(&self) -> Result<()> {
        validate_decrease(self.decrease)
    }

    fn search(&self, _: &mut (), line: &mut dyn Line, origin: Origin) -> Result<Option<f64>> {
        Ok(backtrack(line, origin, self.decrease, 0.0)?.map(|found| found.t))
    }
}

/// Shortens the step until it decreases by `fraction` of the linear model's decrease from a cost
/// that lies `allowance` above φ(0).
pub(super) fn backtrack(
    line: &mut dyn Line,
    origin: Origin,
    fraction: f64,
    allowance: f64,
) -> Result<Option<Probe>> {
    let relaxed = Origin {
        cost: origin.cost + allowance,
        ..origin
    };
    let mut t = origin.first;
    for count in 0..MAX_TRIALS {
        let mut trial = Probe {
            t,
            cost: line.cost(t)?,
            slope: f64::NAN,
        };
        if relaxed.decreases(t, trial.cost, fraction) {
            return Ok(Some(trial));
        }
        if origin.drowns(t, trial.cost) {
            trial.slope = line.slope()?;
            if origin.decreases_by_slope(trial.slope, fraction) {
                // If a longer step overshot, the slope has risen by now. If it has not, the
                // slopes contradict the costs, and the gradient is wrong.
                let is_consistent = count == 0 || trial.slope >= 0.99 * origin.slope;
                return Ok(is_consistent.then_some(trial));
            }
        }
        t = interpolate(origin.probe(), trial, origin.noise).min(0.5 * t);
        if t <= origin.shortest {
            break;
        }
    }
    Ok(None)
}
