//! How the step size changes during a run.

use std::f64::consts::PI;

use riemopt_core::{Error, Result};
use serde::{Deserialize, Serialize};

/// The step size after t epochs, where t counts their fractions and α is the first step size.
///
/// Under every schedule, an epoch that leaves the domain of the cost is undone and halves α.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Schedule {
    /// Grows after an epoch that ends on a steep slope, and shrinks after one that ends past the
    /// minimum or in noise. An epoch that overshoots so far that the cost rises is undone.
    #[default]
    Adaptive,
    /// α.
    Constant,
    /// `α / (1 + t/T)` for this T, which meets the conditions of Robbins and Monro.
    InverseTime(f64),
    /// `α / √(1 + t/T)` for this T.
    InverseRoot(f64),
    /// `α 2^(−t/T)` for this T.
    Exponential(f64),
    /// `α (1 + cos πt/T) / 2` for this T, and again from α after every T epochs.
    Cosine(f64),
}

impl Schedule {
    pub(crate) fn validate(self) -> Result<()> {
        match self {
            Self::Adaptive | Self::Constant => Ok(()),
            Self::InverseTime(epochs)
            | Self::InverseRoot(epochs)
            | Self::Exponential(epochs)
            | Self::Cosine(epochs) => {
                let in_range = epochs > 0.0 && epochs.is_finite();
                Error::require(
                    in_range,
                    "the schedule's time",
                    epochs,
                    "finite and above 0",
                )
            }
        }
    }

    /// The share of α after `t` epochs.
    pub(crate) fn factor(self, t: f64) -> f64 {
        match self {
            Self::Adaptive | Self::Constant => 1.0,
            Self::InverseTime(epochs) => 1.0 / (1.0 + t / epochs),
            Self::InverseRoot(epochs) => 1.0 / (1.0 + t / epochs).sqrt(),
            Self::Exponential(epochs) => (-t / epochs).exp2(),
            Self::Cosine(epochs) => 0.5 + 0.5 * (PI * (t / epochs).fract()).cos(),
        }
    }
}
