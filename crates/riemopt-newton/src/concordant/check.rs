//! A numerical test of self-concordance.

use rand::Rng;
use riemopt_core::{At, Error, Exponential, Iterate, Manifold, Objective, PointOf, Result};
use riemopt_linalg::dense;
use riemopt_linalg::vector::{norm, scale, scaled_copy};
use serde::{Deserialize, Serialize};

/// The geodesics that are tested, and the points on each side of each.
const GEODESICS: usize = 16;
const POINTS: u32 = 16;

/// What [`check_self_concordance`] found.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConcordanceCheck<X> {
    /// The largest `|f‴|/(f″)^{3/2}`, to about three digits. No smaller constant is valid. It is
    /// `None` if f″ is negative somewhere, so that no constant is.
    pub constant: Option<f64>,
    /// Where that was found.
    pub point: X,
    /// The number of points at which the derivatives stood clear of rounding.
    pub samples: usize,
}

/// Estimates the least M with `|f‴| ≤ M (f″)^{3/2}` (Jiang, Moore and Ji, *Self-concordant
/// functions for optimization on smooth manifolds*, Definition 1).
///
/// It samples 16 random geodesics through `point`, as far as `radius` or the edge of the cost's
/// domain, and differences the cost alone. It can refute a constant, but not prove one. It is an
/// error if the curvature is lost in rounding at every sample.
///
/// ```
/// use rand::{SeedableRng, rngs::StdRng};
/// use riemopt_core::{Problem, ndarray::array};
/// use riemopt_manifolds::Euclidean;
/// use riemopt_newton::check_self_concordance;
///
/// let line = Euclidean::new(1)?;
/// let barrier = Problem::new(&line, |x| -x[0].ln());
/// let check = check_self_concordance(&barrier, &array![1.0], 3.0, &mut StdRng::seed_from_u64(0))?;
/// assert!(check.constant.is_some_and(|constant| (constant - 2.0).abs() < 1e-3));
/// # Ok::<(), riemopt_core::Error>(())
/// ```
pub fn check_self_concordance<P: Objective<Manifold: Exponential>>(
    problem: &P,
    point: &PointOf<P>,
    radius: f64,
    rng: &mut (impl Rng + ?Sized),
) -> Result<ConcordanceCheck<PointOf<P>>> {
    let in_range = radius > 0.0 && radius.is_finite();
    Error::require(in_range, "the radius", radius, "finite and above 0")?;
    let (manifold, centre) = (problem.manifold(), Iterate::new(problem, point.clone())?);
    let (mut cache, mut near) = (problem.cache(), point.clone());
    let mut step = vec![0.0; manifold.dimension()];
    let (mut worst, mut worst_step, mut samples) = (0.0, step.clone(), 0);

    for _ in 0..GEODESICS {
        let mut direction = dense::gaussian::<f64, _>(step.len(), rng).to_vec();
        scale(norm(&direction).recip(), &mut direction);
        let mut cost = |t: f64| {
            scaled_copy(t, &direction, &mut step);
            let arrived = manifold.exp_into(centre.at(), &step, &mut near);
            match arrived.and_then(|()| manifold.frame(&near)) {
                Ok(frame) => problem.cost(At::new(&near, &frame), &mut cache),
                Err(_) => Ok(f64::NAN),
            }
        };
        for (t, ratio) in ratios(&mut cost, radius)? {
            samples += 1;
            if ratio > worst {
                worst = ratio;
                scaled_copy(t, &direction, &mut worst_step);
            }
        }
    }
    if samples == 0 && !step.is_empty() {
        return Err(Error::Undefined {
            what: "the constant of self-concordance",
            reason: "the second derivative is lost in rounding at every sample".into(),
        });
    }
    manifold.exp_into(centre.at(), &worst_step, &mut near)?;
    Ok(ConcordanceCheck {
        constant: worst.is_finite().then_some(worst),
        point: near,
        samples,
    })
}

type Cost<'a> = dyn FnMut(f64) -> Result<f64> + 'a;

/// The ratio at evenly spaced places on one geodesic.
fn ratios(cost: &mut Cost<'_>, radius: f64) -> Result<Vec<(f64, f64)>> {
    let spacing = radius / f64::from(POINTS);
    let mut found = Vec::new();
    for (sign, first) in [(1.0, 0), (-1.0, 1)] {
        for t in (first..=POINTS).map(|k| sign * spacing * f64::from(k)) {
            if !cost(t)?.is_finite() {
                break;
            }
            found.extend(ratio(cost, t, spacing)?.map(|ratio| (t, ratio)));
        }
    }
    Ok(found)
}

/// `|f‴|/(f″)^{3/2}` from seven points; infinite where f is concave, and `None` where rounding
/// hides the answer.
///
/// The spacing shrinks until the second difference is nearly constant over the points.
fn ratio(cost: &mut Cost<'_>, t: f64, mut spacing: f64) -> Result<Option<f64>> {
    for _ in 0..50 {
        let mut f = [0.0; 7];
        for (offset, value) in (-3..=3).zip(&mut f) {
            *value = cost(t + f64::from(offset) * spacing)?;
        }
        spacing *= 0.5;
        if !f.iter().all(|value| value.is_finite()) {
            continue;
        }
        let second: [f64; 5] = std::array::from_fn(|k| f[k] - 2.0 * f[k + 1] + f[k + 2]);
        let middle = second[2];
        if middle.abs() <= 1e6 * f64::EPSILON * norm(&f) {
            break;
        }
        if second
            .iter()
            .any(|value| (value - middle).abs() > 0.1 * middle.abs())
        {
            continue;
        }
        if middle < 0.0 {
            return Ok(Some(f64::INFINITY));
        }
        // Both are accurate to fourth order, and the powers of the spacing cancel in the ratio.
        let curvature = middle - (second[1] - 2.0 * middle + second[3]) / 12.0;
        let third = 0.75 * (second[3] - second[1]) - 0.125 * (second[4] - second[0]);
        return Ok(Some(third.abs() / curvature / curvature.sqrt()));
    }
    Ok(None)
}
