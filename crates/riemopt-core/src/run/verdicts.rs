//! What the relative tolerance cannot tell: a start that is too good for it, or too poor.

use crate::{Algorithm, Record, Result, Run, Source};

/// A point has settled once its distance from the solution seems below this fraction of a typical step.
const SETTLED: f64 = 1e-5;

impl<S: Algorithm<P, K>, P: Source<K>, K> Run<'_, S, P, K> {
    /// Whether the default tolerance needs more evidence at this new iterate. After a start with an
    /// enormous gradient, a hundred millionth of it is still far from zero.
    pub(super) fn is_unsettled(&self, record: &Record) -> bool {
        let options = self.solver.options();
        let is_default = options.tolerance.or(options.absolute_tolerance).is_none();
        if !is_default
            || record.residual > options.target(self.progress.initial_residual)
            || self.solver.residual(&self.state).is_some()
        {
            return false;
        }
        if record.step_length == 0.0 {
            return self.progress.is_unsettled;
        }
        // The way to a residual of zero, at the rate of this step.
        let gain = (self.progress.latest.residual - record.residual).abs();
        let (remaining, length) = (
            record.step_length * record.residual / gain,
            self.iterate.length_scale(),
        );
        // Near a minimum the slope is tiny beside the cost, or, if that is zero, the cost beside the slope.
        let proportion = record.residual * length / record.cost.abs();
        if record.cost.abs() <= self.iterate.cost_noise() && remaining <= 1e-8 * length {
            // The cost is zero but for the rounding of its terms.
            return false;
        }
        remaining > SETTLED * length
            || (!P::SEEKS_ZERO && (SETTLED..SETTLED.recip()).contains(&proportion))
    }

    /// Whether no step need be tried from the start. A stall asks a weaker question later.
    pub(super) fn start_is_stationary(&mut self) -> Result<bool> {
        // Unless cost and gradient are out of proportion, the evaluations below can be saved.
        let variation = self.iterate.vector_norm() * self.iterate.length_scale();
        Ok(
            !(1e-8..1e8).contains(&(variation / self.iterate.cost().abs()))
            && self.is_stationary()?
            // One large or stiff coordinate must not excuse the gradient in another.
            && self.iterate.distance_to_zero()? <= 100.0 * self.rounding(),
        )
    }

    /// Whether the gradient is zero to rounding, beside its size elsewhere.
    pub(super) fn is_stationary(&mut self) -> Result<bool> {
        let relative = self.rounding();
        if relative == 0.0 || self.solver.residual(&self.state).is_some() {
            return Ok(false);
        }
        let floor = relative * self.iterate.gradient_scale()?;
        Ok(floor.is_finite() && self.iterate.vector_norm() <= floor)
    }

    /// Whether a differenced gradient is small only because the differences of the cost round to zero.
    pub(super) fn gradient_drowns(&mut self) -> Result<bool> {
        let target = self.solver.options().target(self.progress.initial_residual);
        let noise = self.iterate.gradient_noise();
        Ok(noise > 100.0 * target && noise > SETTLED * self.iterate.gradient_scale()?)
    }

    fn rounding(&self) -> f64 {
        let rounding = match self.iterate.approximated().gradient {
            true => 1e-9,
            false => 1e-13,
        };
        self.solver.options().relative_tolerance().min(rounding)
    }
}
