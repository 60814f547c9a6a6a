//! The iteration of [`ProximalGradient`].

use riemopt_core::{
    Algorithm, Error, Iterate, Manifold, Objective, Piece, Result, Scrutiny, Step, StopReason,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, dot, norm, scale, scaled_copy};
use serde::{Deserialize, Serialize};

use super::momentum::Momentum;
use super::subproblem::Subproblem;
use super::{ProximalGradient, zeros};
use crate::entries::{self, Entries, OfArrays, copy, difference};
use crate::face::{Face, LatestProx};
use crate::stationarity::{ROUNDING, Stationarity};

/// Armijo's constant: the share of `‖v‖²/t` that a step must gain.
const DECREASE: f64 = 1e-4;

/// A step must improve on the worst of this many costs (Grippo, Lampariello and Lucidi, *A nonmonotone
/// line search technique for Newton's method*). Long steps and momentum both need that freedom.
const MEMORY: usize = 10;

/// After this many halvings, a step is below the rounding error of the first.
const HALVINGS: i32 = 60;

/// The growth of the step size where the curvature sets no limit. A step may also be this many times
/// the size of the point.
const GROWTH: f64 = 10.0;

/// A stored penalty or step that differs by this share belongs to another problem, and not to another
/// machine's rounding.
const MISMATCH: f64 = 1e-9;

/// An entry this near the kink of the proximal map, as a share of the step size, counts as held there.
const EDGE: f64 = 1e-9;

/// After a step of this share of the point, making its zeros exact changes the cost by rounding alone.
const NEAR: f64 = 1e-6;

/// What [`ProximalGradient`] and [`GradientProjection`](crate::GradientProjection) remember. Vectors
/// are lists of entries.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ProximalGradientState {
    /// `t`, and `h` at the current point.
    step_size: f64,
    penalty: f64,
    /// The proximal map takes `argument` to `end`, which is `x + v`.
    argument: Vec<f64>,
    end: Vec<f64>,
    costs: [f64; MEMORY],
    momentum: Option<Momentum>,
    stationarity: Stationarity,
}

impl ProximalGradientState {
    /// The subgradient of `h` at the end of the step.
    fn subgradient(&self) -> scratch::Vector<f64> {
        let mut subgradient = difference(&self.argument, &self.end);
        scale(self.step_size.recip(), &mut subgradient);
        subgradient
    }
}

impl<P: Objective<Manifold: OfArrays>> Algorithm<P> for ProximalGradient {
    type State = ProximalGradientState;

    fn initialize(&self, at: &mut Iterate<'_, P>) -> Result<Self::State> {
        entries::require_isometric(at.manifold())?;
        self.begin(at)
    }

    fn step(&self, state: &mut Self::State, at: &mut Iterate<'_, P>) -> Result<Step> {
        if let Some(end) = state.stationarity.dead_end(&self.options) {
            return Ok(end);
        }
        let mut entries = Entries::new(at.manifold());
        let before = entries.of(at.at().point);
        if !self.advance(state, at, &mut entries, &difference(&state.end, &before))? {
            return Ok(Step::Stop(StopReason::Stalled));
        }
        state.costs.rotate_right(1);
        state.costs[0] = at.cost() + state.penalty;
        self.plan(state, at, &mut entries, Some(&before))?;
        self.conclude(state, at, &mut entries)?;
        Ok(Step::Continue)
    }

    fn residual(&self, state: &Self::State) -> Option<f64> {
        Some(state.stationarity.residual)
    }

    fn scrutiny(&self, _: &Self::State) -> Scrutiny {
        Scrutiny::Piecewise
    }

