//! The choice of retraction on manifolds of orthonormal columns.

use serde::{Deserialize, Serialize};

/// How a step `V` from `X` leads back to the manifold.
///
/// Equation numbers are those of Huang, *Optimization Algorithms on Riemannian Manifolds with
/// Applications*. On the sphere the first two coincide.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Retraction {
    /// The orthonormal factor of `X + V = QR`, where `R` has a positive diagonal. The cheapest.
    #[default]
    Qr,
    /// The polar factor of `X + V`, which is the nearest point of the manifold.
    Polar,
    /// The exponential map of the manifold's metric.
    Exponential,
    /// `[X X⊥] exp([Ω −Kᴴ; K 0])` for `V = XΩ + X⊥K`, equation (10.2.16): the first columns are
    /// the new point, and the others carry `X⊥` along, so that the manifold's own transport meets
    /// the locking condition.
    ///
    /// It reaches the same point as the exponential map, except on the Stiefel manifold with the
    /// embedded metric.
    Rigid,
}

impl Retraction {
    /// Whether the retraction orthonormalizes `X + V`.
    pub(crate) fn projects(self) -> bool {
        matches!(self, Self::Qr | Self::Polar)
    }
}
