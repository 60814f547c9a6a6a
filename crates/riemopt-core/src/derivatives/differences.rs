//! Central differences that know their own error.

use riemopt_linalg::vector::{axpy, norm, scale_add};

use super::DerivativeVerdict;
use crate::Result;

/// A vector-valued function of `t`; `None` where it is not finite.
pub(super) type Curve<'a> = dyn FnMut(f64) -> Result<Option<Vec<f64>>> + 'a;

pub(super) struct Measured {
    pub(super) value: Vec<f64>,
    pub(super) uncertainty: f64,
}

/// The derivative at 0 of a curve whose values carry errors of about `noise`.
///
/// No one spacing suits every problem. This tries sixteen, and takes the one that agrees best with
/// its neighbour.
pub(super) fn derivative(
    curve: &mut Curve<'_>,
    length: f64,
    noise: f64,
) -> Result<Option<Measured>> {
    let mut best: Option<Measured> = None;
    let mut coarser: Option<Vec<f64>> = None;
    for level in 0..16 {
        let spacing = 0.03 * length * 0.25_f64.powi(level);
        let (Some(mut slope), Some(behind)) = (curve(spacing)?, curve(-spacing)?) else {
            coarser = None;
            continue;
        };
        scale_add(0.5 / spacing, &mut slope, -0.5 / spacing, &behind);
        if let Some(mut change) = coarser.replace(slope.clone()) {
            axpy(-1.0, &slope, &mut change);
            // The second term is the rounding of the point, without which two values that both
            // round to the same wrong slope would look exact.
            let rounding = (noise + f64::EPSILON * length * norm(&slope)) / spacing;
            let uncertainty = norm(&change) + rounding;
            if (best.as_ref()).is_none_or(|best| uncertainty < best.uncertainty) {
                best = Some(Measured {
                    value: slope,
                    uncertainty,
                });
            }
        }
    }
    Ok(best)
}

/// What a problem claims its derivatives to be, beside what differences say.
#[derive(Default)]
pub(super) struct Comparison {
    claimed: Vec<f64>,
    measured: Vec<f64>,
    uncertainty: f64,
}

impl Comparison {
    pub(super) fn add(&mut self, claimed: &[f64], measured: Option<Measured>) {
        let Some(measured) = measured else {
            self.uncertainty = f64::INFINITY;
            return;
        };
        self.claimed.extend(claimed);
        self.measured.extend(measured.value);
        self.uncertainty = self.uncertainty.hypot(measured.uncertainty);
    }

    /// The verdict, and the relative error.
    pub(super) fn judge(&self) -> (DerivativeVerdict, f64) {
        let (claimed, measured) = (norm(&self.claimed), norm(&self.measured));
        let size = claimed.max(measured);
        let error = self.distance_to_multiple(1.0);
        let tolerance = 1e-6 * size + 10.0 * self.uncertainty;
        let pairs = self.claimed.iter().zip(&self.measured);
        let factor: f64 = pairs.map(|(c, m)| (c / measured) * (m / measured)).sum();
        let is_multiple = measured > 100.0 * tolerance / factor.abs().max(1.0)
            && self.distance_to_multiple(factor) <= tolerance * factor.abs().max(1.0);
        let verdict = match error <= tolerance {
            true if tolerance <= 1e-2 * size => DerivativeVerdict::Correct,
            true => DerivativeVerdict::Inconclusive,
            false if is_multiple => DerivativeVerdict::WrongFactor(factor),
            false => DerivativeVerdict::Wrong,
        };
        (verdict, if size > 0.0 { error / size } else { 0.0 })
    }

    fn distance_to_multiple(&self, factor: f64) -> f64 {
        let mut difference = self.claimed.clone();
        axpy(-factor, &self.measured, &mut difference);
        norm(&difference)
    }
}
