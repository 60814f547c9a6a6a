//! Starts from linear relaxations.

use ndarray::{Array2, Array3, s};
use riemopt_core::Result;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::vector;
use serde::{Deserialize, Serialize};

use crate::RotationGraph;
use crate::blocks::{self, Block, flat, flat_mut};
use crate::connection::Connection;
use crate::edges::grouped;
use crate::laplacian::SAFE_SHIFT;

/// How to find a first estimate. Each relaxes the chordal cost and rounds to the nearest rotations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SyncStart {
    /// Linear least squares over all matrices, with the first pose fixed. It takes one solve.
    Chordal,
    /// The d lowest eigenvectors of the normalized connection Laplacian, by up to 30 more solves. It
    /// treats all poses alike, which helps where there are outliers.
    Spectral,
}

impl SyncStart {
    /// `matrix` is new, with blocks of size d.
    pub(crate) fn compute(
        self,
        graph: &RotationGraph,
        matrix: &mut Connection,
    ) -> Result<Array3<f64>> {
        let (n, d) = (graph.ids().len(), graph.dimension());
        // The blocks of `x` are the transposed rotations, times a positive number each.
        let mut x = Array2::zeros((n * d, d));
        x.diag_mut().fill(1.0);
        matrix.ground();
        matrix.prepare(SAFE_SHIFT)?;
        matrix.solve(&mut x)?;
        let mut first = Array2::zeros((d, d));
        dense::invert(&x.slice(s![..d, ..]), &mut first)?;
        dense::mul(&x.clone(), &first, &mut x)?;
        if self == Self::Spectral {
            matrix.weigh(graph.indexed(), &|e| graph.edges[e].weight);
            matrix.prepare(1e-9)?;
            inverse_iteration(matrix, &mut x)?;
        }
        let mut rotations = Array3::from_shape_fn((n, d, d), |(pose, i, j)| x[[pose * d + j, i]]);
        // Disagreeing measurements make the blocks fade with the distance, until only error is left.
        let resolution = if matrix.can_factor() && self == Self::Chordal {
            1e-280
        } else {
            1e-9
        };
        let floor = resolution * vector::norm(flat(&x));
        let faded: Vec<bool> = flat(&x)
            .chunks_exact(d * d)
            .map(|block| vector::norm(block) <= floor)
            .collect();
        round(flat_mut(&mut rotations), d)?;
        extend(graph, &faded, flat_mut(&mut rotations))?;
        Ok(rotations)
    }
}

fn inverse_iteration(matrix: &Connection, x: &mut Array2<f64>) -> Result<()> {
    let (mut next, mut small) = (x.clone(), Array2::zeros((x.ncols(), x.ncols())));
    for _ in 0..30 {
        matrix.solve(&mut next)?;
        let mut previous = x.clone();
        dense::qr(&next, x, &mut small)?;
        dense::adjoint_mul(x, &previous, &mut small)?;
        dense::gemm(-1.0, x, Op::Plain, &small, Op::Plain, 1.0, &mut previous)?;
        if dense::norm(&previous) < 1e-3 {
            break;
        }
        next.assign(x);
    }
    Ok(())
}

/// The nearest rotations to blocks that are known up to one orthogonal factor on the left.
pub(crate) fn round(stack: &mut [f64], d: usize) -> Result<()> {
    let mut orientation = 0.0;
    for block in stack.chunks_exact(d * d) {
        orientation += blocks::determinant(block, d)?;
    }
    if orientation < 0.0 {
        stack
            .chunks_exact_mut(d * d)
            .for_each(|block| vector::scale(-1.0, &mut block[..d]));
    }
    blocks::project(stack, d)
}

/// Fits each faded pose to its neighbours that are nearer to the first pose, working outward.
fn extend(graph: &RotationGraph, faded: &[bool], rotations: &mut [f64]) -> Result<()> {
    let (d, mut ranks) = (graph.dimension(), vec![0; faded.len()]);
    graph
        .outward
        .iter()
        .enumerate()
        .for_each(|(rank, pose)| ranks[*pose] = rank);
    let farther = graph
        .links()
        .map(|(e, edge)| (ranks[edge.from].max(ranks[edge.to]), e));
    let (starts, inward) = grouped(faded.len(), farther);
    let mut sum = vec![0.0; d * d];
    for (rank, &pose) in graph
        .outward
        .iter()
        .enumerate()
        .skip(1)
        .filter(|(_, pose)| faded[**pose])
    {
        sum.fill(0.0);
        for &e in &inward[starts[rank]..starts[rank + 1]] {
            let (edge, measured) = (graph.edges[e], Block::of(&graph.rotations, e, d, d));
            let (known, step) = if edge.to == pose {
                (edge.from, measured)
            } else {
                (edge.to, measured.t())
            };
            Block::of(rotations, known, d, d).add_times(step, edge.weight, &mut sum, 0);
        }
        blocks::project(&mut sum, d)?;
        rotations[pose * d * d..][..d * d].copy_from_slice(&sum);
    }
    Ok(())
}
