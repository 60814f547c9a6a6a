//! The weak and strong Wolfe conditions.

use riemopt_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::armijo::validate_decrease;
use super::bracket::{extrapolate, interpolate};
use super::{Line, LineSearch, MAX_TRIALS, Origin};

/// A search for `φ(t) ≤ φ(0) + c₁ t φ′(0)` and `φ′(t) ≥ c₂ φ′(0)`, or `|φ′(t)| ≤ c₂ |φ′(0)|` if strong.
///
/// Huang, *Optimization Algorithms on Riemannian Manifolds with Applications*, (4.2.1) and (4.2.2).
/// If no `t` meets both conditions, it settles for the first.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Wolfe {
    pub(super) decrease: f64,
    curvature: f64,
    strong: bool,
}

impl Default for Wolfe {
    fn default() -> Self {
        Self::weak()
    }
}

impl Wolfe {
    /// The weak conditions with c₁ = 1e-4 and c₂ = 0.9, which suit quasi-Newton methods.
    pub fn weak() -> Self {
        Self {
            decrease: 1e-4,
            curvature: 0.9,
            strong: false,
        }
    }

    /// The strong conditions with the same constants.
    pub fn strong() -> Self {
        Self {
            strong: true,
            ..Self::weak()
        }
    }

    /// The fraction c₁ of the linear model's decrease that a step must reach, in (0, ½).
    #[must_use]
    pub fn decrease(mut self, fraction: f64) -> Self {
        self.decrease = fraction;
        self
    }

    /// The fraction c₂ of the first slope that may remain, in (c₁, 1).
    #[must_use]
    pub fn curvature(mut self, fraction: f64) -> Self {
        self.curvature = fraction;
        self
    }

    pub(super) fn is_flat(&self, slope: f64, origin: &Origin) -> bool {
        let bound = -self.curvature * origin.slope;
        slope >= -bound && (slope <= bound || !self.strong)
    }
}

impl LineSearch for Wolfe {
    type Memory = ();

    fn validate(&self) -> Result<()> {
        validate_decrease(self.decrease)?;
        let in_range = self.curvature > self.decrease && self.curvature < 1.0;
        let requirement = "between the sufficient decrease and 1";
        Error::require(in_range, "the curvature bound", self.curvature, requirement)
    }

    fn search(&self, _: &mut (), line: &mut dyn Line, origin: Origin) -> Result<Option<f64>> {
        // `low` decreases enough and still descends; an acceptable step lies before `high`.
        let (mut low, mut high) = (origin.probe(), None);
        let mut t = origin.first;
        for _ in 0..MAX_TRIALS {
            let (trial, decreases) = origin.examine(line, t, self.decrease)?;
            if decreases && self.is_flat(trial.slope, &origin) {
                return Ok(Some(t));
            }
            if !decreases && origin.is_blurred(t, trial.cost) {
                let bound = -self.curvature.min(1.0 - 2.0 * self.decrease) * origin.slope;
                if line.slope()?.abs() <= bound {
                    return Ok(Some(t));
                }
            }

            let before = low;
            if decreases && trial.slope < 0.0 && trial.cost <= low.cost + origin.noise {
                low = trial;
            } else {
                high = Some(trial);
            }
            t = match high {
                Some(high) if high.t - low.t <= origin.shortest.max(1e-9 * low.t) => break,
                Some(high) => interpolate(low, high, origin.noise),
                None if t >= origin.longest => return Ok(Some(t)),
                None => extrapolate(before, low, origin.noise).min(origin.longest),
            };
        }
        origin.settle(line, low, self.decrease)
    }
}
