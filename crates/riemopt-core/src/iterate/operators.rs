//! The linear maps at the current point.

use riemopt_linalg::vector::{all_finite, norm, scale};

use super::source::Map;
use super::{Iterate, OperatorProbe, Source};
use crate::{At, Error, Manifold, Result};

impl<P: Source<K>, K> Iterate<'_, P, K> {
    /// Applies the problem's preconditioner, and returns whether it has one. Without one, `out`
    /// is a copy of `vector`.
    pub fn precondition(&mut self, vector: &[f64], out: &mut [f64]) -> Result<bool> {
        if !self.supplied(Map::Preconditioner, vector, out)? {
            out.copy_from_slice(vector);
            return Ok(false);
        }
        self.tally.counts.preconditioners += 1;
        require_finite(out, "the result of the preconditioner")?;
        Ok(true)
    }

    /// Calls the problem's own solver for the Newton equation, and returns whether it has one.
    /// NaN in `out` says that the equation is singular.
    pub fn solve_newton(&mut self, right_side: &[f64], out: &mut [f64]) -> Result<bool> {
        let supplied = self.supplied(Map::NewtonSolve, right_side, out)?;
        self.tally.counts.newton_solves += usize::from(supplied);
        Ok(supplied)
    }

    /// A product with the Hessian or Jacobian.
    pub(crate) fn derivative(&mut self, direction: &[f64], out: &mut [f64]) -> Result<()> {
        self.tally.counts.hessians += 1;
        if !self.supplied(Map::Derivative, direction, out)? {
            self.tally.approximated.hessian = true;
            self.differenced_derivative(direction, out)?;
        }
        let what = match P::SEEKS_ZERO {
            true => "the result of the Jacobian",
            false => "the result of the Hessian",
        };
        require_finite(out, what)
    }

    /// Whether the problem has its own Hessian or Jacobian, found by asking for one product.
    pub(super) fn has_derivative(&mut self) -> Result<bool> {
        let (direction, mut out) = (self.current.vector.clone(), self.current.vector.clone());
        let supplied = self.supplied(Map::Derivative, &direction, &mut out)?;
        self.tally.counts.hessians += usize::from(supplied);
        Ok(supplied)
    }

    /// How much the gradient changes over the magnitude of the point. Rounding the point alone
    /// leaves a gradient of machine epsilon times this, whatever the scale and offset of the cost.
    pub(crate) fn gradient_scale(&mut self) -> Result<f64> {
        // Any direction without structure will do; a fixed one keeps runs repeatable.
        let direction: Vec<f64> = (1..=self.dimension())
            .map(|k| (k as f64).powi(2).sin())
            .collect();
        Ok(self.image_norm(&direction)? / norm(&direction) * self.manifold().magnitude(self.at()))
    }

    /// How far along the gradient its own curvature puts its zero, as a fraction of a typical step.
    pub(crate) fn distance_to_zero(&mut self) -> Result<f64> {
        let mut direction = self.current.vector.clone();
        scale(self.vector_norm().recip(), &mut direction);
        let image = self.image_norm(&direction)?;
        Ok(self.vector_norm() / image / self.manifold().typical_length(self.at(), &direction))
    }

    /// The norm of a derivative that the loop needs. It does not mark the Hessian as approximated.
    fn image_norm(&mut self, direction: &[f64]) -> Result<f64> {
        let mut image = direction.to_vec();
        if self.supplied(Map::Derivative, direction, &mut image)? {
            self.tally.counts.hessians += 1;
        } else {
            self.differenced_derivative(direction, &mut image)?;
        }
        Ok(norm(&image))
    }

    fn differenced_derivative(&mut self, direction: &[f64], out: &mut [f64]) -> Result<()> {
        let (problem, base) = (self.problem, &self.current);
        (self.operator_probe)
            .get_or_insert_with(|| OperatorProbe::new(problem, base.at()))
            .derivative(problem, base, direction, out, &mut self.tally)
    }

    fn supplied(&mut self, map: Map, input: &[f64], out: &mut [f64]) -> Result<bool> {
        self.require_coordinates(input)?;
        self.require_coordinates(out)?;
        let here = &mut self.current;
        let at = At::new(&here.point, &here.frame);
        match self.problem.apply(map, at, &mut here.memo, input, out) {
            Ok(()) => Ok(true),
            Err(Error::Missing(_)) => Ok(false),
            Err(error) => Err(error),
        }
    }

    pub(super) fn require_coordinates(&self, vector: &[f64]) -> Result<()> {
        let what = "a vector of coordinates";
        Error::require_shape(what, &[vector.len()], &[self.dimension()])
    }
}

pub(super) fn require_finite(vector: &[f64], what: &'static str) -> Result<()> {
    match all_finite(vector) {
        true => Ok(()),
        false => Err(Error::NonFinite { what }),
    }
}
