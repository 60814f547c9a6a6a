//! Which measurements a robust run rejects.

use riemopt_core::{Configure, Result};

use super::graph::Graph;
use super::measurement::Motion;
use super::part::Part;
use super::residuals;
use super::routine::place;
use crate::stages::Stages;

/// Graduated non-convexity from dead reckoning, which no false closure can spoil. Drift can, and so
/// can false odometry, so all measurements together give a second start. It is tried if it fits better,
/// if most closures fell, or if the odometry is not trusted.
pub(super) fn find(graph: &Graph<'_>, stages: &mut Stages) -> Result<Vec<usize>> {
    let all: Vec<_> = (0..graph.records.len()).collect();
    let mut descend = |start: &[Motion]| -> Result<_> {
        let options = stages.remaining(0.0).tolerance(1e-3);
        let (found, rejected) = residuals::minimize(graph, &all, start, true, options)?;
        Ok((stages.count(found), rejected))
    };
    let tree = odometry(graph);
    let (first, rejected) = descend(&relaxed(graph, &tree)?)?;
    if rejected.is_empty() {
        return Ok(rejected);
    }
    let start = relaxed(graph, &all)?;
    if tree.iter().all(|&k| graph.records[k].is_trusted)
        && !are_most(graph, &rejected)
        && truncated_cost(graph, &first.point) <= truncated_cost(graph, &start)
    {
        return Ok(rejected);
    }
    let (second, others) = descend(&start)?;
    Ok(if second.cost < first.cost {
        others
    } else {
        rejected
    })
}

/// Whether they are over half of the measurements that are not trusted.
pub(super) fn are_most(graph: &Graph<'_>, rejected: &[usize]) -> bool {
    2 * rejected.len()
        > graph
            .records
            .iter()
            .filter(|record| !record.is_trusted)
            .count()
}

/// With chordal terms in place of χ².
fn truncated_cost(graph: &Graph<'_>, poses: &[Motion]) -> f64 {
    let limit = residuals::limit(graph.d * (graph.d + 1) / 2);
    let terms = graph.records.iter().map(|record| match record.is_trusted {
        true => record.cost(poses),
        false => record.cost(poses).min(limit),
    });
    terms.sum()
}

/// The trusted measurements, and as few others as it takes to connect them.
fn odometry(graph: &Graph<'_>) -> Vec<usize> {
    let (mut tree, mut others): (Vec<_>, Vec<_>) =
        (0..graph.records.len()).partition(|&k| graph.records[k].is_trusted);
    let mut sets = graph.sets(&tree);
    others.sort_by_key(|&k| graph.records[k].ends[0].abs_diff(graph.records[k].ends[1]));
    tree.extend(
        others
            .into_iter()
            .filter(|&k| sets.join(graph.records[k].ends)),
    );
    tree
}

/// The poses from the chordal relaxation of these measurements.
fn relaxed(graph: &Graph<'_>, records: &[usize]) -> Result<Vec<Motion>> {
    let mut poses = graph.guesses.clone();
    for piece in graph.pieces(records) {
        let part = Part::new(graph.d, piece.nodes.len(), piece.links)?;
        place(
            &part,
            &part.start()?,
            &piece.nodes,
            piece.anchor,
            &mut poses,
        )?;
    }
    Ok(poses)
}
