//! The Newton step of the quadratic model at a point, no longer than a typical step.

use riemopt_linalg::vector::{all_finite, axpy, dot, scale, scale_add, scaled_copy};
use riemopt_linalg::{dense, scratch};

use super::Local;
use crate::Result;
use crate::iterate::COST_ROUNDING;

/// Conjugate gradients have a step worth trying once they have reduced the gradient by the first factor,
/// and have seen all of it at the second.
const REDUCTIONS: [f64; 2] = [0.1, 1e-8];

/// Or they have seen enough after this many steps, if what is left of the gradient changes the cost by
/// at most this fraction over a typical step.
const FEW_STEPS: usize = 8;
const HARMLESS: f64 = 1e-6;

/// Negative curvature beyond this, in the scaled Hessian, is more than the error of its entries.
const SADDLE: f64 = 1e-8;

/// What the model says of its step.
pub(super) struct Forecast {
    pub(super) decrease: f64,
    /// Whether the step accounts for the whole gradient. If not, more decrease may lie hidden.
    pub(super) is_complete: bool,
    pub(super) products: usize,
    /// About the largest eigenvalue of the Hessian.
    pub(super) stiffness: f64,
    /// A step that goes beyond the model, along negative curvature or far along one variable, and the decrease that it promises.
    pub(super) escape: Option<(scratch::Vector<f64>, f64)>,
}

/// The Hessian is scaled to a unit diagonal, so the units of the variables do not matter. Negative
/// curvature counts by its modulus.
pub(super) fn by_eigenvectors(at: &mut dyn Local, step: &mut [f64]) -> Result<Forecast> {
    let n = step.len();
    let [mut work, mut scales, mut values] = [(); 3].map(|()| scratch::vector(n));
    let [mut hessian, mut vectors] = [(); 2].map(|()| scratch::matrix::<f64>(n, n));
    // The variable that promises most by its own Newton step, if that is longer than a typical one.
    let (mut stiffness, mut remote) = (0.0, (0, 0.0, 0.0));
    for (j, mut row) in hessian.rows_mut().into_iter().enumerate() {
        let row = row.as_slice_mut().unwrap_or_default();
        work[j] = 1.0;
        at.apply(&work, row)?;
        if !all_finite(row) {
            row.fill(0.0);
        }
        // A variable without curvature takes its unit from its slope.
        let curvature = row[j]
            .abs()
            .max(at.vector()[j].abs() / at.typical_factor(&work));
        scales[j] = if curvature.is_normal() {
            curvature.sqrt().recip()
        } else {
            0.0
        };
        let (slope, own_step) = (at.vector()[j], -at.vector()[j] / row[j]);
        if curvature > row[j] && own_step.is_finite() && -0.5 * slope * own_step > remote.2 {
            remote = (j, own_step, -0.5 * slope * own_step);
        }
        stiffness += row[j].abs();
        work[j] = 0.0;
    }
    for ((i, j), entry) in hessian.indexed_iter_mut() {
        // No entry of a semidefinite matrix exceeds 1 now; a far larger one would hide the others.
        *entry = (*entry * scales[i] * scales[j]).clamp(-1e3, 1e3);
    }
    dense::eigh(&hessian, &mut values, &mut vectors)?;
    let mut decrease = 0.0;
    for (vector, value) in vectors.columns().into_iter().zip(values.iter()) {
        (0..n).for_each(|j| work[j] = vector[j] * scales[j]);
        let slope = dot(at.vector(), &work);
        if slope != 0.0 {
            let length =
                (slope.abs() / value.abs().max(f64::EPSILON)).min(at.typical_factor(&work));
            axpy(-length.copysign(slope), &work, step);
            decrease += 0.5 * length * slope.abs();
        }
    }
    let escape = (n > 0 && values[0] < -SADDLE).then(|| {
        (0..n).for_each(|j| work[j] = vectors[[j, 0]] * scales[j]);
        let length = at.typical_factor(&work);
        scale(-length.copysign(dot(at.vector(), &work)), &mut work);
        (work, -0.5 * values[0] * length * length)
    });
    let escape = escape.or_else(|| {
        let mut step = scratch::vector(n);
        *step.get_mut(remote.0)? = remote.1;
        (remote.2 > 0.0).then_some((step, remote.2))
    });
    Ok(Forecast {
        decrease,
        is_complete: true,
        products: 3 * n,
        stiffness,
        escape,
    })
}

/// Without a preconditioner, large variables are measured by their own size.
pub(super) fn by_conjugate_gradients(
    at: &mut dyn Local,
    limit: usize,
    step: &mut [f64],
) -> Result<Forecast> {
    let [mut residual, mut direction, mut work] = [(); 3].map(|()| scratch::vector(step.len()));
    scaled_copy(-1.0, at.vector(), &mut residual);
    let mut forecast = Forecast {
        decrease: 0.0,
        is_complete: false,
        products: 0,
        stiffness: 0.0,
        escape: None,
    };
    let (mut fit_before, mut first_fit, cost) = (f64::INFINITY, None, at.cost().abs());
    while forecast.products < limit && !forecast.is_complete {
        if !at.precondition(&residual, &mut work)? || dot(&residual, &work) <= 0.0 {
            at.magnitudes(&mut work);
            (work.iter_mut().zip(&*residual))
                .for_each(|(size, r)| *size = size.max(1.0).powi(2) * r);
        }
        let fit = dot(&residual, &work);
        let reduction = (fit / *first_fit.get_or_insert(fit)).sqrt();
        forecast.is_complete = fit == 0.0
            || reduction <= REDUCTIONS[usize::from(forecast.decrease <= COST_ROUNDING * cost)]
            || (forecast.products >= FEW_STEPS
                && fit * at.typical_factor(&work) <= HARMLESS * cost);
        if forecast.is_complete {
            break;
        }
        scale_add(fit / fit_before, &mut direction, 1.0, &work);
        fit_before = fit;
        at.apply(&direction, &mut work)?;
        let (curvature, typical) = (dot(&direction, &work), at.typical_factor(&direction));
        if !curvature.is_finite() {
            break;
        }
        let length = if curvature > 0.0 {
            typical.min(fit / curvature)
        } else {
            typical
        };
        axpy(length, &direction, step);
        axpy(-length, &work, &mut residual);
        forecast.products += 1;
        forecast.decrease += 0.5 * length * fit;
        forecast.stiffness = forecast
            .stiffness
            .max(curvature / dot(&direction, &direction));
        // Beyond a step that is cut short, the model has no more to say.
        forecast.is_complete = length == typical;
    }
    Ok(forecast)
}
