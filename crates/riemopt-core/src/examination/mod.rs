//! The test of a solution, which looks at the point alone and takes no step.
//!
//! A small gradient says little: one stiff direction can hide all the others, and a saddle or a plateau has
//! none either. So a minimum must pass three questions, asked of the free variables in their own units:
//!
//! 1. Does a Newton step predict a decrease above the rounding error of the cost?
//! 2. Is there a direction of negative curvature?
//! 3. Does the cost itself agree, nearby and along every direction in which it has flattened out?

mod kink;
mod model;
mod probe;
mod zero;

pub(crate) use kink::units;
pub(crate) use zero::{is_rounding_error, is_zero};

use riemopt_linalg::scratch;
use riemopt_linalg::vector::{fill_generic, scale};

use crate::iterate::COST_ROUNDING;
use crate::spacing::SMALLEST_SIZE;
use crate::{Result, StopReason};
use kink::Kink;
use model::Model;
use probe::{
    Far, MOST_LENGTHS, descend, either_way, far, is_blind, is_lost_in_rounding, relative_length,
    widen,
};

/// A cost that tends to zero is never below its own rounding error. It has arrived when a step that removes
/// half of it changes no variable by more than this share.
const LAST_DIGITS: f64 = 1e-9;

/// At a kink there is always a little more to gain. Less than this share of the cost does not count.
const KINK_RESOLUTION: f64 = 1e-7;

/// The share of each variable by which the cost is probed nearby. A smooth one changes in its sixth digit there.
const NEARBY: f64 = 1e-3;

/// A point that has grown by this factor has left the region of its start.
const FAR: f64 = 1e4;

/// What the test found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Finding {
    Solution,
    /// The trial point differs only in its last digits, and is better.
    SolutionNearby,
    /// The trial point is better.
    Better,
    /// Why neither is known.
    Unknown(StopReason),
    /// Neither can be known from costs alone, by any solver.
    Unresolved,
}

/// How hard to look.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The evaluations of the run so far, of which the test takes a share.
    pub(crate) evaluations: usize,
    /// Whether the run has learnt nothing of the curvature, so that the test may take longer than it has.
    pub(crate) is_thorough: bool,
    /// Whether an earlier test has found the solver wanting, so that an accurate Newton step is worth its price.
    pub(crate) is_repeated: bool,
    pub(crate) expects_kinks: bool,
    /// See [`Algorithm::resolution`](crate::Algorithm::resolution).
    pub(crate) resolution: f64,
}

pub(crate) fn of_minimum(at: &mut dyn Local, effort: Effort) -> Result<Finding> {
    let model = Model::new(at, effort)?;
    let (cost, variation) = (at.cost().abs(), at.variation_seen());
    // A variable that tends to zero has no last digit. It is given that of the smallest, once the cost has fallen by ε².
    let last_digit = (0.5 * model.stiffness * (LAST_DIGITS * SMALLEST_SIZE).powi(2))
        .min(f64::EPSILON.powi(2) * variation);
    let at_kink = KINK_RESOLUTION * (cost + KINK_RESOLUTION * at.fall());
    let rounding = match effort.expects_kinks {
        true => at_kink,
        false => COST_ROUNDING * cost + last_digit,
    };
    let flat_directions = model.flat_directions(at, rounding, effort);
    let rounding = rounding.max(effort.resolution);

    // The model knows no kink, so this search comes first, and overrules its doubts. Differences round a kink off.
    let (mut nearby, mut is_settled) = (generic_step(at, NEARBY, 1.0)?, false);
    let has_kink = match at.is_differenced() {
        true => kink::is_felt(at, &nearby, at_kink)?,
        false => effort.expects_kinks,
    };
    if has_kink {
        match kink::search(at, rounding.max(at_kink), effort.evaluations)? {
            Kink::Descends => return Ok(Finding::Better),
            found => is_settled = effort.expects_kinks && matches!(found, Kink::Minimum),
        }
    }

    let length = relative_length(at, &model.step, SMALLEST_SIZE);
    let has_arrived = model.is_complete && model.decrease >= 0.5 * cost && length <= LAST_DIGITS;
    let mut doubt = (!model.is_complete).then_some(StopReason::Stalled);
    // What a step within the rounding of the point gains is chance.
    if model.decrease > rounding && !has_arrived && length > COST_ROUNDING {
        match descend(at, &model.step, model.decrease, rounding)? {
            Ok(()) => return Ok(Finding::Better),
            Err(least_change) if !is_lost_in_rounding(at, &model, least_change)? => {
                doubt = Some(StopReason::Stalled);
            }
            // Far along a valley that leads to infinity, rounding bars a step that is still long.
            Err(_) if length > NEARBY && at.growth() > FAR => doubt = Some(StopReason::Unbounded),
            Err(_) => {}
        }
    }

    for (direction, lengths) in model.least_curved.iter().flatten() {
        if either_way(at, direction, *lengths, rounding)? {
            return Ok(Finding::Better);
        }
    }

    // Differences are blind to a slope within a stair of the cost, whose width is unknown. So is the unit of a variable
    // that is zero, where the cost may be level to high order.
    let mut lengths = if at.is_differenced() { 5 } else { 1 };
    if effort.is_thorough && relative_length(at, &nearby, 0.0).is_infinite() {
        lengths = MOST_LENGTHS + widen(at, &mut nearby, rounding)?;
    }
    if either_way(at, &nearby, lengths, rounding)? {
        return Ok(Finding::Better);
    }
    doubt = doubt.filter(|_| !is_settled);
    if doubt.is_none() && is_blind(at)? {
        doubt = Some(StopReason::Stalled);
    }
    for direction in &flat_directions {
        match far(at, direction, rounding)? {
            Far::Lower => return Ok(Finding::Better),
            Far::Saturated(reason) => doubt = Some(reason),
            Far::Harmless => {}
        }
    }
    // Differences cannot tell such a valley from a minimum.
    let may_be_valley = model.is_blurred && at.growth() > FAR && cost > rounding && !has_arrived;
    Ok(match doubt {
        None | Some(StopReason::Stalled) if may_be_valley => Finding::Unresolved,
        Some(reason) => Finding::Unknown(reason),
        None if has_arrived && at.try_step(&model.step, 1.0)? < at.cost() => {
            Finding::SolutionNearby
        }
        None => Finding::Solution,
    })
}

