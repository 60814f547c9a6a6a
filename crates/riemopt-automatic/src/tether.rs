//! The way back from the rim of hyperbolic space.
//!
//! Descent leads outward long before the directions of the points are sorted out. Far out, a turn is exponentially
//! stiffer than a step outward, and the run is stuck. So it follows the minimizers of `f + λ d²/2` as λ falls, where
//! `d` is the distance from the centre: that keeps the points near each other until the cost has arranged them.

use riemopt_core::{At, Configure, Iterate, Manifold, Objective, Result, Step, StopReason};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, dot};
use riemopt_quasi_newton::Lbfgs;
use serde::{Deserialize, Serialize};

/// A run that starts within the first distance of the centre is near the rim at the second, where the hyperboloid has
/// four digits left. It is looked at once in so many iterations.
const DISTANCES: [f64; 2] = [7.0, 14.0];
const INTERVAL: usize = 8;

/// At first, a distance of 1 in every coordinate costs so many times what the run has gained.
const FIRST: f64 = 20.0;

/// λ falls by this factor after so many iterations.
const STAGE: (f64, usize) = (2.0, 60);

/// λ drops to 0 once the term is below this share of what the run had gained. A minimum inside the manifold is then
/// near, and the last stage has so many iterations to find it.
const LAST: (f64, usize) = (1e-3, 400);

/// A stage ends early when its gradient has fallen by this.
const REDUCTION: f64 = 1e-3;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) enum Tether {
    /// The run has not been near the rim in so many iterations.
    Slack(usize),
    /// With λ, and the fall of the cost on the way to the rim.
    Taut { weight: f64, gain: f64 },
    /// After the last stage the cost still falls outward.
    Broken,
    /// It has served, or the run began far out.
    #[default]
    Absent,
}

impl Tether {
    pub(crate) fn new<P: Objective>(at: &Iterate<'_, P>) -> Self {
        match inward(at.manifold(), at.at()).1 < DISTANCES[0] {
            true => Self::Slack(0),
            false => Self::Absent,
        }
    }

    /// Whether it takes the next step.
    pub(crate) fn is_leading(self) -> bool {
        matches!(self, Self::Taut { .. } | Self::Broken)
    }

    /// Takes in an iteration of the run's own method.
    pub(crate) fn note<P: Objective>(&mut self, at: &Iterate<'_, P>) {
        let Self::Slack(iterations) = self else {
            return;
        };
        *iterations += 1;
        if iterations.is_multiple_of(INTERVAL) {
            let (inward, distance) = inward(at.manifold(), at.at());
            if distance > DISTANCES[1] {
                let (gain, moved) = (at.variation_seen(), inward.iter().filter(|x| **x != 0.0));
                let weight = FIRST * gain / moved.count() as f64;
                *self = Self::Taut { weight, gain };
            } else if distance == 0.0 {
                *self = Self::Absent;
            }
        }
    }

    /// One stage, in a run of its own.
    pub(crate) fn step<P: Objective>(&mut self, at: &mut Iterate<'_, P>) -> Result<Step> {
        let (objective, Self::Taut { weight, gain }) = (at.problem(), *self) else {
            return Ok(Step::Stop(StopReason::Unbounded));
        };
        let iterations = if weight > 0.0 { STAGE.1 } else { LAST.1 };
        let solver = Lbfgs::new().tolerance(REDUCTION).max_iterations(iterations);
        let start = at.at().point.clone();
        let found = at.run_inner(solver, &Tethered { objective, weight }, start)?;
        found.error.map_or(Ok(()), Err)?;
        at.jump_to(found.point)?;
        let (inward, distance) = inward(at.manifold(), at.at());
        let is_faint = 0.5 * weight * dot(&inward, &inward).max(1.0) < LAST.0 * gain;
        *self = if weight > 0.0 {
            let weight = if is_faint { 0.0 } else { weight / STAGE.0 };
            Self::Taut { weight, gain }
        } else if found.stop_reason == StopReason::IterationLimit && distance > DISTANCES[1] {
            Self::Broken
        } else {
            Self::Absent
        };
        Ok(Step::Continue)
    }
}

/// See [`Manifold::inward`].
fn inward<M: Manifold>(manifold: &M, at: At<'_, M>) -> (scratch::Vector<f64>, f64) {
    let mut step = scratch::vector(manifold.dimension());
    let distance = manifold.inward(at, &mut step);
    (step, distance)
}

struct Tethered<'a, P> {
    objective: &'a P,
    weight: f64,
}

impl<P: Objective> Objective for Tethered<'_, P> {
    type Manifold = P::Manifold;
    type Cache = P::Cache;

    fn manifold(&self) -> &P::Manifold {
        self.objective.manifold()
    }

    fn cache(&self) -> Self::Cache {
        self.objective.cache()
    }

    fn cost(&self, at: At<'_, P::Manifold>, cache: &mut Self::Cache) -> Result<f64> {
        let (inward, _) = inward(self.manifold(), at);
        Ok(self.objective.cost(at, cache)? + 0.5 * self.weight * dot(&inward, &inward))
    }

    fn gradient(
        &self,
        at: At<'_, P::Manifold>,
        cache: &mut Self::Cache,
        out: &mut [f64],
    ) -> Result<()> {
        self.objective.gradient(at, cache, out)?;
        axpy(-self.weight, &inward(self.manifold(), at).0, out);
        Ok(())
    }

    fn fixed_coordinates(&self) -> &[usize] {
        self.objective.fixed_coordinates()
    }
}
