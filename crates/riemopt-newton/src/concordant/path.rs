//! The path-following barrier method.

use riemopt_core::{
    Algorithm, Error, Iterate, Manifold, Objective, Options, Result, Solver, Step, StopReason,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::scale_add;
use serde::{Deserialize, Serialize};

use super::bounds::omega;
use super::decrement::{NewtonStep, not_convex};
use super::feasible::{BarrierProblem, Penalized};
use crate::Equation;

/// The Newton decrement below which a point counts as on the path.
const CENTRED: f64 = 0.25;

/// The barrier method: follows the minimizers of `t f + φ` as t grows, by damped Newton steps. Every
/// iterate is strictly feasible, and the start must be.
///
/// Nesterov, *Introductory Lectures on Convex Optimization*, section 4.2, with geodesics in place
/// of lines. If f is geodesically convex and `t f + φ` is self-concordant, then at a point whose
/// Newton decrement λ is below ½,
///
/// `f − f* ≤ (ν + √ν λ/(1 − 2λ) − λ − ln(1 − λ))/t`.
///
/// The [residual](riemopt_core::Solution::residual) is the resulting bound on `f − f*`. Until the
/// path is first reached it is the estimate `ν ‖grad f‖` times the size of the start, to which the
/// relative tolerance refers. An iteration is one Newton step.
///
/// ```
/// use riemopt_core::{Problem, Solver, ndarray::array};
/// use riemopt_manifolds::Sphere;
/// use riemopt_newton::{BarrierProblem, PathFollowing};
///
/// // The unit vector without negative entries that is nearest to c is (0.6, 0.8, 0).
/// let (sphere, c) = (Sphere::new(3)?, array![3.0, 4.0, -1.0]);
/// let cost = Problem::new(&sphere, |x| -c.dot(x)).euclidean_gradient(|_| -&c);
/// let barrier = Problem::new(&sphere, |x| -x.ln().sum())
///     .euclidean_gradient(|x| -1.0 / x)
///     .euclidean_hessian(|x, v| v / x / x);
/// let problem = BarrierProblem::new(&cost, &barrier, 3.0)?;
/// let solution = PathFollowing::new().minimize(&problem, array![2.0, 2.0, 1.0] / 3.0)?;
/// assert!(solution.converged() && solution.cost + 5.0 <= solution.residual);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PathFollowing {
    options: Options,
    growth: f64,
    equation: Equation,
}

impl Default for PathFollowing {
    fn default() -> Self {
        Self {
            options: Options::new(),
            growth: 10.0,
            equation: Equation::automatic(),
        }
    }
}

impl PathFollowing {
    /// Long steps: t grows tenfold whenever the path is reached.
    pub fn new() -> Self {
        Self::default()
    }

    /// The factor by which t grows, above 1. With `1 + 0.1/√ν` one Newton step returns to the path,
    /// which gives the polynomial bound but is slower in practice.
    #[must_use]
    pub fn growth(mut self, factor: f64) -> Self {
        self.growth = factor;
        self
    }

    /// How to solve the Newton equation. Conjugate gradients use the barrier's preconditioner.
    #[must_use]
    pub fn equation(mut self, equation: Equation) -> Self {
        self.equation = equation;
        self
    }

    /// Finds the next direction at a point where φ has just been evaluated. If the point is on the
    /// path, it first records the bound there and raises t.
    fn aim<P: Objective, B: Objective<Manifold = P::Manifold>>(
        &self,
        state: &mut PathFollowingState,
        here: &mut Penalized<'_, '_, '_, P, B>,
    ) -> Result<()> {
        let (nu, cost) = (here.at.problem().parameter, here.at.cost());
        let [mut of_barrier, mut gradient] = [(); 2].map(|()| scratch::vector(here.at.dimension()));
        here.barrier_gradient(&mut of_barrier)?;
        for may_raise in [true, false] {
            gradient.copy_from_slice(here.at.gradient());
            scale_add(here.weight, &mut gradient, 1.0, &of_barrier);
            state.is_convex = state.newton.solve(here, &gradient, &self.equation)?;
            let lambda = state.newton.decrement;
            if !(may_raise && state.is_convex && state.newton.is_accurate && lambda <= CENTRED) {
                break;
            }
            let off_path = nu.sqrt() * lambda / (1.0 - 2.0 * lambda) + omega(1.0, -lambda);
            state.centre = Some((cost, (nu + off_path) / here.weight));
            here.weight = (here.weight * self.growth).min(f64::MAX);
        }
        state.weight = here.weight;
        if let Some((cost_there, gap_there)) = state.centre {
            let least = (nu / state.weight).max(state.floor);
            state.gap = (gap_there + (cost - cost_there)).max(least);
        }
        Ok(())
    }
}

