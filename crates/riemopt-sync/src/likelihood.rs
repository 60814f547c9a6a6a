//! The likelihood of a measurement under a mixture of Langevin and uniform noise.

use riemopt_core::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::RotationGraph;
use crate::langevin::Normalizer;

/// The noise that a robust synchronization assumed or estimated, and its verdict on each measurement.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MixtureFit {
    /// The κ of [`LangevinMixture`](crate::LangevinMixture).
    pub concentration: f64,
    /// Its `p`.
    pub inlier_share: f64,
    /// For each measurement, the probability that it is an inlier, given the rotations.
    pub inlier_probabilities: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Likelihood {
    concentration: f64,
    inlier_share: f64,
    /// For each edge, the logarithm of `p` times the Langevin density at its mode.
    peaks: Vec<f64>,
    /// `ln(1 − p)`.
    outlier: f64,
}

impl Likelihood {
    pub(crate) fn new(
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

    pub(crate) fn check(concentration: f64, inlier_share: f64) -> Result<()> {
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
    pub(crate) fn inlier_slope(&self) -> f64 {
        0.25 * self.concentration
    }

    /// An edge's term, and its first two derivatives in the squared residual.
    pub(crate) fn term(&self, e: usize, weight: f64, square: f64) -> [f64; 3] {
        let (log_density, inlier, outlier) = self.posterior(e, weight, square);
        let slope = self.inlier_slope() * weight;
        [
            -0.5 * log_density,
            slope * inlier,
            -2.0 * (slope * inlier) * (slope * outlier),
        ]
    }

    pub(crate) fn fit(&self, graph: &RotationGraph, squares: &[f64]) -> MixtureFit {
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
