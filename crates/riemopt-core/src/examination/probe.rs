//! What the cost itself says along a direction.

use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, norm, scale, scaled_copy};

use super::model::Model;
use super::{Local, Trial, generic_step};
use crate::{Result, StopReason};

/// A predicted decrease that the cost does not show is put down to rounding if it is at most this many times the
/// noise of the cost, and at most the second share of the cost's variation. A kink or a jump leaves far more.
const NOISE: f64 = 1e3;
const EXCUSABLE: f64 = 1e-6;

/// A step is shortened by 4 at most this often, which reaches the twelfth digit.
pub(super) const MOST_LENGTHS: i32 = 20;

/// A far probe goes up to 2¹⁰ typical steps.
const DOUBLINGS: i32 = 10;

/// A point is at the edge of its manifold if so many steps leave it. In hyperbolic space no probe finds the way back.
const AT_EDGE: f64 = 16.0;

/// Far away, a change of up to this many rounding errors is none, and one of its square is certain.
const FAR_NOISE: f64 = 1e4;

/// Leaves a lower trial along `step`. If there is none, returns the least change of the cost that was not zero.
pub(super) fn descend(
    at: &mut dyn Local,
    step: &[f64],
    decrease: f64,
    rounding: f64,
) -> Result<Result<(), f64>> {
    let (mut least_change, mut has_value) = (f64::INFINITY, false);
    for factor in (0..=MOST_LENGTHS)
        .map(|k| 0.25_f64.powi(k))
        .take_while(|factor| 4.0 * factor * decrease > rounding)
    {
        let change = at.try_step(step, factor)? - at.cost();
        has_value |= change.is_finite();
        if change < -0.5 * rounding {
            return if factor == 1.0 {
                extend(at, step, factor, change).map(|_| Ok(()))
            } else {
                Ok(Ok(()))
            };
        } else if change != 0.0 {
            least_change = least_change.min(change.abs());
        }
    }
    Ok(Err(if has_value { least_change } else { 0.0 }))
}

/// Doubles the step while the cost falls: the model sees too little at a degenerate minimum, and wherever its
/// step was cut. Returns the change of the cost.
fn extend(at: &mut dyn Local, step: &[f64], mut factor: f64, mut change: f64) -> Result<f64> {
    while at.trial() != Trial::Runaway {
        let further = at.try_step(step, 2.0 * factor)? - at.cost();
        if further >= change {
            return at.try_step(step, factor).map(|_| change);
        }
        (change, factor) = (further, 2.0 * factor);
    }
    Ok(change)
}

/// Leaves a lower trial at `±step`, or at so many lengths that are each a quarter of the last, if there is one.
pub(super) fn either_way(
    at: &mut dyn Local,
    step: &[f64],
    lengths: i32,
    mut rounding: f64,
) -> Result<bool> {
    for factor in (0..lengths).flat_map(|k| [1.0, -1.0].map(|sign| sign * 0.25_f64.powi(k))) {
        let change = at.try_step(step, factor)? - at.cost();
        if change < -rounding {
            rounding = rounding.max(10.0 * noise(at)?);
        }
        if change < -rounding {
            return at
                .try_step(step, factor)
                .and_then(|_| extend(at, step, factor, change))
                .map(|_| true);
        }
    }
    Ok(false)
}

/// Lengthens `step` by 4 while the cost is level on both sides, and returns how often.
pub(super) fn widen(at: &mut dyn Local, step: &mut [f64], rounding: f64) -> Result<i32> {
    for count in 0..MOST_LENGTHS {
        for sign in [1.0, -1.0] {
            if !(at.try_step(step, sign)? - at.cost()).abs().le(&rounding) {
                return Ok(count);
            }
        }
        scale(4.0, step);
    }
    Ok(MOST_LENGTHS)
}

/// How much the cost changes with the last digit of the point, on the side where that is less: the other may be
/// beyond a jump.
pub(super) fn noise(at: &mut dyn Local) -> Result<f64> {
    let (step, mut sides) = (generic_step(at, f64::EPSILON, 0.0)?, [0.0_f64; 2]);
    for (side, factor) in [(0, 2.0), (0, 7.0), (1, -2.0), (1, -7.0)] {
        sides[side] = sides[side].max((at.try_step(&step, factor)? - at.cost()).abs());
    }
    Ok(Some(sides[0].min(sides[1]))
        .filter(|noise| noise.is_finite())
        .unwrap_or(0.0))
}

/// Whether rounding explains why the model's step does not lower the cost. The step may be within the error of the
/// gradient: some hundred roundings of the point, or six digits for finite differences.
pub(super) fn is_lost_in_rounding(
    at: &mut dyn Local,
    model: &Model,
    least_change: f64,
) -> Result<bool> {
    if relative_length(at, &model.step, 1e-4) <= if at.is_differenced() { 1e-6 } else { 1e-13 } {
        return Ok(true);
    }
    let variation = at.cost().abs().max(variation(at)?.min(model.stiffness));
    Ok(model.decrease <= EXCUSABLE * variation
        && model.decrease <= NOISE * least_change.max(noise(at)?))
}

/// How much the cost varies: over the run, or over a typical step on the side where that is less.
fn variation(at: &mut dyn Local) -> Result<f64> {
    let step = generic_step(at, 1.0, 1.0)?;
    let nearby = (at.try_step(&step, 0.5)? - at.cost())
        .abs()
        .min((at.try_step(&step, -0.5)? - at.cost()).abs());
    Ok(at
        .variation_seen()
        .max(if nearby.is_finite() { nearby } else { 0.0 }))
}

