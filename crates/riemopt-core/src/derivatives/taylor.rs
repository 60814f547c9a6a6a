//! The error of the Taylor model along a retraction.

use riemopt_linalg::vector::{dot, scale};

use super::differences::derivative;
use super::operator::seen_from_start;
use crate::{Iterate, Manifold, Objective, Result};

/// `(t, error)` for steps from short to long, where the error stands clear of rounding. The model
/// is linear, or quadratic if the Hessian's `image` of the direction is given.
pub(super) fn errors<P: Objective>(
    at: &mut Iterate<'_, P>,
    direction: &[f64],
    image: Option<&[f64]>,
) -> Result<Vec<(f64, f64)>> {
    let slope = dot(at.gradient(), direction);
    let curvature = match image {
        // A retraction that is not of second order bends the curve, and the gradient feels that.
        Some(image) => dot(image, direction) + dot(&acceleration(at, direction)?, at.gradient()),
        None => 0.0,
    };
    let length = at.length_scale();
    let noise = 1e4 * f64::EPSILON * (at.cost().abs() + at.gradient_norm() * length);
    let mut errors = Vec::new();
    for level in -24..0 {
        let t = length * 10_f64.powf(f64::from(level) / 3.0);
        let change = at.try_step(direction, t)? - at.cost();
        let error = (change - t * slope - 0.5 * t * t * curvature).abs();
        if error.is_finite() && error > noise {
            errors.push((t, error));
        }
    }
    Ok(errors)
}

/// The covariant acceleration of `t ↦ retract(t · direction)` at 0.
fn acceleration<P: Objective>(at: &mut Iterate<'_, P>, direction: &[f64]) -> Result<Vec<f64>> {
    let length = at.length_scale();
    let mut velocity = |t: f64| {
        if !at.try_step(direction, t)?.is_finite() {
            return Ok(None);
        }
        let mut velocity = direction.to_vec();
        at.manifold().velocity(at.segment(), &mut velocity);
        scale(1.0 / t, &mut velocity);
        Ok(Some(seen_from_start(at, velocity)))
    };
    let Some(mut found) = derivative(&mut velocity, length, f64::EPSILON)? else {
        return Ok(vec![0.0; direction.len()]);
    };
    (at.manifold()).add_connection(at.at(), direction, direction, &mut found.value);
    Ok(found.value)
}
