//! The cost that is robust to outliers.

use riemopt_core::{At, Objective, Result};
use riemopt_manifolds::{Power, Rotations};

use crate::RotationGraph;
use crate::edge_cost::{EdgeCost, SyncCache, forward_objective};
use crate::likelihood::Likelihood;

/// `−½ Σ ln(p exp(κᵢⱼ tr(RⱼᵀRᵢRᵢⱼ)) / c(κᵢⱼ) + 1 − p)` on a stack of rotations, with its Hessian and
/// a sparse preconditioner.
///
/// A measurement has Langevin noise with probability `p`, and is uniformly random otherwise. Its
/// concentration `κᵢⱼ` is `κ` times its weight, and `c` normalizes the density. For large `κᵢⱼ` the
/// error about each axis has variance `1/(2κᵢⱼ)`. Huang, *Optimization Algorithms on Riemannian
/// Manifolds with Applications*, (12.2.1), with each rotation transposed.
///
/// ```
/// use riemopt_core::{Solver, ndarray::{Axis, array, stack}};
/// use riemopt_sync::{LangevinMixture, RelativeRotation, RotationGraph};
/// use riemopt_trust_region::TrustRegion;
///
/// let turn = |angle: f64| array![[angle.cos(), -angle.sin()], [angle.sin(), angle.cos()]];
/// let graph = RotationGraph::new([0.1, 0.1, 3.0].map(|a| RelativeRotation::new(0, 1, turn(a))))?;
/// let cost = LangevinMixture::new(&graph, 20.0, 0.7)?;
/// let solution = TrustRegion::new().minimize(&cost, stack![Axis(0), turn(0.0), turn(0.0)])?;
/// assert!(graph.residuals(&solution.point)?[0] < 1e-8);
/// # Ok::<(), riemopt_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LangevinMixture<'a>(EdgeCost<'a, Power<Rotations>>);

forward_objective!(LangevinMixture);

impl<'a> LangevinMixture<'a> {
    /// The cost of a graph, with the concentration `κ > 0` and the share of inliers `0 < p ≤ 1`.
    pub fn new(graph: &'a RotationGraph, concentration: f64, inlier_share: f64) -> Result<Self> {
        EdgeCost::new(
            graph,
            Some(Likelihood::new(graph, concentration, inlier_share)?),
        )
        .map(Self)
    }
}
