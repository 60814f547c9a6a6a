//! The test of a minimum.

use riemopt_linalg::scratch;

use super::{Local, fill_irregular, model};
use crate::Result;
use crate::iterate::COST_ROUNDING;
use crate::spacing::SMALLEST_SIZE;

/// A cost that tends to zero is never below its own rounding. It has arrived when a step that
/// removes a good part of it changes no variable in the first nine digits.
const DIGITS: f64 = 1e-9;
const GOOD_PART: f64 = 0.5;

/// A promise that the cost does not keep is put down to rounding if it is at most this many times the
/// least change that the search saw. A wrong gradient or a kink leaves far smaller ones.
const NOISE: f64 = 1e3;

/// The search shortens the step by 4 at most this often, which reaches well below `1 / NOISE`.
const BACKTRACKS: i32 = 20;

/// Up to the first dimension the whole Hessian is always formed, and beyond the second never.
const DENSE: [usize; 2] = [24, 500];

/// What a review found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Finding {
    /// Nothing is left to gain.
    Solution,
    /// The trial point is better.
    Better(Gain),
    /// The cost falls all the way to the edge of the manifold, or of floating point.
    Unbounded,
    /// The model promises a decrease that the cost does not show.
    Unexplained,
}

/// How far away a better point is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Gain {
    /// So near that nothing is left to gain there.
    Last,
    /// Within a millionth of a typical step.
    Short,
    Long,
}

/// Reviews the current point with about `budget` gradients, and also returns the number that it took.
pub(crate) fn of_minimum(at: &mut dyn Local, budget: usize) -> Result<(Finding, usize)> {
    let n = at.vector().len();
    if n > (budget / 4).clamp(DENSE[0], DENSE[1]) {
        let found = by_model(at, &|at, step| {
            model::by_conjugate_gradients(at, budget.max(100), step)
        })?;
        // Conjugate gradients fail on variables of very unlike sizes, which the whole Hessian scales.
        if found.0 != Finding::Unexplained || n > DENSE[1] {
            return Ok(found);
        }
    }
    by_model(at, &model::by_eigenvectors)
}

type Model<'a> = dyn Fn(&mut dyn Local, &mut [f64]) -> Result<model::Forecast> + 'a;

fn by_model(at: &mut dyn Local, newton_step: &Model<'_>) -> Result<(Finding, usize)> {
    let mut step = scratch::vector(at.vector().len());
    let forecast = newton_step(at, &mut step)?;
    // A variable that tends to zero has no last digit, so it is taken to have that of the smallest,
    // once the cost has also fallen by ε².
    let last_digit = 0.5 * forecast.stiffness * (DIGITS * SMALLEST_SIZE).powi(2);
    let resolution = last_digit.min(f64::EPSILON.powi(2) * at.variation_seen());
    let (decrease, rounding) = (
        forecast.decrease,
        COST_ROUNDING * at.cost().abs() + resolution,
    );
    let finding = if decrease <= rounding {
        Finding::Solution
    } else {
        match search(at, &step, decrease, rounding)? {
            Search::Lower { factor } => {
                let is_most = forecast.is_complete && decrease >= GOOD_PART * at.cost().abs();
                Finding::Better(match factor * relative_length(at, &step, SMALLEST_SIZE) {
                    ..=DIGITS if is_most => Gain::Last,
                    _ if factor <= 1e-6 * at.typical_factor(&step) => Gain::Short,
                    _ => Gain::Long,
                })
            }
            Search::Flat { least_change }
                if decrease <= NOISE * least_change.max(rounding_of_point(at)?)
                    || is_rounding(at, &step) =>
            {
                Finding::Solution
            }
            Search::Flat { .. } => Finding::Unexplained,
            Search::OffTheManifold => Finding::Unbounded,
        }
    };
    let finding = match (finding, forecast.escape) {
        (Finding::Solution, _) if !forecast.is_complete => Finding::Unexplained,
        (Finding::Solution, Some((step, decrease))) => match search(at, &step, decrease, rounding)?
        {
            Search::Lower { .. } => Finding::Better(Gain::Long),
            _ => Finding::Solution,
        },
        _ => finding,
    };
    Ok((finding, forecast.products))
}

