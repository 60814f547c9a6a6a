//! The formulas for β.

use serde::{Deserialize, Serialize};

/// The weight β of the direction before in a [`ConjugateGradient`](crate::ConjugateGradient) step.
///
/// Below, g is the gradient, and g₋ and d are the gradient and the direction before, transported;
/// `y = g − g₋`. On a quadratic with exact searches the rules agree.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ConjugateRule {
    /// `gᵀPg / g₋ᵀPg₋`, or 0 if `|g₋ᵀPg| > 0.2 gᵀPg` (Powell's restart).
    FletcherReeves,
    /// `max(0, yᵀPg / g₋ᵀPg₋)`.
    PolakRibierePlus,
    /// `max(0, yᵀPg / dᵀy)`.
    HestenesStiefel,
    /// `gᵀPg / dᵀy`, with the restart of Fletcher-Reeves.
    #[default]
    DaiYuan,
    /// `(yᵀPg − 2 yᵀPy · dᵀg / dᵀy) / dᵀy`, and at least `0.4 dᵀg₋ / dᵀP⁻¹d`. The direction
    /// descends however rough the search.
    HagerZhang,
}

/// The inner products that the rules are made of.
pub(crate) struct Products {
    /// gᵀPg and g₋ᵀPg₋.
    pub(crate) fit: f64,
    pub(crate) fit_before: f64,
    /// dᵀg and dᵀg₋.
    pub(crate) slope: f64,
    pub(crate) slope_before: f64,
    /// yᵀPg.
    pub(crate) change_fit: f64,
    /// dᵀP⁻¹d.
    pub(crate) size: f64,
}

impl ConjugateRule {
    /// β, or 0 where the formula breaks down.
    pub(crate) fn weight(self, products: &Products) -> f64 {
        let &Products {
            fit,
            fit_before,
            slope,
            slope_before,
            change_fit,
            size,
        } = products;
        let rise = slope - slope_before;
        // After a tiny step these two rules keep β near 1, and so go on taking tiny steps.
        let jams = (fit - change_fit).abs() > 0.2 * fit;
        let weight = match self {
            Self::FletcherReeves | Self::DaiYuan if jams => 0.0,
            Self::FletcherReeves => fit / fit_before,
            Self::PolakRibierePlus => (change_fit / fit_before).max(0.0),
            _ if rise <= 0.0 => 0.0,
            Self::HestenesStiefel => (change_fit / rise).max(0.0),
            Self::DaiYuan => fit / rise,
            Self::HagerZhang => {
                let change_size = (2.0 * change_fit - fit + fit_before).max(0.0);
                let weight = (change_fit - 2.0 * change_size * (slope / rise)) / rise;
                weight.max(0.4 * slope_before / size)
            }
        };
        // A direction that hardly descends would stall the search.
        if weight.is_finite() && weight * slope <= 0.99 * fit {
            weight
        } else {
            0.0
        }
    }
}
