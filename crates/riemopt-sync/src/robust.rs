//! The mixture's maximum likelihood, by sharpening the noise model as the fit improves.
//!
//! A sharp mixture is flat away from the truth. So the concentration starts at what the residuals
//! of the start suggest, and rounds of expectation maximization raise it as outliers lose weight.

use ndarray::Array3;
use riemopt_core::Result;

use crate::edge_cost::EdgeCost;
use crate::likelihood::Likelihood;
use crate::reseat::reseat;
use crate::stages::{Stage, Stages};
use crate::{MixtureFit, RotationGraph, odometry};

const MAX_ROUNDS: usize = 60;

/// Odometry is taken to be false this many times less often than a loop closure.
const TRUST: f64 = 1e3;

/// With `given` as the concentration and the share of inliers, or else with their estimates.
pub(crate) fn best_fit(
    graph: &RotationGraph,
    stages: &mut Stages,
    start: Array3<f64>,
    tries_odometry: bool,
    given: Option<(f64, f64)>,
) -> Result<(Stage, MixtureFit)> {
    let mut best = fit(graph, stages, start, vec![1.0; graph.edges.len()], given)?;
    let chain = odometry::chain(graph).filter(|_| tries_odometry && stages.exhausted().is_none());
    if let Some(chain) = chain {
        let score = |(stage, fit): &(Stage, MixtureFit)| {
            let rejected = chain
                .iter()
                .filter(|&&e| fit.inlier_probabilities[e] < 0.5)
                .count();
            stage.cost + 0.5 * TRUST.ln() * rejected as f64
        };
        let (start, inliers) = odometry::start(graph, &chain, stages.remaining(0.0))?;
        let other = fit(graph, stages, start, inliers, given)?;
        if score(&other) < score(&best) {
            best = other;
        }
    }
    best.0
        .warnings
        .extend(odometry::undecided(graph, &best.1.inlier_probabilities));
    Ok(best)
}

/// From a start, with a guess of which edges are inliers.
fn fit(
    graph: &RotationGraph,
    stages: &mut Stages,
    mut point: Array3<f64>,
    inliers: Vec<f64>,
    given: Option<(f64, f64)>,
) -> Result<(Stage, MixtureFit)> {
    let mut squares = graph.squared_residuals(&point);
    let mut concentration = estimate(graph, &squares, &inliers);
    let mut share = given.map_or(0.5, |(_, share)| share);
    for _ in 0..MAX_ROUNDS {
        if given.is_some_and(|(target, _)| concentration >= target) || stages.exhausted().is_some()
        {
            break;
        }
        let likelihood = Likelihood::new(graph, concentration, share)?;
        point = stages
            .solve(
                &EdgeCost::new(graph, Some(likelihood.clone()))?,
                point,
                Some(0.1),
            )?
            .point;
        reseat(graph, &likelihood, &mut point);
        squares = graph.squared_residuals(&point);
        let inliers = likelihood.fit(graph, &squares).inlier_probabilities;
        let before = (concentration, share);
        concentration = estimate(graph, &squares, &inliers);
        if given.is_none() {
            // The rule of succession keeps the share below 1, where it would stay for good.
            share = (inliers.iter().sum::<f64>() + 1.0) / (inliers.len() as f64 + 2.0);
        }
        if (concentration / before.0).ln().abs() < 1e-2 && (share - before.1).abs() < 1e-3 {
            break;
        }
    }
    let (concentration, share) = given.unwrap_or((concentration, share));
    let likelihood = Likelihood::new(graph, concentration, share)?;
    let cost = EdgeCost::new(graph, Some(likelihood.clone()))?;
    let mut stage = stages.solve(&cost, point, None)?;
    for _ in 0..MAX_ROUNDS {
        if stages.exhausted().is_some() || !reseat(graph, &likelihood, &mut stage.point) {
            break;
        }
        stage = stages.solve(&cost, stage.point, None)?;
    }
    let fit = likelihood.fit(graph, &graph.squared_residuals(&stage.point));
    Ok((stage, fit))
}

/// The concentration from the inliers' residuals: `κw‖E‖²` is about χ² with `dim SO(d)` degrees of
/// freedom for each edge. The rotations absorb those of a spanning tree; counting them too would
/// drive the estimate to infinity on a sparse graph.
fn estimate(graph: &RotationGraph, squares: &[f64], inliers: &[f64]) -> f64 {
    let (mut count, mut weight, mut sum) = (0.0, 0.0, 0.0);
    for ((edge, square), inlier) in graph.edges.iter().zip(squares).zip(inliers) {
        count += inlier * f64::from(edge.weight > 0.0);
        weight += edge.weight / squares.len() as f64;
        sum += inlier * edge.weight * square;
    }
    let (d, redundant) = (
        graph.dimension() as f64,
        count - (graph.ids().len() - 1) as f64,
    );
    let freedom = 0.5 * d * (d - 1.0) * redundant.max(0.05 * count).max(1.0);
    // From nearly uniform noise to a microradian, which stands for exact data.
    let weight = weight.max(1e-100);
    (freedom * weight / sum).clamp(0.1, 1e12) / weight
}
