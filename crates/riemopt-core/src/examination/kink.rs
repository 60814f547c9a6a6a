//! Descent from a kink, however the variables are scaled or coupled.
//!
//! The way down from a kink may be a very narrow cone. Shor's r-algorithm finds it: each trial crosses a kink, and space
//! is then stretched along the jump of the gradient, which widens that cone (Shor, *Minimization Methods for
//! Non-Differentiable Functions*, chapter 3). The metric is kept as a factor, which does not square its condition number.

use ndarray::Array2;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{all_finite, axpy, dot, norm, scale};

use super::probe::noise;
use super::{Local, NEARBY, Trial, generic_step};
use crate::Result;

/// The first trial would change the cost by this share.
const FIRST: f64 = 1e-2;

/// Each jump of the gradient shrinks the metric along it by this factor.
const DILATION: f64 = 3.0;

/// The factor on the length if the first trial of a line crosses a kink, and for each further one that does not.
const LENGTHS: [f64; 2] = [0.9, 1.5];

/// A search takes about 30 trials for each variable. It may have half the run's evaluations, or else so many.
const TRIALS: usize = 2000;

/// By differences, a search in more variables would take over a million evaluations.
const MOST_DIFFERENCED: usize = 250;

/// Differences round a kink off, which hides about this share of what the cost has fallen by.
const DIFFERENCED_FLOOR: f64 = 1e-9;

/// A search that is cut short always finds a little. Less than this share of the cost does not count then.
const LEAST_GAIN: f64 = 1e-4;

pub(super) enum Kink {
    /// The trial is lower.
    Descends,
    /// The search has come to rest at the cost of the point.
    Minimum,
    Undecided,
}

/// Whether the cost rises on both sides in proportion to `step`, and not to its square.
pub(super) fn is_felt(at: &mut dyn Local, step: &[f64], rounding: f64) -> Result<bool> {
    let mut rise = |factor: f64| {
        Result::<_>::Ok(at.try_step(step, factor)? + at.try_step(step, -factor)? - 2.0 * at.cost())
    };
    let near = rise(1.0 / 16.0)?;
    Ok(near > rounding && 64.0 * near > rise(1.0)?)
}

/// A gain up to `rounding` does not count.
pub(super) fn search(at: &mut dyn Local, rounding: f64, evaluations: usize) -> Result<Kink> {
    let (n, cost) = (at.vector().len(), at.cost());
    let rounding = rounding + DIFFERENCED_FLOOR * at.fall() * f64::from(at.is_differenced());
    if n == 0 || cost.abs() <= rounding || (at.is_differenced() && n > MOST_DIFFERENCED) {
        return Ok(Kink::Undecided);
    }
    let (rounding, mut metric) = (10.0 * rounding.max(noise(at)?), scratch::matrix(n, n));
    // A variable without a slope nearby may still tie for a maximum, and is then measured by its size.
    let (units, sizes) = (units(at)?, generic_step(at, 1.0, 1.0)?);
    for (j, &unit) in units.iter().enumerate() {
        metric[[j, j]] = if unit > 0.0 { unit } else { sizes[j] / cost };
    }
    let [
        mut step,
        mut best,
        mut before,
        mut gradient,
        mut image,
        mut direction,
    ] = [(); 6].map(|()| scratch::vector(n));
    before.copy_from_slice(at.vector());
    if at.is_differenced() || norm(&before) == 0.0 {
        // On a tie itself, the slope in each variable alone may be zero.
        step.copy_from_slice(&generic_step(at, NEARBY, 1.0)?);
        at.try_step(&step, 1.0)?;
        at.trial_vector(&mut before)?;
        at.restrict(&mut before)?;
    }
    let price = if at.is_differenced() { 2 * n } else { 1 };
    let (mut trials, mut length) = (TRIALS.max(evaluations / 2 / price), FIRST * cost.abs());
    let (mut latest, mut lowest, mut idle) = (cost, cost, 0);
    while trials > 0 && idle < n {
        dense::gemv(1.0, &metric, Op::Adjoint, &before, 0.0, &mut image)?;
        let slope = norm(&image);
        if !slope.is_normal() {
            break;
        }
        dense::gemv(
            -1.0 / slope,
            &metric,
            Op::Plain,
            &image,
            0.0,
            &mut direction,
        )?;
        let mut travelled = 0.0;
        while trials > 0 {
            axpy(length, &direction, &mut step);
            let highest = latest.max(cost + cost.abs());
            (latest, trials) = (at.try_step(&step, 1.0)?, trials - 1);
            at.trial_vector(&mut gradient)?;
            at.restrict(&mut gradient)?;
            let (is_first, has_crossed) = (travelled == 0.0, dot(&gradient, &direction) >= 0.0);
            // A cost that climbs where its gradient says that it falls has a jump, or a wrong derivative.
            let is_lost = (latest > highest && !has_crossed) || at.trial() == Trial::Runaway;
            if is_lost || !(latest.is_finite() && all_finite(&gradient)) {
                trials = 0;
                break;
            } else if latest < lowest {
                lowest = latest;
                best.copy_from_slice(&step);
            }
            travelled += length;
            length *= match (is_first, has_crossed) {
                (true, true) => LENGTHS[0],
                (false, false) => LENGTHS[1],
                _ => 1.0,
            };
            if has_crossed {
                axpy(-1.0, &gradient, &mut before);
                dilate(&mut metric, &before)?;
                before.copy_from_slice(&gradient);
                break;
            }
        }
        idle = if travelled * slope < 0.01 * rounding {
            idle + 1
        } else {
            0
        };
    }
    let is_complete = trials > 0;
    let least_gain = rounding.max(if is_complete {
        0.0
    } else {
        LEAST_GAIN * cost.abs()
    });
    Ok(if lowest < cost - least_gain {
        at.try_step(&best, 1.0)?;
        Kink::Descends
    } else if is_complete && idle == n && latest <= cost + rounding {
        Kink::Minimum
    } else {
        Kink::Undecided
    })
}

/// `B ← B(I − (1 − 1/α) eeᵀ)`, where `e` is the direction of `Bᵀ jump`.
fn dilate(metric: &mut Array2<f64>, jump: &[f64]) -> Result<()> {
    let [mut axis, mut image] = [(); 2].map(|()| scratch::vector(jump.len()));
    dense::gemv(1.0, metric, Op::Adjoint, jump, 0.0, &mut axis)?;
    scale(norm(&axis).max(f64::MIN_POSITIVE).recip(), &mut axis);
    dense::gemv(
        DILATION.recip() - 1.0,
        metric,
        Op::Plain,
        &axis,
        0.0,
        &mut image,
    )?;
    for (mut row, weight) in metric.rows_mut().into_iter().zip(&*image) {
        axpy(*weight, &axis, row.as_slice_mut().unwrap_or_default());
    }
    Ok(())
}

/// The step of each variable that changes the cost by 1, at its steepest slope nearby; or 0 if it has no slope.
pub(crate) fn units(at: &mut dyn Local) -> Result<scratch::Vector<f64>> {
    let nearby = generic_step(at, NEARBY, 1.0)?;
    let [mut units, mut gradient] = [(); 2].map(|()| scratch::vector(nearby.len()));
    for factor in [0.0, 1.0, -1.0] {
        at.try_step(&nearby, factor)?;
        at.trial_vector(&mut gradient)?;
        (units.iter_mut().zip(&*gradient)).for_each(|(most, slope)| *most = slope.abs().max(*most));
    }
    at.pool(&mut units);
    for unit in units.iter_mut() {
        *unit = if unit.is_normal() { unit.recip() } else { 0.0 };
    }
    Ok(units)
}
