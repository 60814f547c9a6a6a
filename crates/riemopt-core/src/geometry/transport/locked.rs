//! Bending a transport until it meets the locking condition.

use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, dot, norm, scale};
use serde::{Deserialize, Serialize};

use super::{Parallelization, Transport, each, undefined};
use crate::{Manifold, Result, Segment};

/// A transport, followed by the plane rotation that makes it meet the locking condition
/// `Tη = ‖η‖ ξ/‖ξ‖`, where `η` is the step and `ξ` its [`velocity`](Manifold::velocity) at the end.
///
/// This is Huang's (4.4.2), and (4.4.9) around [`Parallelization`]. If the inner transport changes
/// the length of `η`, a stretch along `ξ` restores it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Locked<T = Parallelization> {
    locked: T,
}

impl<T> Locked<T> {
    /// Locks `transport`.
    pub const fn new(transport: T) -> Self {
        Self { locked: transport }
    }

    /// `None` if the step is zero.
    fn correction<M: Manifold>(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
    ) -> Result<Option<Correction>>
    where
        T: Transport<M>,
    {
        let length = norm(segment.step);
        if length < f64::MIN_POSITIVE {
            return Ok(None);
        }
        let [mut carried, mut velocity] = [(); 2].map(|()| scratch::vector(segment.step.len()));
        carried.copy_from_slice(segment.step);
        self.locked.apply(manifold, segment, &mut carried)?;
        manifold.velocity(segment, &mut velocity);
        Correction::new(carried, velocity, length).map(Some)
    }
}

/// Two reflections and a stretch, each along a unit vector.
struct Correction {
    carried: scratch::Vector<f64>,
    velocity: scratch::Vector<f64>,
    bisector: scratch::Vector<f64>,
    stretch: f64,
}

impl Correction {
    fn new(
        mut carried: scratch::Vector<f64>,
        mut velocity: scratch::Vector<f64>,
        length: f64,
    ) -> Result<Self> {
        let stretch = length / norm(&carried);
        for vector in [&mut carried, &mut velocity] {
            let factor = norm(vector).recip();
            if !factor.is_finite() {
                return Err(undefined("the step vanishes at the end of the segment"));
            }
            scale(factor, vector);
        }
        // Reflecting along the sum, not the difference, keeps the map near the identity for short
        // steps. Opposite vectors need the first reflection alone.
        let mut bisector = scratch::vector(carried.len());
        bisector.copy_from_slice(&carried);
        axpy(1.0, &velocity, &mut bisector);
        let sum = norm(&bisector);
        scale(if sum > 1e-8 { sum.recip() } else { 0.0 }, &mut bisector);
        Ok(Self {
            carried,
            velocity,
            bisector,
            stretch,
        })
    }

    fn forward(&self, vector: &mut [f64]) {
        scale_along(&self.carried, -1.0, vector);
        scale_along(&self.bisector, -1.0, vector);
        scale_along(&self.velocity, self.stretch, vector);
    }

    /// The adjoint if `power` is 1, and the inverse if it is −1.
    fn backward(&self, power: i32, vector: &mut [f64]) {
        scale_along(&self.velocity, self.stretch.powi(power), vector);
        scale_along(&self.bisector, -1.0, vector);
        scale_along(&self.carried, -1.0, vector);
    }
}

fn scale_along(unit: &[f64], factor: f64, vector: &mut [f64]) {
    axpy((factor - 1.0) * dot(unit, vector), unit, vector);
}

impl<M: Manifold, T: Transport<M>> Transport<M> for Locked<T> {
    fn is_isometric(&self) -> bool {
        self.locked.is_isometric()
    }

    fn is_locked(&self) -> bool {
        true
    }

    fn apply(&self, manifold: &M, segment: Segment<'_, M>, vectors: &mut [f64]) -> Result<()> {
        self.locked.apply(manifold, segment, vectors)?;
        if let Some(correction) = self.correction(manifold, segment)? {
            each(vectors, segment.step.len())?.for_each(|vector| correction.forward(vector));
        }
        Ok(())
    }

    fn apply_inverse(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        vectors: &mut [f64],
    ) -> Result<()> {
        if let Some(correction) = self.correction(manifold, segment)? {
            each(vectors, segment.step.len())?.for_each(|vector| correction.backward(-1, vector));
        }
        self.locked.apply_inverse(manifold, segment, vectors)
    }

    fn apply_adjoint(
        &self,
        manifold: &M,
        segment: Segment<'_, M>,
        vectors: &mut [f64],
    ) -> Result<()> {
        if let Some(correction) = self.correction(manifold, segment)? {
            each(vectors, segment.step.len())?.for_each(|vector| correction.backward(1, vector));
        }
        self.locked.apply_adjoint(manifold, segment, vectors)
    }
}