enum Search {
    /// The trial point, at this multiple of the step, has a lower cost.
    Lower { factor: f64 },
    /// No multiple has. This is the least change of the cost that was not zero.
    Flat { least_change: f64 },
    /// No multiple has, and the longer ones lead to no point.
    OffTheManifold,
}

fn search(at: &mut dyn Local, step: &[f64], decrease: f64, rounding: f64) -> Result<Search> {
    let (cost, mut least_change) = (at.cost(), None::<f64>);
    let mut unchanged = Search::Flat {
        least_change: f64::INFINITY,
    };
    for factor in (0..=BACKTRACKS).map(|k| 0.25_f64.powi(k)) {
        let lower = at.try_step(step, factor)?;
        if cost - lower > 0.5 * rounding {
            let factor = if factor == 1.0 {
                extend(at, step, lower)?
            } else {
                factor
            };
            return Ok(Search::Lower { factor });
        } else if !at.trial_is_on_manifold() {
            unchanged = Search::OffTheManifold;
        } else if lower.is_infinite() {
            unchanged = Search::Flat { least_change: 0.0 };
        } else if lower != cost {
            least_change = Some((lower - cost).abs().min(least_change.unwrap_or(f64::MAX)));
        }
        if factor * decrease < rounding {
            break;
        }
    }
    Ok(match (unchanged, least_change) {
        (Search::OffTheManifold, _) => Search::OffTheManifold,
        (_, Some(least_change)) => Search::Flat { least_change },
        (unchanged, None) => unchanged,
    })
}

/// Doubles the step while the cost falls: the model sees too little at a degenerate minimum, and
/// wherever its step was cut.
fn extend(at: &mut dyn Local, step: &[f64], mut lowest: f64) -> Result<f64> {
    let mut factor = 1.0;
    while !at.trial_has_run_away() {
        let cost = at.try_step(step, 2.0 * factor)?;
        if cost >= lowest {
            at.try_step(step, factor)?;
            break;
        }
        (lowest, factor) = (cost, 2.0 * factor);
    }
    Ok(factor)
}

/// How much the cost changes with the last digit of the point.
fn rounding_of_point(at: &mut dyn Local) -> Result<f64> {
    let [mut direction, mut sizes] = [(); 2].map(|()| scratch::vector(at.vector().len()));
    fill_irregular(0, &mut direction);
    at.magnitudes(&mut sizes);
    (direction.iter_mut().zip(&*sizes)).for_each(|(entry, size)| *entry *= size);
    // A second difference, which cancels the slope and leaves the rounding error.
    let sum = at.try_step(&direction, 2.0 * f64::EPSILON)?
        + at.try_step(&direction, -2.0 * f64::EPSILON)?;
    Ok(if sum.is_finite() {
        (sum - 2.0 * at.cost()).abs()
    } else {
        0.0
    })
}

/// Whether the step is within the error of the gradient: some hundred roundings of the point, or
/// six digits for finite differences. A variable near zero counts as one of size 1e-4.
fn is_rounding(at: &dyn Local, step: &[f64]) -> bool {
    relative_length(at, step, 1e-4) <= if at.is_differenced() { 1e-6 } else { 1e-13 }
}

/// The largest change of a variable, relative to its size or to `floor`.
fn relative_length(at: &dyn Local, step: &[f64], floor: f64) -> f64 {
    let mut sizes = scratch::vector(step.len());
    at.magnitudes(&mut sizes);
    let changes = step
        .iter()
        .zip(&*sizes)
        .map(|(change, size)| change.abs() / size.max(floor));
    changes.fold(0.0, f64::max)
}
