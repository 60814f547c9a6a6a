//! The cost that is robust to outliers.

use riemopt_core::{At, Error, Objective, Result};
use riemopt_manifolds::{Power, Rotations};
use serde::{Deserialize, Serialize};

use super::RotationGraph;
use super::edge_cost::{EdgeCost, SyncCache, forward_objective};
use super::langevin::Normalizer;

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
/// use riemopt_problems::sync::{LangevinMixture, RelativeRotation, RotationGraph};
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

/// The noise that a robust synchronization assumed or estimated, and its verdict on each measurement.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MixtureFit {
    /// The κ of [`LangevinMixture`].
    pub concentration: f64,
    /// Its `p`.
    pub inlier_share: f64,
    /// For each measurement, the probability that it is an inlier, given the rotations.
    pub inlier_probabilities: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Likelihood {
    concentration: f64,
    inlier_share: f64,
    /// For each edge, the logarithm of `p` times the Langevin density at its mode.
    peaks: Vec<f64>,
    /// `ln(1 − p)`.
    outlier: f64,
}

impl Likelihood {
    pub(super) fn new(
        graph: &RotationGraph,
        concentration: f64,
        inlier_share: f64,
    ) -> Result<Self> {
        Self::check(concentration, inlier_share)?;
        let (normalizer, mut latest) = (Normalizer::new(graph.dimension()), (f64::NAN, 0.0));
        let peaks = graph.edges.iter().map(|edge| {
            if edge.weight != latest.0 {
                latest = (
                    edge.weight,
                    normalizer.logarithm(concentration * edge.weight),
                );
            }
            inlier_share.ln() - latest.1
        });
        Ok(Self {
            concentration,
            inlier_share,
            peaks: peaks.collect(),
            outlier: (-inlier_share).ln_1p(),
        })
    }

    pub(super) fn check(concentration: f64, inlier_share: f64) -> Result<()> {
        let in_range = (1e-150..=1e150).contains(&concentration);
        Error::require(
            in_range,
            "the concentration",
            concentration,
            "between 1e-150 and 1e150",
        )?;
        let in_range = inlier_share > 0.0 && inlier_share <= 1.0;
        Error::require(
            in_range,
            "the share of inliers",
            inlier_share,
            "above 0 and at most 1",
        )
    }

    /// The slope of an inlier's term in its weighted squared residual.
    pub(super) fn inlier_slope(&self) -> f64 {
        0.25 * self.concentration
    }

    /// An edge's term, and its first two derivatives in the squared residual.
    pub(super) fn term(&self, e: usize, weight: f64, square: f64) -> [f64; 3] {
        let (log_density, inlier, outlier) = self.posterior(e, weight, square);
        let slope = self.inlier_slope() * weight;
        [
            -0.5 * log_density,
            slope * inlier,
            -2.0 * (slope * inlier) * (slope * outlier),
        ]
    }

    pub(super) fn fit(&self, graph: &RotationGraph, squares: &[f64]) -> MixtureFit {
        let inlier =
            |(e, square): (usize, &f64)| self.posterior(e, graph.edges[e].weight, *square).1;
        MixtureFit {
            concentration: self.concentration,
            inlier_share: self.inlier_share,
            inlier_probabilities: squares.iter().enumerate().map(inlier).collect(),
        }
    }

    /// The logarithm of the density, and the probabilities of an inlier and of an outlier.
    fn posterior(&self, e: usize, weight: f64, square: f64) -> (f64, f64, f64) {
        // The trace is d − square/2. Working with logarithms keeps a large κ from overflowing.
        let inlier = self.peaks[e] - 0.5 * self.concentration * weight * square;
        let odds = (-(inlier - self.outlier).abs()).exp();
        let (likelier, other) = (1.0 / (1.0 + odds), odds / (1.0 + odds));
        match inlier > self.outlier {
            true => (inlier + odds.ln_1p(), likelier, other),
            false => (self.outlier + odds.ln_1p(), other, likelier),
        }
    }
}
