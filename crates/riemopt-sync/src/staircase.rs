//! The chordal minimum by raising the rank (Boumal, "A Riemannian low-rank method for optimization
//! over semidefinite matrices with block-diagonal constraints").

use ndarray::{Array2, Array3, aview1, s};
use riemopt_core::Result;
use riemopt_linalg::dense::{self, Op};
use riemopt_manifolds::{Power, Stiefel};

use crate::certificate::{self, Certificate};
use crate::connection::Connection;
use crate::edge_cost::EdgeCost;
use crate::stages::{Stage, Stages};
use crate::{RotationGraph, blocks, start};

pub(crate) struct Staircase<'a> {
    pub(crate) graph: &'a RotationGraph,
    pub(crate) matrix: Connection,
    pub(crate) max_rank: usize,
    pub(crate) seed: u64,
}

impl Staircase<'_> {
    /// The best rotations, what is proved of them, and the highest rank that was tried.
    pub(crate) fn climb(
        mut self,
        stages: &mut Stages,
        start: Array3<f64>,
    ) -> Result<(Stage, Certificate, usize)> {
        let (graph, d) = (self.graph, self.graph.dimension());
        let cost = EdgeCost::new(graph, None)?;
        let mut best = stages.solve(&cost, start, None)?;
        if !best.converged() && stages.exhausted().is_some() {
            let certificate = Certificate::new(graph, best.cost, 0.0);
            return Ok((best, certificate, d));
        }
        let mut verdict = self.examine(&best.point)?;
        let (mut bound, mut point) = (verdict.certificate.lower_bound, best.point.clone());
        while let Some(escape) = verdict.escape.filter(|_| point.dim().1 < self.max_rank) {
            if let Some(reason) = stages.exhausted() {
                best.stop_reason = reason;
                break;
            }
            let Some(lifted) = lift(graph, &point, &escape)? else {
                break;
            };
            let frames = Power::new(Stiefel::new(lifted.dim().1, d)?, graph.ids().len())?;
            point = stages
                .solve_lifted(&EdgeCost::on(frames, graph, None), lifted)?
                .point;
            verdict = self.examine(&point)?;
            bound = bound.max(verdict.certificate.lower_bound);
        }
        let rank = point.dim().1;
        if rank > d {
            let rounded = stages.solve(&cost, round(&point)?, None)?;
            if rounded.cost < best.cost {
                best = rounded;
                bound = bound.max(self.examine(&best.point)?.certificate.lower_bound);
            }
        }
        let certificate = Certificate::new(graph, best.cost, bound);
        Ok((best, certificate, rank))
    }

    fn examine(&mut self, point: &Array3<f64>) -> Result<certificate::Verdict> {
        certificate::examine(self.graph, &mut self.matrix, point, self.seed)
    }
}

/// Gives each block a further row, from the longest multiple of `escape` that lowers the cost.
fn lift(graph: &RotationGraph, point: &Array3<f64>, escape: &[f64]) -> Result<Option<Array3<f64>>> {
    let ((n, r, d), cost) = (point.dim(), certificate::cost(graph, point));
    let (mut lifted, mut block) = (Array3::zeros((n, r + 1, d)), Array2::zeros((r + 1, d)));
    let largest = escape
        .iter()
        .fold(0.0, |largest, entry| entry.abs().max(largest));
    for length in (0..12).map(|k| 0.25_f64.powi(k) / largest) {
        for (pose, mut frame) in lifted.outer_iter_mut().enumerate() {
            block
                .slice_mut(s![..r, ..])
                .assign(&point.slice(s![pose, .., ..]));
            block.row_mut(r).assign(&aview1(&escape[pose * d..][..d]));
            block.row_mut(r).mapv_inplace(|entry| length * entry);
            dense::polar(&block, &mut frame)?;
        }
        if certificate::cost(graph, &lifted) < cost {
            return Ok(Some(lifted));
        }
    }
    Ok(None)
}

/// The rotations nearest to the best approximation of rank d.
fn round(point: &Array3<f64>) -> Result<Array3<f64>> {
    let (n, r, d) = point.dim();
    let (mut gram, mut vectors) = (Array2::zeros((r, r)), Array2::zeros((r, r)));
    for frame in point.outer_iter() {
        dense::gemm(1.0, &frame, Op::Plain, &frame, Op::Adjoint, 1.0, &mut gram)?;
    }
    dense::eigh(&gram, &mut vec![0.0; r], &mut vectors)?;
    let mut rotations = Array3::zeros((n, d, d));
    for (frame, mut rotation) in point.outer_iter().zip(rotations.outer_iter_mut()) {
        dense::adjoint_mul(&vectors.slice(s![.., r - d..]), &frame, &mut rotation)?;
    }
    start::round(blocks::flat_mut(&mut rotations), d)?;
    Ok(rotations)
}
