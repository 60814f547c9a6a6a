//! Moving stranded poses. Far from where its true edges put it, a pose feels no gradient of a sharp mixture.

use ndarray::{Array2, Array3, ArrayView2, Axis};
use riemopt_linalg::dense;

use crate::RotationGraph;
use crate::likelihood::Likelihood;

/// The most proposals to try for one pose.
const MOST_PROPOSALS: usize = 32;

/// Gives each pose whose edges mostly disagree with it the likeliest rotation that one of them
/// proposes. Returns whether any moved.
pub(crate) fn reseat(
    graph: &RotationGraph,
    likelihood: &Likelihood,
    point: &mut Array3<f64>,
) -> bool {
    let inliers = likelihood
        .fit(graph, &graph.squared_residuals(point))
        .inlier_probabilities;
    let mut incident = vec![Vec::new(); graph.ids().len()];
    for (e, edge) in graph.links() {
        incident[edge.from].push(e);
        incident[edge.to].push(e);
    }
    let mut has_moved = false;
    for (pose, edges) in incident.iter().enumerate() {
        if 2.0 * edges.iter().map(|&e| inliers[e]).sum::<f64>() >= edges.len() as f64 {
            continue;
        }
        let proposals: Vec<_> = edges
            .iter()
            .map(|&e| proposal(graph, point, e, pose))
            .collect();
        let cost = |rotation: ArrayView2<'_, f64>| -> f64 {
            let term = |(&e, proposal): (&usize, &Array2<f64>)| {
                let square = proposal
                    .iter()
                    .zip(&rotation)
                    .map(|(a, b)| (a - b) * (a - b))
                    .sum();
                likelihood.term(e, graph.edges[e].weight, square)[0]
            };
            edges.iter().zip(&proposals).map(term).sum()
        };
        let tried = proposals
            .iter()
            .take(MOST_PROPOSALS)
            .map(|rotation| (cost(rotation.view()), rotation));
        // The margin keeps a pose from hopping between proposals that are about as good.
        let bar = cost(point.index_axis(Axis(0), pose)) - 0.5;
        if let Some((_, best)) = tried
            .filter(|tried| tried.0 < bar)
            .min_by(|a, b| a.0.total_cmp(&b.0))
        {
            point.index_axis_mut(Axis(0), pose).assign(best);
            has_moved = true;
        }
    }
    has_moved
}

/// The rotation of `pose` that fits edge `e` exactly.
fn proposal(graph: &RotationGraph, point: &Array3<f64>, e: usize, pose: usize) -> Array2<f64> {
    let (edge, d) = (graph.edges[e], graph.dimension());
    let measured = Array2::from_shape_fn((d, d), |(i, j)| graph.rotations[(e * d + i) * d + j]);
    match pose == edge.to {
        true => dense::times(&point.index_axis(Axis(0), edge.from), &measured),
        false => dense::times(&point.index_axis(Axis(0), edge.to), &measured.t()),
    }
}
