//! Minimizing along the line.

use riemopt_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::bracket::{extrapolate, interpolate, minimizer};
use super::{Line, LineSearch, MAX_TRIALS, Origin};

/// A search for a local minimum of φ, to `|φ′(t)| ≤ τ |φ′(0)|` or as near as rounding allows.
///
/// It brackets a change of sign of φ′ and closes in by cubic interpolation.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Exact {
    accuracy: f64,
}

impl Default for Exact {
    fn default() -> Self {
        Self { accuracy: 1e-8 }
    }
}

impl Exact {
    /// The search with τ = 1e-8.
    pub fn new() -> Self {
        Self::default()
    }

    /// The fraction τ of the first slope that may remain, in (0, 1).
    #[must_use]
    pub fn accuracy(mut self, fraction: f64) -> Self {
        self.accuracy = fraction;
        self
    }
}

impl LineSearch for Exact {
    type Memory = ();

    fn validate(&self) -> Result<()> {
        let in_range = self.accuracy > 0.0 && self.accuracy < 1.0;
        Error::require(
            in_range,
            "the accuracy of the search",
            self.accuracy,
            "between 0 and 1",
        )
    }

    fn search(&self, _: &mut (), line: &mut dyn Line, origin: Origin) -> Result<Option<f64>> {
        let (mut low, mut high) = (origin.probe(), None);
        let (mut t, mut flattest) = (origin.first, -origin.slope);
        for _ in 0..MAX_TRIALS {
            let (trial, decreases) = origin.examine(line, t, 0.0)?;
            let is_lowest = decreases && trial.cost <= low.cost + origin.noise;
            if is_lowest && trial.slope.abs() <= -self.accuracy * origin.slope {
                return Ok(Some(t));
            }
            let is_closing_in = trial.slope.abs() < 0.5 * flattest;
            flattest = flattest.min(trial.slope.abs());

            let before = low;
            if is_lowest && trial.slope < 0.0 {
                low = trial;
            } else {
                high = Some(trial);
            }
            let Some(high) = high else {
                if t >= origin.longest {
                    return Ok(Some(t));
                }
                t = extrapolate(before, low, origin.noise).min(origin.longest);
                continue;
            };
            let width = high.t - low.t;
            if width <= origin.shortest.max(self.accuracy * low.t) {
                // Rounding or a kink hides the zero of the slope, but it lies in the bracket.
                if is_lowest && (high.slope > 0.0 || origin.decreases(t, trial.cost, 0.0)) {
                    return Ok(Some(t));
                }
                break;
            }
            // While the slopes shrink fast the interpolant is right, however near an end it points.
            t = match minimizer(low, high, origin.noise) {
                fraction if is_closing_in && fraction > 0.0 && fraction < 1.0 => {
                    low.t + fraction * width
                }
                _ => interpolate(low, high, origin.noise),
            };
        }
        origin.settle(line, low, 0.0)
    }
}
