//! The baselines: dynamic programming, alone or by turns with the rotation.

use ndarray::{Array2, ArrayRef2};
use riemopt_core::{Error, Options, Result, StopReason};
use riemopt_linalg::dense::times;
use serde::{Deserialize, Serialize};

use crate::curve::root_steps;
use crate::lattice::{Lattice, Path};
use crate::{Align, Alignment, Curve, Warp};

/// Coordinate relaxation: the best rotation and the best warp on a grid, by turns (Huang,
/// *Optimization Algorithms on Riemannian Manifolds with Applications*, Algorithms 8 to 10).
///
/// Closed curves are cut open at a series of break points, so an iteration on N steps costs
/// `O(N³)`. It is the baseline for [`Elastic`](crate::Elastic): its distances are larger, and depend
/// a little on the order of the curves. It has converged when an iteration lowers the cost on the
/// grid by no more than the tolerance, 1e-3 by default, of its value. The default limit is 20
/// iterations, and a limit of 1 gives the text's CR1.
///
/// ```
/// use riemopt_core::{Configure, ndarray::array};
/// use riemopt_shape::{Align, CoordinateRelaxation, Curve};
///
/// let square = Curve::closed(&array![[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])?;
/// let oblong = Curve::closed(&array![[0.0, 0.0], [3.0, 0.0], [3.0, 1.0], [0.0, 1.0]])?;
/// let relaxation = CoordinateRelaxation::new().steps(48).break_every(2);
/// let converged = relaxation.align(&square, &oblong)?.distance;
/// // The true distance is 15°; composing warps on the grid adds a little.
/// assert!((15.0..15.2).contains(&converged.to_degrees()));
/// // CR1 keeps the rotation that it found before any warp.
/// assert!(relaxation.max_iterations(1).align(&square, &oblong)?.distance > converged);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CoordinateRelaxation {
    options: Options,
    steps: usize,
    reach: usize,
    break_every: usize,
    rotate: bool,
    resample: bool,
}

/// One iteration of [`CoordinateRelaxation`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Sweep {
    /// The samples of the second curve with which it began, rotated and warped so far.
    pub points: Array2<f64>,
    /// The cost (13.3.3) of those samples as they are.
    pub cost_before: f64,
    /// The least cost that it found on the grid.
    pub cost_after: f64,
    /// The alignment of the original curves after it.
    pub alignment: Alignment,
}

impl Default for CoordinateRelaxation {
    fn default() -> Self {
        Self {
            options: Options::new(),
            steps: 100,
            reach: 6,
            break_every: 4,
            rotate: true,
            resample: false,
        }
    }
}

impl CoordinateRelaxation {
    /// Algorithm 10, which for open curves is Algorithm 8, with the settings of section 13.6.2.
    pub fn new() -> Self {
        Self::default()
    }

    /// The steps of the grid along each curve, from 3 to 5000; 100 by default.
    #[must_use]
    pub fn steps(mut self, steps: usize) -> Self {
        self.steps = steps;
        self
    }

    /// The most steps that an edge of a warp spans, h in (13.3.2), from 1 to 20; 6 by default.
    #[must_use]
    pub fn reach(mut self, steps: usize) -> Self {
        self.reach = steps;
        self
    }

    /// The steps between the break points of a closed curve; 4 by default.
    #[must_use]
    pub fn break_every(mut self, steps: usize) -> Self {
        self.break_every = steps;
        self
    }

    /// Whether to rotate, as by default. Without, an iteration is plain dynamic programming.
    #[must_use]
    pub fn rotate(mut self, rotate: bool) -> Self {
        self.rotate = rotate;
        self
    }

    /// Whether each iteration resamples the samples of the one before (Algorithm 9), which wears
    /// the shape down, and not the original curve (Algorithm 10, the default).
    #[must_use]
    pub fn resample(mut self, resample: bool) -> Self {
        self.resample = resample;
        self
    }

