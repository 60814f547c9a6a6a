//! The gradient against differences of the cost.

use riemopt_linalg::vector::{dot, scale};

use super::differences::{Comparison, derivative};
use super::{DerivativeCheck, directions, taylor};
use crate::{Callback, Iterate, Objective, Result};

pub(super) fn check<P: Objective>(at: &mut Iterate<'_, P>) -> Result<DerivativeCheck> {
    if at.approximated().gradient {
        return Ok(DerivativeCheck::missing(Callback::Gradient));
    }
    let mut directions = directions(at.dimension());
    let generic = directions.first().cloned();
    // In many dimensions a random direction sees little of the gradient.
    if at.gradient_norm() > f64::MIN_POSITIVE {
        let mut steepest = at.gradient().to_vec();
        scale(1.0 / at.gradient_norm(), &mut steepest);
        directions.push(steepest);
    }

    let (length, noise) = (at.length_scale(), 4.0 * f64::EPSILON * at.cost().abs());
    let mut comparison = Comparison::default();
    for direction in &directions {
        let claimed = dot(at.gradient(), direction);
        let mut cost = |t| {
            let cost = at.try_step(direction, t)?;
            Ok(cost.is_finite().then(|| vec![cost]))
        };
        comparison.add(&[claimed], derivative(&mut cost, length, noise)?);
    }

    let mut check = DerivativeCheck::new(Callback::Gradient, comparison.judge());
    let normal = at.problem().normal_part(at.at(), None)?;
    check.note_normal_part(normal, at.gradient(), at.cost() / length);
    if let Some(direction) = generic {
        check.fit(taylor::errors(at, &direction, None)?);
    }
    Ok(check)
}