    fn piece<'s, 'a: 's>(
        &'s self,
        state: &mut Self::State,
        at: &mut Iterate<'a, P>,
    ) -> Result<Option<Box<dyn Piece<P::Manifold> + 's>>> {
        let mut entries = Entries::new(at.manifold());
        if state.stationarity.residual * state.step_size <= NEAR * at.length_scale() {
            self.pin(state, at, &mut entries)?;
        }
        let latest = LatestProx {
            step_size: state.step_size,
            argument: state.argument.clone(),
            subgradient: state.subgradient().to_vec(),
        };
        Ok(Some(Box::new(Face::new(
            self.term(at.manifold()),
            at,
            latest,
        ))))
    }

    fn restart(&self, state: &mut Self::State, at: &mut Iterate<'_, P>) -> Result<()> {
        let mut entries = Entries::new(at.manifold());
        state.penalty = self.term(at.manifold()).value(&entries.of(at.at().point))?;
        (state.costs, state.momentum) = ([at.cost() + state.penalty; MEMORY], None);
        self.plan(state, at, &mut entries, None)
    }

    fn penalty(&self, state: &Self::State) -> f64 {
        state.penalty
    }

    fn check_resumed(&self, state: &Self::State, at: &mut Iterate<'_, P>) -> Result<()> {
        let (term, mut end) = (self.term(at.manifold()), copy(&state.argument));
        term.validate()?;
        term.prox(state.step_size, &mut end)?;
        let penalty = term.value(&Entries::new(at.manifold()).of(at.at().point))?;
        let is_same = (penalty - state.penalty).abs() <= MISMATCH * state.penalty.abs()
            && norm(&difference(&end, &state.end)) <= MISMATCH * norm(&state.argument);
        Error::require(is_same, "the penalty or set", "different", "the stored one")
    }
}

impl ProximalGradient {
    /// The first state.
    pub(crate) fn begin<P: Objective<Manifold: OfArrays>>(
        &self,
        at: &mut Iterate<'_, P>,
    ) -> Result<ProximalGradientState> {
        let (term, mut entries) = (self.term(at.manifold()), Entries::new(at.manifold()));
        term.validate()?;
        let (point, length) = (entries.of(at.at().point), at.first_step_length());
        let penalty = term.value(&point)?;
        if !penalty.is_finite() {
            let what = "the penalty at the start";
            return Err(Error::NonFinite { what });
        }
        if let Some(other) = at.manifold().equivalent_point(at.at()) {
            let other = term.value(&entries.of(&other))?;
            Error::require_invariant("the penalty", [penalty, other], 1e-8 * penalty.abs())?;
        }
        // Nothing is known of the curvature, so the step takes its length from the manifold.
        let step_size = length / (at.gradient_norm() + penalty.abs() / length);
        let mut state = ProximalGradientState {
            step_size: if step_size.is_normal() {
                step_size
            } else {
                1.0
            },
            penalty,
            argument: point.to_vec(),
            end: point.to_vec(),
            costs: [at.cost() + penalty; MEMORY],
            momentum: None,
            stationarity: Stationarity::default(),
        };
        self.plan(&mut state, at, &mut entries, None)?;
        self.conclude(&mut state, at, &mut entries)?;
        Ok(state)
    }

    /// Moves with momentum, or else along `v` by Armijo's rule. Returns whether the point moved.
    fn advance<P: Objective<Manifold: OfArrays>>(
        &self,
        state: &mut ProximalGradientState,
        at: &mut Iterate<'_, P>,
        entries: &mut Entries<'_, P::Manifold>,
        v: &[f64],
    ) -> Result<bool> {
        let noise = at.cost_noise() + ROUNDING * state.penalty.abs();
        let reference = state.costs.into_iter().fold(f64::MIN, f64::max) + noise;
        let decrease = DECREASE * norm(v) * state.stationarity.residual;
        let term = self.term(at.manifold());
        let mut attempt = |way: &[f64], factor: f64| -> Result<bool> {
            let cost = at.try_step(&entries.coordinates(at.at(), way), factor)?;
            if cost.is_infinite() {
                return Ok(false);
            }
            let penalty = term.value(&entries.of(at.segment().to.point))?;
            let has_moved = cost + penalty <= reference - factor * decrease && at.accept()?;
            state.penalty = if has_moved { penalty } else { state.penalty };
            Ok(has_moved)
        };
        if let Some(momentum) = &mut state.momentum
            && let Some(way) = momentum.extrapolate(v, &state.end)
        {
            if attempt(&way, 1.0)? {
                return Ok(true);
            }
            momentum.restart();
        }
        for halvings in 0..HALVINGS {
            if attempt(v, 0.5_f64.powi(halvings))? {
                return Ok(true);
            }
            state.momentum.iter_mut().for_each(Momentum::restart);
        }
        Ok(false)
    }

