//! Finite differences, for the derivatives that a problem lacks.

use riemopt_linalg::scratch;
use riemopt_linalg::vector::{norm, scale_add, scaled_copy};

use super::{Sample, Source, Tally};
use crate::{At, Manifold, Objective, PointOf, Result};

/// Room to evaluate a cost near a point.
pub(crate) struct GradientProbe<P: Objective> {
    point: PointOf<P>,
    frame: <P::Manifold as Manifold>::Frame,
    cache: P::Cache,
}

impl<P: Objective> GradientProbe<P> {
    pub(crate) fn new(problem: &P, at: At<'_, P::Manifold>) -> Self {
        Self {
            point: at.point.clone(),
            frame: at.frame.clone(),
            cache: problem.cache(),
        }
    }

    /// Central differences along the frame; one-sided at the edge of the cost's domain.
    pub(crate) fn gradient(
        &mut self,
        problem: &P,
        at: At<'_, P::Manifold>,
        cost: f64,
        out: &mut [f64],
    ) -> Result<()> {
        // This spacing balances the h² of truncation against the ε/h of rounding.
        let spacing = f64::EPSILON.cbrt() * problem.manifold().magnitude(at).max(1.0);
        let mut step = scratch::vector(out.len());
        for (index, slope) in out.iter_mut().enumerate() {
            step[index] = spacing;
            let ahead = self.cost(problem, at, &step)?;
            step[index] = -spacing;
            let behind = self.cost(problem, at, &step)?;
            step[index] = 0.0;
            *slope = match (ahead.is_finite(), behind.is_finite()) {
                (true, true) => (ahead - behind) / (2.0 * spacing),
                (true, false) => (ahead - cost) / spacing,
                (false, _) => (cost - behind) / spacing,
            };
        }
        Ok(())
    }

    fn cost(&mut self, problem: &P, from: At<'_, P::Manifold>, step: &[f64]) -> Result<f64> {
        if !(problem.manifold()).retract_into(from, step, &mut self.point, &mut self.frame) {
            return Ok(f64::NAN);
        }
        problem.cost(At::new(&self.point, &self.frame), &mut self.cache)
    }
}

/// Room to evaluate a gradient or field near a point.
pub(super) struct OperatorProbe<P: Source<K>, K> {
    near: Sample<P, K>,
    ambient: <P::Space as Manifold>::Vector,
}

impl<P: Source<K>, K> OperatorProbe<P, K> {
    pub(super) fn new(problem: &P, at: At<'_, P::Space>) -> Self {
        Self {
            near: Sample::new(problem, at.point.clone(), at.frame.clone()),
            ambient: problem.space().zero_vector(),
        }
    }

    /// The covariant derivative by a one-sided difference.
    ///
    /// The difference is taken between ambient vectors: one between coordinates would include
    /// the turning of the frame, and be wrong wherever the field is not zero.
    pub(super) fn derivative(
        &mut self,
        problem: &P,
        base: &Sample<P, K>,
        direction: &[f64],
        out: &mut [f64],
        tally: &mut Tally,
    ) -> Result<()> {
        let (manifold, at) = (problem.space(), base.at());
        let length = norm(direction);
        if length == 0.0 {
            out.fill(0.0);
            return Ok(());
        }
        // About the square root of the field's own relative error.
        let relative = if tally.approximated.gradient {
            1e-5
        } else {
            3e-8
        };
        let spacing = relative * manifold.magnitude(at).max(1.0);
        for factor in [spacing / length, -spacing / length] {
            scaled_copy(factor, direction, out);
            self.near.place(problem, at, out, tally)?;
            if self.near.complete(problem, tally)? {
                manifold.embed(self.near.at(), &self.near.vector, &mut self.ambient);
                manifold.coordinates(at, &self.ambient, out);
                scale_add(1.0 / factor, out, -1.0 / factor, &base.vector);
                manifold.add_connection(at, direction, &base.vector, out);
                return Ok(());
            }
        }
        out.fill(f64::NAN);
        Ok(())
    }
}