    /// The iterations one by one, without end unless one fails. Tolerances and limits are not used.
    pub fn sweeps<'a>(
        &'a self,
        first: &'a Curve,
        second: &'a Curve,
    ) -> Result<impl Iterator<Item = Result<Sweep>> + 'a> {
        first.check_like(second)?;
        Error::require(
            (3..=5000).contains(&self.steps),
            "the number of steps",
            self.steps,
            "from 3 to 5000",
        )?;
        Error::require(
            (1..=20).contains(&self.reach),
            "the reach",
            self.reach,
            "from 1 to 20",
        )?;
        Error::require(
            self.break_every > 0,
            "the distance between break points",
            0,
            "at least 1",
        )?;
        let steps = self.steps as f64;
        let nodes: Vec<f64> = (0..=self.steps).map(|k| k as f64 / steps).collect();
        let target = root_steps(&first.sample(nodes.iter().copied()));
        let mut points = second.sample(nodes.iter().copied());
        let (mut rotation, mut warp) = (Array2::eye(first.dimension()), Warp::identity());
        let sweep = move || {
            let velocity = root_steps(&points);
            let (turn, shift, path) = self.best_break(&target, &velocity, first.is_closed())?;
            let knot = |&(i, j): &(usize, usize)| (i as f64 / steps, (shift + j) as f64 / steps);
            let update = Warp::through(knot(&(0, 0)), path.nodes.iter().map(knot));
            let composed: Vec<_> = nodes.iter().map(|&t| (t, warp.at(update.at(t)))).collect();
            let next = match self.resample {
                true => times(
                    &interpolate(&points, nodes.iter().map(|&t| update.at(t))),
                    &turn.t(),
                ),
                false => times(
                    &second.sample(composed.iter().map(|knot| knot.1)),
                    &times(&turn, &rotation).t(),
                ),
            };
            rotation = times(&turn, &rotation);
            warp = Warp::through(composed[0], composed).starting_at(0.0);
            Ok(Sweep {
                points: std::mem::replace(&mut points, next),
                cost_before: (&target - &velocity).pow2().sum(),
                cost_after: (2.0 - 2.0 * path.gain).max(0.0),
                alignment: Alignment::new(first, second, rotation.clone(), warp.clone())?,
            })
        };
        Ok(std::iter::repeat_with(sweep))
    }

    /// The rotation, the break point and the path of least cost.
    fn best_break(
        &self,
        first: &ArrayRef2<f64>,
        second: &ArrayRef2<f64>,
        closed: bool,
    ) -> Result<(Array2<f64>, usize, Path)> {
        let mut lattice = Lattice::new(first, second, self.reach);
        let mut attempt = |shift| -> Result<_> {
            let rotation = match self.rotate {
                true => lattice.rigid_rotation((0, shift))?,
                false => Array2::eye(first.ncols()),
            };
            let path = lattice.best_path((0, shift), &rotation);
            Ok((rotation, shift, path))
        };
        let mut best = attempt(0)?;
        for shift in (0..if closed { self.steps } else { 0 })
            .step_by(self.break_every)
            .skip(1)
        {
            let next = attempt(shift)?;
            if next.2.gain > best.2.gain {
                best = next;
            }
        }
        Ok(best)
    }
}

/// The polygon through `points` at equal steps of its parameter, which wraps beyond 1.
fn interpolate(points: &ArrayRef2<f64>, parameters: impl Iterator<Item = f64>) -> Array2<f64> {
    let steps = points.nrows() - 1;
    let mut entries = Vec::with_capacity(points.len());
    for t in parameters {
        let x = if t > 1.0 { t - 1.0 } else { t } * steps as f64;
        let step = (x as usize).min(steps - 1);
        let ends = points.row(step).into_iter().zip(points.row(step + 1));
        entries.extend(ends.map(|(from, to)| from + (x - step as f64) * (to - from)));
    }
    crate::curve::rows(entries, points.ncols())
}

impl Align for CoordinateRelaxation {
    fn align(&self, first: &Curve, second: &Curve) -> Result<Alignment> {
        self.options.validate()?;
        let sweeps = self.sweeps(first, second)?;
        let mut best = Alignment::new(
            first,
            second,
            Array2::eye(first.dimension()),
            Warp::identity(),
        )?;
        let (mut before, mut stop_reason) = (f64::INFINITY, StopReason::IterationLimit);
        for sweep in sweeps.take(self.options.max_iterations.unwrap_or(20)) {
            let Sweep {
                cost_after,
                alignment,
                ..
            } = sweep?;
            best = best.or_closer(alignment.after(1, StopReason::Converged));
            let tolerance = self.options.tolerance.unwrap_or(1e-3) * cost_after;
            if before - cost_after <= tolerance.max(self.options.absolute_tolerance.unwrap_or(0.0))
            {
                stop_reason = StopReason::Converged;
                break;
            }
            before = cost_after;
        }
        best.stop_reason = stop_reason;
        Ok(best)
    }
}

riemopt_core::configure!(CoordinateRelaxation);
