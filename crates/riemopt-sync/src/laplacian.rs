//! The preconditioner: the Laplacian of the graph.
//!
//! Write a tangent vector as `Vᵢ = WᵢYᵢ`. Where the measurements fit, `‖Vⱼ − VᵢRᵢⱼ‖ = ‖Wⱼ − Wᵢ‖`, so
//! the Hessian is the graph's Laplacian acting on each entry of `W`. Its factor has `d²` times fewer
//! entries than that of the connection Laplacian.

use ndarray::Array2;
use riemopt_core::Result;
use riemopt_linalg::{scratch, vector};

use crate::blocks::{Block, flat, flat_mut, unrolled};
use crate::connection::Connection;
use crate::edges::Edges;

/// Keeps the pivots positive however much the weights differ.
pub(crate) const SAFE_SHIFT: f64 = 1e-13;

#[derive(Clone, Debug)]
pub(crate) struct Laplacian(Connection);

impl Laplacian {
    pub(crate) fn new(graph: Edges) -> Result<Self> {
        let mut laplacian = Self(Connection::new(graph, 1)?);
        laplacian.factor()?;
        Ok(laplacian)
    }

    pub(crate) fn weigh(&mut self, graph: Edges, weight: &dyn Fn(usize) -> f64) -> Result<()> {
        self.0.weigh(graph, weight);
        self.factor()
    }

    fn factor(&mut self) -> Result<()> {
        self.0.ground();
        self.0.prepare(SAFE_SHIFT).map(drop)
    }

    /// Overwrites the tangent vector `v` at `y` with one whose tangent part approximates the
    /// inverse Hessian of `Σ w‖Yⱼ − YᵢRᵢⱼ‖²` applied to it.
    pub(crate) fn precondition(
        &self,
        y: &[f64],
        shape: (usize, usize),
        v: &mut [f64],
    ) -> Result<()> {
        let scales = &self.0.scales;
        if !self.0.can_factor() {
            for (block, scale) in v.chunks_exact_mut(shape.0 * shape.1).zip(scales) {
                block
                    .iter_mut()
                    .for_each(|entry| *entry *= 0.5 * scale * scale);
            }
            return Ok(());
        }
        unrolled(
            shape,
            #[inline(always)]
            |r, d| {
                // For a rotation, W is skew and its lower triangle is enough.
                let width = |i: usize| if r == d { i } else { r };
                let count = if r == d { r * (r - 1) / 2 } else { r * r };
                let mut entries = scratch::matrix::<f64>(scales.len(), count);
                for (pose, row) in flat_mut(&mut entries).chunks_exact_mut(count).enumerate() {
                    let (v, y, mut k) = (Block::of(v, pose, r, d), Block::of(y, pose, r, d), 0);
                    for i in 0..r {
                        for j in 0..width(i) {
                            row[k] = v.times_at(y.t(), i, j);
                            k += 1;
                        }
                    }
                }
                self.solve(&mut entries)?;
                let mut w = scratch::vector::<f64>(r * r);
                v.fill(0.0);
                for (pose, row) in flat(&entries).chunks_exact(count).enumerate() {
                    let mut k = 0;
                    for i in 0..r {
                        for j in 0..width(i) {
                            w[i * r + j] = row[k];
                            if r == d {
                                w[j * r + i] = -row[k];
                            }
                            k += 1;
                        }
                    }
                    Block::of(&w, 0, r, r).add_times(Block::of(y, pose, r, d), 0.5, v, pose);
                }
                Ok(())
            },
        )
    }

    /// The pseudo-inverse on each column, plus a multiple of its mean to keep the map definite.
    /// Steps then spend none of their length on turning all poses together.
    fn solve(&self, columns: &mut Array2<f64>) -> Result<()> {
        let (scales, count) = (&self.0.scales, columns.ncols());
        let (mut before, mut after) = (scratch::vector(count), scratch::vector(count));
        mean_row(flat(columns), &mut before);
        for (row, scale) in flat_mut(columns).chunks_exact_mut(count).zip(scales) {
            row.iter_mut()
                .zip(&*before)
                .for_each(|(entry, mean)| *entry = (*entry - mean) * scale);
        }
        self.0.solve(columns)?;
        for (row, scale) in flat_mut(columns).chunks_exact_mut(count).zip(scales) {
            row.iter_mut().for_each(|entry| *entry *= scale);
        }
        mean_row(flat(columns), &mut after);
        vector::axpy(
            -vector::dot(scales, scales) / scales.len() as f64,
            &before,
            &mut after,
        );
        for row in flat_mut(columns).chunks_exact_mut(count) {
            row.iter_mut()
                .zip(&*after)
                .for_each(|(entry, mean)| *entry -= mean);
        }
        Ok(())
    }
}

fn mean_row(rows: &[f64], mean: &mut [f64]) {
    let (count, share) = (mean.len(), mean.len() as f64 / rows.len() as f64);
    for (k, mean) in mean.iter_mut().enumerate() {
        *mean = share * rows[k..].iter().step_by(count).sum::<f64>();
    }
}