    /// Solves the subproblem at the current point, with a new step size if it came from `before`.
    fn plan<P: Objective<Manifold: OfArrays>>(
        &self,
        state: &mut ProximalGradientState,
        at: &Iterate<'_, P>,
        entries: &mut Entries<'_, P::Manifold>,
        before: Option<&[f64]>,
    ) -> Result<()> {
        let (point, gradient) = (
            entries.of(at.at().point),
            entries.embed(at.at(), at.gradient()),
        );
        // The normal part of the last subgradient is the guess at λ/t, and its tangent part that at −v/t − g.
        let subgradient = state.subgradient();
        let mut pull = copy(&subgradient);
        entries.keep_normal(at.at(), &mut pull);
        axpy(-1.0, &gradient, &mut pull);
        if let Some(before) = before {
            let mut change = difference(&subgradient, &pull);
            axpy(
                state.step_size.recip(),
                &difference(&state.end, before),
                &mut change,
            );
            let longest = (GROWTH * at.length_scale()).min(at.manifold().longest_step());
            self.adapt(state, &difference(&point, before), &change, longest);
        }
        scaled_copy(state.step_size, &pull, &mut state.argument);
        axpy(1.0, &point, &mut state.argument);

        let term = self.term(at.manifold());
        let mut subproblem = Subproblem {
            term: &term,
            point: &point,
            step_size: state.step_size,
            keep_normal: &mut |vector| entries.keep_normal(at.at(), vector),
        };
        state
            .end
            .copy_from_slice(&subproblem.solve(&mut state.argument)?);

        let length = norm(&difference(&state.end, &point));
        state
            .stationarity
            .update(length / state.step_size, length, norm(&state.argument));
        Ok(())
    }

    /// Sets `t` from a step `s` and the `change` along it of the gradient of `f + ⟨ξ, ·⟩`, for a fixed
    /// subgradient `ξ`. On a curved manifold that linear term has curvature too.
    fn adapt(&self, state: &mut ProximalGradientState, s: &[f64], change: &[f64], longest: f64) {
        let (old, inverse_curvature) = (state.step_size, dot(s, s) / dot(s, change));
        let is_convex = inverse_curvature > 0.0 && inverse_curvature.is_finite();
        let step_size = match (&state.momentum, is_convex) {
            (None, true) => inverse_curvature,
            (None, false) => GROWTH * old,
            (Some(momentum), true) => inverse_curvature.min(momentum.growth * old),
            (Some(momentum), false) => momentum.growth * old,
        };
        state.step_size = step_size.min(longest / state.stationarity.residual);
        if self.is_accelerated && state.momentum.is_none() {
            state.momentum = Some(Momentum::new(&state.end));
        }
    }

    fn conclude<P: Objective<Manifold: OfArrays>>(
        &self,
        state: &mut ProximalGradientState,
        at: &mut Iterate<'_, P>,
        entries: &mut Entries<'_, P::Manifold>,
    ) -> Result<()> {
        if state.stationarity.is_final(&self.options) && !self.options.has_default_tolerance() {
            self.pin(state, at, entries)
        } else {
            Ok(())
        }
    }

    /// Makes exact the entries that the proximal map holds fixed, and measures anew.
    fn pin<P: Objective<Manifold: OfArrays>>(
        &self,
        state: &mut ProximalGradientState,
        at: &mut Iterate<'_, P>,
        entries: &mut Entries<'_, P::Manifold>,
    ) -> Result<()> {
        let (term, point) = (self.term(at.manifold()), entries.of(at.at().point));
        let (step_size, mut end) = ((1.0 + EDGE) * state.step_size, copy(&state.argument));
        term.prox(step_size, &mut end)?;
        // A direction without structure, so that only a row of zeros in the Jacobian gives a zero.
        let mut image: Vec<f64> = (1..=point.len()).map(|i| (i as f64).sin()).collect();
        term.prox_derivative(step_size, &state.argument, &mut image)?;
        let pinned: Vec<usize> = (0..image.len()).filter(|&i| image[i] == 0.0).collect();
        let is_inexact = pinned.iter().any(|&i| point[i] != end[i]);
        if is_inexact && zeros::pin(at, entries, &end, &pinned)? {
            state.penalty = term.value(&entries.of(at.at().point))?;
            state.costs[0] = at.cost() + state.penalty;
            self.plan(state, at, entries, None)?;
        }
        Ok(())
    }
}
