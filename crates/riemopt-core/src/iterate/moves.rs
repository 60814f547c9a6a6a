//! Trial steps, and moving to them.

use riemopt_linalg::scratch;
use riemopt_linalg::vector::{norm, scaled_copy};
use serde::{Deserialize, Serialize};

use super::{Iterate, Source};
use crate::spacing::SMALLEST_SIZE;
use crate::{Error, Manifold, Result, Segment};

/// The rounding error of a cost, in units of its terms' size: that of a sum of a few thousand terms.
pub(crate) const COST_ROUNDING: f64 = 64.0 * f64::EPSILON;

/// What is left after each step of an earlier estimate of the terms. It halves in 34 steps, so one
/// flat step does not erase it, and the curvature of a far start does not stay for good.
const FADING: f64 = 0.98;

/// A cost or a point that has grown by this factor is running off to infinity. No change of units
/// explains it, and its square is still finite.
const RUNAWAY: f64 = 1e60;

/// A point this much larger than the start has lost all the start's digits.
const FAR: f64 = 1e15;

/// What the run so far says about the size of the terms that make up the cost.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Scales {
    pub(crate) first_cost: f64,
    pub(crate) first_vector_norm: f64,
    #[serde(default)]
    pub(super) first_magnitude: f64,
    /// A fading maximum of curvature × magnitude², from the accepted steps.
    variation: f64,
    pub(super) largest_magnitude: f64,
}

impl Scales {
    pub(super) fn new(first_cost: f64, first_vector_norm: f64, magnitude: f64) -> Self {
        Self {
            first_cost,
            first_vector_norm,
            first_magnitude: magnitude,
            variation: 0.0,
            largest_magnitude: magnitude,
        }
    }
}

pub(super) fn confine(step: &mut [f64], room: &[[f64; 2]]) {
    step.iter_mut()
        .zip(room)
        .for_each(|(entry, &[down, up])| *entry = entry.clamp(down, up));
}

