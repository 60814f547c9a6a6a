//! Backtracking against an average of the earlier costs.

use riemopt_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::armijo::{backtrack, validate_decrease};
use super::{Line, LineSearch, Origin};

/// Backtracking until `φ(t) ≤ C + c₁ t φ′(0)`, where C is an average of the costs so far whose
/// weights fade by η a step. The cost may rise, which Barzilai-Borwein steps need.
///
/// Zhang and Hager, *A nonmonotone line search technique and its application to unconstrained
/// optimization*.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Nonmonotone {
    decrease: f64,
    fading: f64,
}

impl Default for Nonmonotone {
    fn default() -> Self {
        Self {
            decrease: 1e-4,
            fading: 0.85,
        }
    }
}

impl Nonmonotone {
    /// The search with c₁ = 1e-4 and η = 0.85.
    pub fn new() -> Self {
        Self::default()
    }

    /// The fraction c₁ of the linear model's decrease that a step must reach, in (0, ½).
    #[must_use]
    pub fn decrease(mut self, fraction: f64) -> Self {
        self.decrease = fraction;
        self
    }

    /// The factor η, in [0, 1). With 0 this is [`Armijo`](crate::Armijo).
    #[must_use]
    pub fn fading(mut self, factor: f64) -> Self {
        self.fading = factor;
        self
    }
}

/// What [`Nonmonotone`] remembers.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct NonmonotoneMemory {
    /// How far the average lies above the latest cost.
    allowance: f64,
    /// The total weight of the costs before the latest, which has weight 1.
    weight: f64,
}

impl LineSearch for Nonmonotone {
    type Memory = NonmonotoneMemory;

    fn validate(&self) -> Result<()> {
        validate_decrease(self.decrease)?;
        let in_range = (0.0..1.0).contains(&self.fading);
        Error::require(
            in_range,
            "the fading factor",
            self.fading,
            "at least 0 and below 1",
        )
    }

    fn search(
        &self,
        memory: &mut NonmonotoneMemory,
        line: &mut dyn Line,
        origin: Origin,
    ) -> Result<Option<f64>> {
        let Some(found) = backtrack(line, origin, self.decrease, memory.allowance)? else {
            return Ok(None);
        };
        let gap = (memory.allowance + (origin.cost - found.cost)).max(0.0);
        memory.weight = self.fading * (memory.weight + 1.0);
        memory.allowance = gap * memory.weight / (memory.weight + 1.0);
        Ok(Some(found.t))
    }
}
