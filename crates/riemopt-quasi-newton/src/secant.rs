//! The pair (s, y) that a step yields, and whether to learn from it.

use riemopt_core::{
    DifferentiatedRetraction, Error, Iterate, Manifold, Objective, Result, Transport,
};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{dot, norm, scale};
use serde::{Deserialize, Serialize};

/// How the gradient at the end of the step just taken returns to its start.
pub trait Secant<M: Manifold>: Clone {
    /// Overwrites that gradient with its counterpart at the start, and returns whether it has one.
    fn pull_back<P: Objective<Manifold = M>>(
        &self,
        transport: &impl Transport<M>,
        at: &mut Iterate<'_, P>,
        gradient: &mut [f64],
    ) -> bool;
}

/// Marks a [`Broyden`](crate::Broyden) method with Huang's `y = T⁻¹ grad f(x₊) / β − grad f(x)`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(tag = "kind")]
#[non_exhaustive]
pub struct Transported {}

impl<M: Manifold> Secant<M> for Transported {
    fn pull_back<P: Objective<Manifold = M>>(
        &self,
        transport: &impl Transport<M>,
        at: &mut Iterate<'_, P>,
        gradient: &mut [f64],
    ) -> bool {
        scale(stretch(at), gradient);
        at.transport_back_by(transport, gradient)
    }
}

/// Marks a [`Broyden`](crate::Broyden) method with Ring and Wirth's
/// `y = D retract(x, s)ᵀ grad f(x₊) − grad f(x)`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(tag = "kind")]
#[non_exhaustive]
pub struct PulledBack {}

impl<M: DifferentiatedRetraction> Secant<M> for PulledBack {
    fn pull_back<P: Objective<Manifold = M>>(
        &self,
        _: &impl Transport<M>,
        at: &mut Iterate<'_, P>,
        gradient: &mut [f64],
    ) -> bool {
        at.manifold().cotangent(at.segment(), gradient).is_ok()
    }
}

/// 1/β: the speed of the retraction at the end of the step, relative to that at its start.
pub(crate) fn stretch<P: Objective>(at: &Iterate<'_, P>) -> f64 {
    let mut velocity = scratch::vector(at.dimension());
    at.manifold().velocity(at.segment(), &mut velocity);
    norm(&velocity) / norm(at.segment().step)
}

/// sᵀy, if it is safely positive and at least `least` times sᵀs. The first test is on the angle,
/// so it is free of the scale of the cost.
pub(crate) fn curvature(step: &[f64], change: &[f64], least: f64) -> Option<f64> {
    let (curvature, length) = (dot(step, change), norm(step));
    (curvature > length * (1e-12 * norm(change)).max(least * length)).then_some(curvature)
}

/// The least `sᵀy / sᵀs` that a cautious update accepts from a step that starts here.
pub(crate) fn least_curvature<P: Objective>(caution: f64, at: &Iterate<'_, P>) -> f64 {
    match caution > 0.0 {
        true => caution * at.gradient_norm() / at.length_scale(),
        false => 0.0,
    }
}

pub(crate) fn validate_caution(caution: f64) -> Result<()> {
    let in_range = caution >= 0.0 && caution.is_finite();
    Error::require(
        in_range,
        "the threshold of the cautious update",
        caution,
        "finite and at least 0",
    )
}