impl<P: Source<K>, K> Iterate<'_, P, K> {
    /// Makes `retract(factor · direction)` the trial point, and returns its cost.
    ///
    /// Each variable stops at its bound. The cost is `+∞`, never NaN, if the retraction fails or the value is not finite.
    pub fn try_step(&mut self, direction: &[f64], factor: f64) -> Result<f64> {
        self.require_coordinates(direction)?;
        scaled_copy(factor, direction, &mut self.step);
        self.current
            .held
            .iter()
            .for_each(|&(index, _)| self.step[index] = 0.0);
        confine(&mut self.step, &self.current.room);
        self.step_factor = factor;
        self.accepted = false;
        (self.other).place(self.problem, self.current.at(), &self.step, &mut self.meter)?;
        Ok(self.other.cost)
    }

    /// Moves to the trial point, evaluating its gradient if that is still to do and the solver uses it.
    ///
    /// Returns `false`, and stays, if there is no trial or its cost or gradient is not finite.
    pub fn accept(&mut self) -> Result<bool> {
        if self.accepted
            || !self.other.cost.is_finite()
            || (self.uses_gradient && !self.other.complete(self.problem, &mut self.meter)?)
        {
            return Ok(false);
        }
        std::mem::swap(&mut self.current, &mut self.other);
        self.accepted = true;
        if self.scales.first_vector_norm == 0.0 {
            // Without a first slope, the first change of the cost gives its scale.
            self.scales.first_vector_norm = (self.cost() - self.other.cost).abs();
        }

        let change = (self.vector_norm() - norm(&self.other.vector)).abs();
        let magnitude = self.manifold().magnitude(self.at());
        self.scales.largest_magnitude = self.scales.largest_magnitude.max(magnitude);
        let variation = change / norm(&self.step) * magnitude * magnitude;
        if variation.is_finite() {
            self.scales.variation = variation.max(FADING * self.scales.variation);
        }
        Ok(true)
    }

    /// Moves to any point of the manifold, as a method does that solves subproblems in runs of
    /// their own. No segment leads there: the step is recorded as zero.
    pub fn jump_to(&mut self, point: <P::Space as Manifold>::Point) -> Result<()> {
        self.other.frame = self.manifold().frame(&point)?;
        self.other.point = point;
        self.step.fill(0.0);
        self.accepted = false;
        self.other.evaluate(self.problem, &mut self.meter)?;
        match self.accept()? {
            true => Ok(()),
            false => Err(Error::NonFinite {
                what: "the cost or its gradient",
            }),
        }
    }

    /// The latest step: from the current point to the trial, or, once that is accepted, from the
    /// point before to the current one. It holds until the next trial, and not across a checkpoint.
    pub fn segment(&self) -> Segment<'_, P::Space> {
        let (from, to) = match self.accepted {
            true => (&self.other, &self.current),
            false => (&self.current, &self.other),
        };
        Segment {
            from: from.at(),
            step: &self.step,
            to: to.at(),
        }
    }

    /// Transports coordinates along the [`segment`](Self::segment), by the manifold's own transport.
    pub fn transport(&mut self, coordinates: &mut [f64]) {
        self.meter.counts.transports += 1;
        self.manifold().transport(self.segment(), coordinates);
    }

    /// The inverse of [`transport`](Self::transport).
    pub fn transport_back(&mut self, coordinates: &mut [f64]) {
        self.meter.counts.transports += 1;
        self.manifold().transport_back(self.segment(), coordinates);
    }

    /// The size below which a difference of costs may be rounding alone.
    ///
    /// A cost near zero is often a difference of large terms, so its own size is not enough.
    /// Those terms are about as large as the fall since the start, or as the curvature implies;
    /// each estimate can be far too large, so the smaller one is taken.
    pub fn cost_noise(&self) -> f64 {
        let fall = (self.scales.first_cost - self.cost()).abs();
        let terms = match P::SEEKS_ZERO {
            true => 0.0,
            false => fall.min(self.scales.variation),
        };
        COST_ROUNDING * self.cost().abs().max(terms)
    }

    /// The shortest multiple of `direction` that rounding does not lose in every variable.
    pub fn shortest_factor(&self, direction: &[f64]) -> f64 {
        let mut magnitudes = scratch::vector(direction.len());
        self.manifold().magnitudes(self.at(), &mut magnitudes);
        let factors =
            (magnitudes.iter().zip(direction)).map(|(size, d)| size.max(SMALLEST_SIZE) / d.abs());
        f64::EPSILON * factors.fold(f64::INFINITY, f64::min)
    }

    /// How much the cost has been seen to vary: its fall, or its first slope over a typical step.
    pub fn variation_seen(&self) -> f64 {
        (self.scales.first_cost - self.cost()).max(self.scales.first_vector_norm)
    }

    /// Whether the cost has fallen without bound, or the point has left for infinity as it fell.
    pub(crate) fn has_run_away(&self, cost: f64, magnitude: f64) -> bool {
        let Scales {
            first_cost,
            first_vector_norm,
            ..
        } = self.scales;
        let scale = first_cost.abs().max(first_vector_norm);
        let has_left = magnitude > RUNAWAY * self.scales.first_magnitude.max(1.0);
        !P::SEEKS_ZERO && cost < first_cost && (cost < -RUNAWAY * scale || has_left)
    }

    /// Whether the run has followed a falling valley so far that rounding hides the slope along it.
    pub(crate) fn is_lost_at_infinity(&self) -> bool {
        let Scales {
            first_cost,
            first_vector_norm,
            first_magnitude,
            ..
        } = self.scales;
        let (fall, magnitude) = (
            first_cost - self.cost(),
            self.manifold().magnitude(self.at()),
        );
        let has_slope =
            self.approximated().gradient || self.vector_norm() * magnitude > 1e-3 * fall;
        !P::SEEKS_ZERO
            && has_slope
            && magnitude > FAR * first_magnitude.max(1.0)
            && fall > FAR * first_vector_norm
    }

    /// The multiple of `direction` that is a typical step, which changes no variable by more than its size or 1.
    pub fn typical_factor(&self, direction: &[f64]) -> f64 {
        let manifold = self.manifold();
        manifold
            .typical_length(self.at(), direction)
            .min(manifold.longest_step())
            / norm(direction)
    }

    /// The length of a first step against the gradient, when nothing is known of the curvature. It is below the
    /// [`length_scale`](Self::length_scale) where the variables that move are small, and so short a step already
    /// changes the cost by its own size: a longer one could land on a plateau.
    pub fn first_step_length(&self) -> f64 {
        let (gradient, mut sizes) = (&self.current.vector, scratch::vector(self.dimension()));
        self.manifold().magnitudes(self.at(), &mut sizes);
        let change: f64 = sizes
            .iter()
            .zip(gradient)
            .map(|(size, slope)| size * slope.abs())
            .sum();
        let length = change.max(self.cost().abs()) / norm(gradient);
        // A whole typical step takes a free variable to zero, where many costs have a pole.
        let share = if self.manifold().longest_step().is_finite() {
            1.0
        } else {
            0.9
        };
        let usual = self
            .length_scale()
            .min(share * self.manifold().typical_length(self.at(), gradient));
        if change > 0.0 && length.is_normal() {
            length.min(usual)
        } else {
            usual
        }
    }

    /// The `factor` of the latest [`try_step`](Self::try_step).
    pub fn step_factor(&self) -> f64 {
        self.step_factor
    }

    /// The norm of the gradient at the start.
    pub fn first_gradient_norm(&self) -> f64 {
        self.scales.first_vector_norm
    }

    /// How far each coordinate may move down and up; empty without bounds.
    pub fn room(&self) -> &[[f64; 2]] {
        &self.current.room
    }

    /// Sets to zero the coordinates that the gradient holds at a bound.
    pub fn restrict(&self, vector: &mut [f64]) {
        self.current
            .held
            .iter()
            .for_each(|&(index, _)| vector[index] = 0.0);
    }

    /// The length below which a step is lost in the rounding of the point.
    pub fn shortest_step(&self) -> f64 {
        f64::EPSILON * self.manifold().magnitude(self.at())
    }

    /// The latest step, if this iteration accepted it and has tried none since.
    pub fn accepted_step(&self) -> Option<&[f64]> {
        (self.accepted && self.step_factor != 0.0).then_some(&self.step[..])
    }

    pub(crate) fn forget_step(&mut self) {
        (self.step_factor, self.jump) = (0.0, 0.0);
    }

    /// The trial's gradient or field, if it is finite.
    pub(crate) fn trial_vector(&mut self) -> Result<Option<&[f64]>> {
        let finite = !self.accepted && self.other.complete(self.problem, &mut self.meter)?;
        Ok(finite.then_some(&self.other.vector[..]))
    }
}
