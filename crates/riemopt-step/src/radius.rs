//! When a trust-region step is accepted, and how the radius changes.

use riemopt_core::{Error, Result};
use serde::{Deserialize, Serialize};

/// The rule on ρ, the ratio of a step's actual decrease to the predicted one.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, Algorithm 1, steps
/// 5 to 20. The radius shrinks from the length of the step, so a rejected step is never repeated.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RadiusRule {
    acceptance: f64,
    shrink: f64,
    grow: f64,
}

impl Default for RadiusRule {
    fn default() -> Self {
        Self {
            acceptance: 0.1,
            shrink: 0.25,
            grow: 2.0,
        }
    }
}

impl RadiusRule {
    /// Accept above ρ = 0.1, shrink by 4 and grow by 2.
    pub fn new() -> Self {
        Self::default()
    }

    /// The ρ above which a step is accepted, in [0, ¼].
    #[must_use]
    pub fn acceptance(mut self, ratio: f64) -> Self {
        self.acceptance = ratio;
        self
    }

    /// The factor after a poor step, in (0, 1).
    #[must_use]
    pub fn shrink(mut self, factor: f64) -> Self {
        self.shrink = factor;
        self
    }

    /// The factor after a good step near the boundary, above 1.
    #[must_use]
    pub fn grow(mut self, factor: f64) -> Self {
        self.grow = factor;
        self
    }

    /// Checks the parameters.
    pub fn validate(&self) -> Result<()> {
        let (acceptance, shrink, grow) = (self.acceptance, self.shrink, self.grow);
        let in_range = (0.0..=0.25).contains(&acceptance);
        Error::require(
            in_range,
            "the acceptance ratio",
            acceptance,
            "from 0 to 0.25",
        )?;
        let in_range = shrink > 0.0 && shrink < 1.0;
        Error::require(in_range, "the shrink factor", shrink, "between 0 and 1")?;
        let in_range = grow > 1.0 && grow.is_finite();
        Error::require(in_range, "the growth factor", grow, "finite and above 1")
    }

    /// Whether a step with this ρ is taken. NaN is not.
    pub fn accepts(&self, ratio: f64) -> bool {
        ratio > self.acceptance
    }

    /// The radius after a step of this length and ρ.
    pub fn next(&self, radius: f64, step_length: f64, ratio: f64) -> f64 {
        if ratio > 0.75 && step_length >= 0.8 * radius {
            self.grow * radius
        } else if ratio > self.acceptance.max(0.1) {
            radius
        } else {
            self.shrink * radius.min(step_length)
        }
    }
}
