//! The weak Wolfe conditions on a line with kinks.

use riemopt_core::Result;
use serde::{Deserialize, Serialize};

use super::{Line, LineSearch, MAX_TRIALS, Origin, Wolfe};

/// A search for the weak [`Wolfe`] conditions by doubling and halving. It fits no polynomial, so
/// it suits costs with kinks.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, Algorithm 7.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Bisection {
    conditions: Wolfe,
}

impl Bisection {
    /// The search with c₁ = 1e-4 and c₂ = 0.9.
    pub fn new() -> Self {
        Self::default()
    }

    /// The fraction c₁ of the linear model's decrease that a step must reach, in (0, ½).
    #[must_use]
    pub fn decrease(mut self, fraction: f64) -> Self {
        self.conditions = self.conditions.decrease(fraction);
        self
    }

    /// The fraction c₂ of the first slope that may remain, in (c₁, 1).
    #[must_use]
    pub fn curvature(mut self, fraction: f64) -> Self {
        self.conditions = self.conditions.curvature(fraction);
        self
    }
}

impl LineSearch for Bisection {
    type Memory = ();

    fn validate(&self) -> Result<()> {
        self.conditions.validate()
    }

    fn search(&self, _: &mut (), line: &mut dyn Line, origin: Origin) -> Result<Option<f64>> {
        let fraction = self.conditions.decrease;
        let (mut low, mut high) = (origin.probe(), f64::INFINITY);
        let mut t = origin.first;
        for _ in 0..MAX_TRIALS {
            let (trial, decreases) = origin.examine(line, t, fraction)?;
            if !decreases {
                high = t;
            } else if self.conditions.is_flat(trial.slope, &origin) || t >= origin.longest {
                return Ok(Some(t));
            } else {
                low = trial;
            }
            if high - low.t <= origin.shortest {
                break;
            }
            t = match high.is_finite() {
                true => low.t.midpoint(high),
                false => (2.0 * t).min(origin.longest),
            };
        }
        origin.settle(line, low, fraction)
    }
}
