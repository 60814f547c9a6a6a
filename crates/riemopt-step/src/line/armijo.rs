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
        let start = Probe {
            t: 0.0,
            cost: origin.cost,
            slope: origin.slope,
        };
        let mut t = origin.first;
        for trial in 0..MAX_TRIALS {
            let cost = line.cost(t)?;
            let mut slope = f64::NAN;
            if origin.decreases(t, cost, self.decrease) {
                return Ok(Some(t));
            }
            if origin.drowns(t, cost) {
                slope = line.slope()?;
                if origin.decreases_by_slope(slope, self.decrease) {
                    // If a longer step overshot, the slope has risen by now. If it has not, the
                    // slopes contradict the costs, and the gradient is wrong.
                    let is_consistent = trial == 0 || slope >= 0.99 * origin.slope;
                    return Ok(is_consistent.then_some(t));
                }
            }
            t = interpolate(start, Probe { t, cost, slope }, origin.noise).min(0.5 * t);
            if t <= origin.shortest {
                break;
            }
        }
        Ok(None)
    }
}
