//! What it means that no step lowers the merit.
//!
//! The point may be a minimum of the merit; or a maximum, saddle or plateau of it, which can be left;
//! or the Jacobian is wrong, or the field is only rounding. Values of the merit tell these apart
//! without trust in the Jacobian.

use riemopt_core::{Result, Step, StopReason};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::norm;

use super::Linearization;
use crate::operator::{Merit, fill_generic};

/// The change of the merit, as a fraction of it, that is taken to be more than rounding.
const RESOLVED: f64 = 1e-8;

/// The merit on a line through the point, at the shortest distance that resolves a change.
enum Profile {
    /// It rises gently on both sides, or never changes.
    Valley,
    /// It leaps, as rounding errors and the edge of the domain make it do.
    Rough,
    /// It falls at this multiple of the direction, and rises on the other side.
    Slope(f64),
    /// It falls at this multiple, and does not rise on the other side.
    Ridge(f64),
}

pub(super) fn leave_or_stop(here: &mut Linearization<'_>) -> Result<Step> {
    let mut direction = scratch::vector(here.field.len());
    fill_generic(&mut direction);
    match profile(here.at, &direction)? {
        Profile::Rough | Profile::Slope(_) => return Ok(Step::Stop(StopReason::Stalled)),
        Profile::Ridge(factor) => return leave(here.at, &direction, factor),
        Profile::Valley => {}
    }
    // Rounding errors of about ε‖∇X‖ in the field must not be able to hide a gentle slope.
    let rounding = here.image_norm(&direction)? * here.at.scales().shortest;
    if rounding > RESOLVED * norm(here.field) {
        return Ok(Step::Stop(StopReason::Stalled));
    }
    // The Hessian of the merit is ∇X*∇X plus a term in X, so it is most likely negative where ∇X
    // vanishes. For a self-adjoint ∇X, one such direction is X.
    here.null_vector(&mut direction)?;
    for direction in [&direction[..], here.field] {
        if let Profile::Slope(factor) | Profile::Ridge(factor) = profile(here.at, direction)? {
            return leave(here.at, direction, factor);
        }
    }
    Ok(Step::Stop(StopReason::MeritMinimum))
}

fn profile(at: &mut dyn Merit, direction: &[f64]) -> Result<Profile> {
    let (scales, length) = (at.scales(), norm(direction));
    if length == 0.0 {
        return Ok(Profile::Valley);
    }
    for decade in -15..=0 {
        let factor = 10f64.powi(decade) * scales.length / length;
        let (ahead, behind) = (
            at.try_step(direction, factor)?,
            at.try_step(direction, -factor)?,
        );
        let largest = ahead.abs().max(behind.abs());
        // A slope that is too gentle to resolve is still no valley.
        let is_gentle =
            decade == 0 && ahead * behind < 0.0 && largest > 1e3 * f64::EPSILON * scales.cost;
        if largest <= RESOLVED * scales.cost && !is_gentle {
            continue;
        }
        let downhill = if ahead < behind { factor } else { -factor };
        let (falls, rises) = (
            ahead.min(behind) < -0.1 * largest,
            ahead.max(behind) > 0.1 * largest,
        );
        // Far away, a leap down is the end of a plateau.
        let is_rough = largest > 1e-2 * scales.cost && !(falls && decade >= -3);
        return Ok(match (falls, rises) {
            _ if is_rough => Profile::Rough,
            (false, _) => Profile::Valley,
            (true, true) => Profile::Slope(downhill),
            (true, false) => Profile::Ridge(downhill),
        });
    }
    Ok(Profile::Valley)
}

/// Follows a direction of descent for as long as doubling the step lowers the merit.
fn leave(at: &mut dyn Merit, direction: &[f64], mut factor: f64) -> Result<Step> {
    let longest = at.scales().length / norm(direction);
    let mut lowest = at.try_step(direction, factor)?;
    while 2.0 * factor.abs() <= longest {
        let change = at.try_step(direction, 2.0 * factor)?;
        if change >= lowest {
            break;
        }
        (lowest, factor) = (change, 2.0 * factor);
    }
    at.try_step(direction, factor)?;
    Ok(match at.accept()? {
        true => Step::Continue,
        false => Step::Stop(StopReason::Stalled),
    })
}
