//! Products with the Jacobian of the residuals, from their values alone.

use ndarray::Array1;
use riemopt_core::{At, Manifold, Result};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{norm, scaled_copy};

/// Room to evaluate the residuals near a point.
pub(super) struct Probe<M: Manifold> {
    point: M::Point,
    frame: M::Frame,
}

impl<M: Manifold> Probe<M> {
    pub(super) fn new(at: At<'_, M>) -> Self {
        Self {
            point: at.point.clone(),
            frame: at.frame.clone(),
        }
    }

    /// A central difference; one-sided at the edge of the domain, and NaN if that is on both sides.
    pub(super) fn derivative(
        &mut self,
        (manifold, at): (&M, At<'_, M>),
        residuals: impl Fn(&M::Point) -> Result<Array1<f64>>,
        here: &Array1<f64>,
        direction: &[f64],
    ) -> Result<Array1<f64>> {
        let length = norm(direction);
        if length == 0.0 {
            return Ok(Array1::zeros(here.len()));
        }
        // This spacing balances the h² of truncation against the ε/h of rounding.
        let factor = f64::EPSILON.cbrt() * manifold.typical_length(at, direction) / length;
        let mut step = scratch::vector(direction.len());
        let mut near = |factor| -> Result<Option<Array1<f64>>> {
            scaled_copy(factor, direction, &mut step);
            if !manifold.retract_into(at, &step, &mut self.point, &mut self.frame) {
                return Ok(None);
            }
            let values = residuals(&self.point)?;
            Ok(values
                .iter()
                .all(|value| value.is_finite())
                .then_some(values))
        };
        Ok(match (near(factor)?, near(-factor)?) {
            (Some(ahead), Some(behind)) => (ahead - behind) / (2.0 * factor),
            (Some(ahead), None) => (ahead - here) / factor,
            (None, Some(behind)) => (behind - here) / -factor,
            (None, None) => Array1::from_elem(here.len(), f64::NAN),
        })
    }
}
