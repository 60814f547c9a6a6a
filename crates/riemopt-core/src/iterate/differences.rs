//! Finite differences, for the derivatives that a problem lacks.

use riemopt_linalg::scratch;
use riemopt_linalg::vector::{all_finite, norm, scale_add, scaled_copy};

use super::{Sample, Source, Tally};
use crate::{At, Manifold, Objective, PointOf, Result};

/// The widest spacing of a gradient's differences, as a fraction of a typical step.
const WIDEST: f64 = 0.1;

/// The costs that a gradient took, and the error that their rounding leaves in an entry.
pub(crate) struct Differenced {
    pub(super) costs: usize,
    pub(super) noise: f64,
}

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
    ) -> Result<Differenced> {
        // This spacing balances the h² of truncation against the ε/h of rounding, for a cost that is
        // about as large as its variation. One that is far larger needs a wider spacing.
        let (mut relative, rounding) = (f64::EPSILON.cbrt(), f64::EPSILON * cost.abs());
        let (mut step, mut costs) = (scratch::vector(out.len()), 0);
        loop {
            let (mut change, mut shortest) = (0.0_f64, f64::INFINITY);
            for (index, slope) in out.iter_mut().enumerate() {
                step[index] = 1.0;
                let spacing = relative * problem.manifold().typical_length(at, &step);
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
                change = change.max((ahead - cost).abs()).max((behind - cost).abs());
                shortest = shortest.min(spacing);
            }
            costs += 2 * out.len();
            // The error of rounding over that of truncation, which falls as the cube of the spacing.
            let excess = rounding / (change * relative);
            if excess > 100.0 && relative < WIDEST && all_finite(out) {
                relative = (relative * excess.cbrt().min(30.0)).min(WIDEST);
            } else {
                return Ok(Differenced {
                    costs,
                    noise: rounding / shortest,
                });
            }
        }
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
        let spacing = relative * manifold.typical_length(at, direction);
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
