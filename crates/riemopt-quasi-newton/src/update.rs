//! The members of the Broyden family.

use riemopt_core::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::BroydenForm;

/// The parameter φ of a [`Broyden`](crate::Broyden) method.
///
/// Where a constant would cost the matrix its definiteness, as a negative one can, that step is a
/// BFGS update.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BroydenUpdate {
    /// φ = 0.
    #[default]
    Bfgs,
    /// φ = 1. It is slow to correct a curvature that is too large.
    Dfp,
    /// A constant φ.
    Phi(f64),
    /// A constant φ̃ in the same formula for the inverse, with s and y exchanged: BFGS is 1 and
    /// DFP is 0 (Huang, section 11.4.1).
    InversePhi(f64),
    /// The φ that minimizes the condition number of `B⁻¹B₊`.
    Davidon,
}

impl BroydenUpdate {
    pub(crate) fn validate(self) -> Result<()> {
        match self {
            Self::Phi(phi) | Self::InversePhi(phi) => {
                Error::require(phi.is_finite(), "φ", phi, "finite")
            }
            _ => Ok(()),
        }
    }

    /// The parameter of the formula for `form`, given `p = yᵀB⁻¹y / sᵀy` and `q = sᵀBs / sᵀy`.
    pub(crate) fn parameter(self, form: BroydenForm, p: f64, q: f64) -> f64 {
        let excess = (p * q - 1.0).max(0.0);
        let (phi, its_form) = match self {
            Self::Bfgs => (0.0, BroydenForm::Direct),
            Self::Dfp => (0.0, BroydenForm::Inverse),
            Self::Phi(phi) => (phi, BroydenForm::Direct),
            Self::InversePhi(phi) => (phi, BroydenForm::Inverse),
            // Bs and y are parallel, so all members agree and Davidon's formula is 0/0.
            Self::Davidon if excess < 1e-10 => (0.0, BroydenForm::Direct),
            Self::Davidon if p + q <= 2.0 * p * q => ((p - 1.0) / excess, BroydenForm::Direct),
            Self::Davidon => (1.0 / (1.0 - q), BroydenForm::Direct),
        };
        // The determinant of the result is this multiple of that for φ = 0.
        let determinant = 1.0 + phi * excess;
        match (determinant > 1e-8 && determinant.is_finite(), form) {
            (true, _) if form == its_form => phi,
            (true, _) => (1.0 - phi) / determinant,
            (false, BroydenForm::Direct) => 0.0,
            (false, BroydenForm::Inverse) => 1.0,
        }
    }
}