riemopt_core::configure!(PathFollowing);

impl Solver for PathFollowing {
    const NAME: &'static str = "PathFollowing";
}

/// What [`PathFollowing`] remembers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PathFollowingState {
    /// t, and φ at the current point.
    weight: f64,
    barrier: f64,
    newton: NewtonStep,
    is_convex: bool,
    /// f and the bound on `f − f*`, at the latest point that was on the path.
    centre: Option<(f64, f64)>,
    gap: f64,
    /// The change of f that rounding the point can cause, below which no gap is certain.
    floor: f64,
}

impl<'b, P, B> Algorithm<BarrierProblem<'b, P, B>> for PathFollowing
where
    P: Objective,
    B: Objective<Manifold = P::Manifold>,
{
    type State = PathFollowingState;

    fn initialize(&self, at: &mut Iterate<'_, BarrierProblem<'b, P, B>>) -> Result<Self::State> {
        let in_range = self.growth > 1.0 && self.growth.is_finite();
        Error::require(
            in_range,
            "the growth factor",
            self.growth,
            "finite and above 1",
        )?;
        self.equation.validate()?;
        let variation = at.gradient_norm() * at.length_scale();
        let estimate = at.problem().parameter * variation;
        // An estimate must not pass for a bound that meets the tolerance.
        let least = 2.0 * self.options.absolute_tolerance.unwrap_or(0.0);
        let gap = if variation > 0.0 {
            estimate.max(least)
        } else {
            0.0
        };
        let mut state = PathFollowingState {
            weight: variation.recip().min(f64::MAX),
            barrier: 0.0,
            newton: NewtonStep::new(at.manifold().dimension()),
            is_convex: true,
            centre: None,
            gap,
            floor: f64::EPSILON * variation,
        };
        Penalized::with(at, state.weight, |here| {
            state.barrier = here.barrier()?;
            let is_inside = state.barrier.is_finite();
            let requirement = "finite: the start must be strictly feasible";
            Error::require(
                is_inside,
                "the barrier at the start",
                state.barrier,
                requirement,
            )?;
            // A convex cost is least where its gradient vanishes.
            match variation > 0.0 {
                true => self.aim(&mut state, here),
                false => Ok(()),
            }
        })?;
        Ok(state)
    }

    fn step(
        &self,
        state: &mut Self::State,
        at: &mut Iterate<'_, BarrierProblem<'b, P, B>>,
    ) -> Result<Step> {
        // Far along the path, rounding alone makes the Hessian singular.
        if state.gap <= state.floor * if state.is_convex { 1.0 } else { 1e10 } {
            return Ok(Step::Stop(StopReason::Stalled));
        }
        if !state.is_convex {
            return Err(not_convex());
        }
        Penalized::with(at, state.weight, |here| {
            let Some(barrier) = search(state, here)? else {
                return Ok(Step::Stop(StopReason::Stalled));
            };
            state.barrier = barrier;
            self.aim(state, here)?;
            Ok(Step::Continue)
        })
    }

    fn residual(&self, state: &Self::State) -> Option<f64> {
        Some(state.gap)
    }
}

/// Backtracks from the full Newton step, moves, and returns φ at the new point.
fn search<P: Objective, B: Objective<Manifold = P::Manifold>>(
    state: &PathFollowingState,
    here: &mut Penalized<'_, '_, '_, P, B>,
) -> Result<Option<f64>> {
    let lambda = state.newton.decrement;
    let noise = state.weight * here.at.cost_noise() + 64.0 * f64::EPSILON * state.barrier.abs();
    for alpha in (0..100).map(|trial| 0.6f64.powi(trial)) {
        let change = here.at.try_step(&state.newton.direction, alpha)? - here.at.cost();
        if !change.is_finite() {
            continue;
        }
        let barrier = here.trial_barrier()?;
        let change = state.weight * change + (barrier - state.barrier);
        // The damped step is sure to descend, so it gets the benefit of the doubt.
        let doubt = if alpha * (1.0 + lambda) <= 1.0 {
            noise
        } else {
            -noise
        };
        let descends = change <= doubt - 0.1 * alpha * lambda * lambda;
        if descends && barrier.is_finite() && here.at.accept()? {
            return Ok(Some(barrier));
        }
    }
    Ok(None)
}
