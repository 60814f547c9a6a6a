//! The Levenberg-Marquardt step, which least squares and Newton's method share.

mod model;

use riemopt_core::Result;
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, dot, norm};
use serde::{Deserialize, Serialize};

pub(crate) use model::Model;
use model::Penalty;

use crate::operator::Merit;

/// The most steps that one iteration tries. The damping has grown by 10⁷⁰ by then.
const MAX_TRIALS: i32 = 30;

/// The damping δ of the step that minimizes `‖r + Js‖² + δ²‖Ds‖²`.
///
/// It is kept as the length `‖r‖/δ`, half of which bounds `‖Ds‖`. So it does not depend on the
/// scale of r, and it vanishes with r, which gives quadratic convergence to a zero even if that is
/// not isolated (Yamashita and Fukushima, *On the rate of convergence of the Levenberg-Marquardt
/// method*).
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Damping {
    reach: Option<f64>,
    /// The diagonal of D; empty for the identity.
    #[serde(default)]
    weights: Vec<f64>,
}

/// What the linear model says of a step.
struct Forecast {
    slope: f64,
    /// `‖Js‖/‖Ds‖`: a damping of this size about halves the step.
    gain: f64,
    decrease: f64,
}

impl Damping {
    /// Sets D to the largest norms that the columns of a dense Jacobian have had.
    pub(crate) fn scale_by(&mut self, model: &Model) {
        let Model::Dense { gram, .. } = model else {
            return;
        };
        if self.weights.is_empty() {
            (self.weights, self.reach) = (vec![0.0; gram.nrows()], None);
        }
        for (weight, square) in self.weights.iter_mut().zip(gram.diag()) {
            *weight = weight.max(square.sqrt());
        }
    }

    /// Raises the damping until a step lowers the merit, and takes that step. Returns whether there
    /// was one.
    pub(crate) fn advance(
        &mut self,
        at: &mut dyn Merit,
        model: &Model,
        residuals: &[f64],
    ) -> Result<bool> {
        let (scales, size) = (at.scales(), norm(residuals));
        let mut step = scratch::vector(scales.dimension);
        // A variable that hardly matters here must not leap to where it never will (Transtrum and Sethna).
        let mut weights = scratch::vector(self.weights.len());
        if !weights.is_empty() {
            at.magnitudes(&mut weights);
        }
        for (weight, column) in weights.iter_mut().zip(&self.weights) {
            *weight = column.max(size / weight.max(1.0));
        }
        // The first step may change a variable by a few times its size.
        let (weights, first) = (
            &weights[..],
            if weights.is_empty() {
                scales.length
            } else {
                10.0 * size
            },
        );
        let mut damping = size / self.reach.unwrap_or(first);
        let mut expected = forecast(at, model, residuals, (damping, weights), &mut step)?;
        // A first guess, or a damping left from far away, may be what keeps the step short.
        let is_doubtful = self.reach.is_none() || expected.decrease <= 1e3 * scales.noise;
        if is_doubtful && expected.gain > 0.0 && expected.gain < damping {
            damping = expected.gain;
            expected = forecast(at, model, residuals, (damping, weights), &mut step)?;
        }
        for trial in 0..MAX_TRIALS {
            if !(expected.decrease > 0.0 && at.shortest_factor(&step) < 1.0) {
                break;
            }
            let mut change = at.try_step(&step, 1.0)?;
            if expected.decrease <= 10.0 * scales.noise && change.abs() <= scales.noise {
                let Some(slope) = at.trial_slope()? else {
                    break;
                };
                change = expected.slope.midpoint(slope);
            } else if change.is_finite() && -change < 0.75 * expected.decrease {
                change = bend(at, model, residuals, (damping, weights), &step, change)?;
            }
            let ratio = -change / expected.decrease;
            if ratio > 1e-3 && at.accept()? {
                self.reach = Some((size / (damping * relief(ratio))).min(1e150));
                return Ok(true);
            }
            damping = (damping * 2f64.powf(1.0 + 0.5 * f64::from(trial))).max(0.25 * expected.gain);
            expected = forecast(at, model, residuals, (damping, weights), &mut step)?;
        }
        self.reach = None;
        Ok(false)
    }
}

fn weighted_norm(weights: &[f64], step: &[f64]) -> f64 {
    let mut weighted = scratch::vector(step.len());
    weighted.copy_from_slice(step);
    (weighted.iter_mut().zip(weights)).for_each(|(entry, weight)| *entry *= weight);
    norm(&weighted)
}

fn forecast(
    at: &mut dyn Merit,
    model: &Model,
    residuals: &[f64],
    damping: Penalty<'_>,
    step: &mut [f64],
) -> Result<Forecast> {
    let mut image = scratch::vector(residuals.len());
    model.minimize(at, residuals, damping, step)?;
    model.apply(at, step, &mut image)?;
    let slope = dot(residuals, &image);
    Ok(Forecast {
        slope,
        gain: norm(&image) / weighted_norm(damping.1, step),
        decrease: -slope - 0.5 * dot(&image, &image),
    })
}

/// Corrects the trial for the part of r there that the linear model missed, if that lowers the merit
/// further. Returns the change at the trial that it leaves.
///
/// Straight steps crawl along a narrow curved valley, such as leads to a singular zero. This is the
/// geodesic acceleration of Transtrum and Sethna, *Improvements to the Levenberg-Marquardt
/// algorithm for nonlinear least-squares minimization*, with the trial as the finite difference.
fn bend(
    at: &mut dyn Merit,
    model: &Model,
    residuals: &[f64],
    damping: Penalty<'_>,
    step: &[f64],
    change: f64,
) -> Result<f64> {
    let [mut missed, mut image] = [(); 2].map(|()| scratch::vector(residuals.len()));
    at.trial_residuals(&mut missed)?;
    model.apply(at, step, &mut image)?;
    axpy(-1.0, residuals, &mut missed);
    axpy(-1.0, &image, &mut missed);
    let mut bent = scratch::vector(step.len());
    model.minimize(at, &missed, damping, &mut bent)?;
    // A larger correction means that the step is too long for a second-order model too.
    if weighted_norm(damping.1, &bent) > 0.5 * weighted_norm(damping.1, step) {
        return Ok(change);
    }
    axpy(1.0, step, &mut bent);
    match at.try_step(&bent, 1.0)? {
        corrected if corrected < change || change > 0.0 => Ok(corrected),
        _ => at.try_step(step, 1.0),
    }
}

/// The factor on δ after a step that gave `ratio` of the predicted decrease (Nielsen, *Damping
/// parameter in Marquardt's method*), with a lower floor for a model that is nearly exact.
fn relief(ratio: f64) -> f64 {
    let on_square = match ratio <= 1.0 {
        true => 1.0 - (2.0 * ratio - 1.0).powi(3),
        false => (6.0 * (ratio - 1.0)).min(1.0 / 3.0),
    };
    on_square.max(0.01).sqrt()
}