/// A step without structure that changes each free variable by about this `share` of its size, or of `floor`. It
/// leads away from the bounds that the point lies on.
fn generic_step(at: &mut dyn Local, share: f64, floor: f64) -> Result<scratch::Vector<f64>> {
    let [mut step, mut sizes] = [(); 2].map(|()| scratch::vector(at.vector().len()));
    fill_generic(0, &mut step);
    at.magnitudes(&mut sizes);
    step.iter_mut()
        .zip(&*sizes)
        .for_each(|(entry, &size)| *entry *= if size > 0.0 { size } else { floor });
    at.restrict(&mut step)?;
    for (entry, &[down, up]) in step.iter_mut().zip(at.room()) {
        if down == 0.0 || up == 0.0 {
            *entry = entry.copysign(down + up);
        }
    }
    scale(share * at.typical_factor(&step).min(1.0), &mut step);
    Ok(step)
}

/// A problem at the current point and at one trial point, free of its type.
pub(crate) trait Local {
    fn cost(&self) -> f64;

    /// The gradient or the field.
    fn vector(&self) -> &[f64];

    /// Whether that comes from finite differences.
    fn is_differenced(&self) -> bool;

    /// Whether the cost may be exactly constant on one side of a kink, as a hinge is.
    fn may_have_hinge(&self) -> bool;

    /// How much the cost has been seen to vary.
    fn variation_seen(&self) -> f64;

    /// How far it has fallen since the start.
    fn fall(&self) -> f64;

    /// The size of the point over that of the start, or over 1.
    fn growth(&self) -> f64;

    /// See [`Manifold::magnitudes`](crate::Manifold::magnitudes).
    fn magnitudes(&self, out: &mut [f64]);

    /// See [`Iterate::room`](crate::Iterate::room).
    fn room(&self) -> &[[f64; 2]];

    /// Replaces each entry by the largest among the coordinates of its curved factor.
    fn pool(&self, values: &mut [f64]);

    /// The multiple of `direction` that is a typical step.
    fn typical_factor(&self, direction: &[f64]) -> f64;

    /// Removes what would change a variable that a bound or a penalty holds.
    fn restrict(&mut self, vector: &mut [f64]) -> Result<()>;

    /// The product with the Hessian of the free variables, which need not be finite.
    fn apply(&mut self, direction: &[f64], out: &mut [f64]) -> Result<()>;

    /// Returns whether there is a preconditioner.
    fn precondition(&mut self, vector: &[f64], out: &mut [f64]) -> Result<bool>;

    /// Builds a preconditioner at this point.
    fn renew_preconditioner(&mut self) -> Result<()>;

    /// See [`Iterate::try_step`](crate::Iterate::try_step).
    fn try_step(&mut self, direction: &[f64], factor: f64) -> Result<f64>;

    /// The trial's vector in the current frame; NaN if it has none.
    fn trial_vector(&mut self, out: &mut [f64]) -> Result<()>;

    fn trial(&self) -> Trial;
}

/// Where the latest step has led.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trial {
    Ordinary,
    /// A bound or the kink of a penalty has cut it short.
    Confined,
    OffTheManifold,
    /// The cost or the point is on its way to infinity.
    Runaway,
}