/// Whether a constant has left the cost too few digits for finite differences to find its minimum.
pub(super) fn is_blind(at: &mut dyn Local) -> Result<bool> {
    let least = f64::EPSILON * at.cost().abs() / EXCUSABLE;
    Ok(at.is_differenced()
        && !at.vector().is_empty()
        && least > at.variation_seen()
        && least > variation(at)?)
}

/// The largest change of a variable, relative to its size or to `floor`.
pub(super) fn relative_length(at: &dyn Local, step: &[f64], floor: f64) -> f64 {
    let mut sizes = scratch::vector(step.len());
    at.magnitudes(&mut sizes);
    step.iter()
        .zip(&*sizes)
        .map(|(change, size)| change.abs() / size.max(floor))
        .fold(0.0, f64::max)
}

/// What lies along a direction in which the cost has flattened out.
pub(super) enum Far {
    /// The trial.
    Lower,
    /// The cost stays level for good on one side, and not on the other.
    Saturated(StopReason),
    /// It rises on both sides, or does not depend on this direction.
    Harmless,
}

/// `step` is as long as the variable is large, so that the probes near ±1 find what happens as it tends to zero.
pub(super) fn far(at: &mut dyn Local, step: &[f64], rounding: f64) -> Result<Far> {
    let coarse = [1.0, 2_f64.powi(DOUBLINGS)];
    let fine = (1..MOST_LENGTHS)
        .map(|k| 1.0 - 0.5_f64.powi(k * (k + 3) / 4).max(f64::EPSILON))
        .chain((1..DOUBLINGS).map(|k| 2_f64.powi(k)));
    let (mut rises, mut lowest, mut edge) =
        ([0.0_f64; 2], (-FAR_NOISE * rounding, 0.0), f64::INFINITY);
    for (index, length) in coarse.into_iter().chain(fine).enumerate() {
        for (rise, factor) in rises.iter_mut().zip([length, -length]) {
            let change = at.try_step(step, factor)? - at.cost();
            edge = edge.min(if at.trial() == Trial::OffTheManifold {
                length
            } else {
                edge
            });
            // A bound ends the way, so the cost does not stay level along it.
            *rise = rise.max(if at.trial() == Trial::Confined {
                f64::MIN_POSITIVE.max(2.0 * FAR_NOISE * rounding)
            } else {
                0.0
            });
            *rise = rise.max(if change.is_finite() { change } else { 0.0 });
            lowest = if change < lowest.0 {
                (change, factor)
            } else {
                lowest
            };
        }
        let is_level = rises.map(|rise| rise <= FAR_NOISE * rounding);
        if lowest.1 == 0.0 && index == 0 && is_level == [false; 2] {
            return Ok(Far::Harmless);
        } else if lowest.1 == 0.0 && index == 1 && is_level == [true; 2] && edge.is_infinite() {
            return sideways(at, step, FAR_NOISE * rounding);
        }
    }
    let (least, most) = (rises[0].min(rises[1]), rises[0].max(rises[1]));
    Ok(if lowest.1 != 0.0 {
        at.try_step(step, lowest.1)?;
        Far::Lower
    } else if least <= FAR_NOISE * rounding
        && (edge <= AT_EDGE || most > FAR_NOISE * FAR_NOISE * rounding)
    {
        match edge.is_finite() {
            true => Far::Saturated(StopReason::Unbounded),
            false if at.may_have_hinge() => Far::Harmless,
            false => Far::Saturated(StopReason::Plateau),
        }
    } else {
        Far::Harmless
    })
}

/// The cost is level along `step`, as it is along the position of a peak of height zero. Elsewhere on that line it
/// may slope in another variable, and then the point is no better than one from which the cost falls.
fn sideways(at: &mut dyn Local, step: &[f64], rounding: f64) -> Result<Far> {
    let [mut sizes, mut slopes, mut downhill] = [(); 3].map(|()| scratch::vector(step.len()));
    at.magnitudes(&mut sizes);
    sizes.iter_mut().for_each(|size| *size = size.max(1.0));
    let lengths = [0.5, 0.9, 0.99].into_iter();
    let lengths = lengths.chain((0..DOUBLINGS).step_by(2).map(|k| 2_f64.powi(k)));
    let mut steepest = (rounding, 0.0);
    for factor in lengths.flat_map(|length| [length, -length]) {
        if at.try_step(step, factor)? < at.cost() - rounding {
            return Ok(Far::Lower);
        }
        at.trial_vector(&mut slopes)?;
        at.restrict(&mut slopes)?;
        (slopes.iter_mut().zip(&*sizes)).for_each(|(slope, size)| *slope *= size);
        if norm(&slopes) > steepest.0 {
            steepest = (norm(&slopes), factor);
            (0..step.len()).for_each(|j| downhill[j] = -slopes[j] * sizes[j] / steepest.0);
        }
    }
    for length in (0..MOST_LENGTHS).map(|k| 0.25_f64.powi(k)) {
        if length * steepest.0 <= rounding {
            break;
        }
        scaled_copy(steepest.1, step, &mut slopes);
        axpy(length, &downhill, &mut slopes);
        if at.try_step(&slopes, 1.0)? < at.cost() - rounding {
            return Ok(Far::Lower);
        }
    }
    Ok(Far::Harmless)
}
