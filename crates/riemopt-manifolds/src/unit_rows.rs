//! Frames for a matrix of unit rows.

use ndarray::{Array2, Array3, ArrayRef2};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::{axpy, dot};
use serde::{Deserialize, Serialize};

use crate::sphere::frame::translate;
use crate::{SphereFrame, flat};

/// A frame of the sphere for each row. Those of the first rows are stored whole and carried along,
/// so that they never jump.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Rows {
    /// Rows × `k − 1` × `k`.
    head: Array3<f64>,
    tail: Vec<SphereFrame>,
}

impl Rows {
    pub(crate) fn new(point: &Array2<f64>, head_rows: usize) -> Self {
        let (y, k) = (flat::read(point), point.ncols());
        let mut head = Array3::zeros((head_rows, k - 1, k));
        // A mirror without structure, so that no structured point is a singular one of the frame.
        let mirror: Vec<f64> = (1..k).map(|j| (j as f64).powi(2).sin()).collect();
        for (index, axis) in flat::write(&mut head).chunks_mut(k).enumerate() {
            let (row, mut unit) = (&y[index / (k - 1) * k..][..k], vec![0.0; k - 1]);
            unit[index % (k - 1)] = 1.0;
            reflect(&mirror, &mut unit);
            SphereFrame::new(row).embed(row, &unit, axis);
        }
        let tail = y.chunks(k).skip(head_rows).map(SphereFrame::new).collect();
        Self { head, tail }
    }

    pub(crate) fn head_rows(&self) -> usize {
        self.head.dim().0
    }

    /// Becomes the continuation of `old` from `x` to `y`, whose rows make acute angles.
    pub(crate) fn follow(&mut self, old: &Self, x: &[f64], y: &[f64]) {
        let (rows, axes, k) = old.head.dim();
        self.head.assign(&old.head);
        let mut mirror = scratch::vector(k);
        for (index, axis) in flat::write(&mut self.head).chunks_mut(k).enumerate() {
            let at = index / axes * k;
            mirror.copy_from_slice(&x[at..][..k]);
            axpy(1.0, &y[at..][..k], &mut mirror);
            reflect(&mirror, axis);
        }
        for ((new, old), row) in self
            .tail
            .iter_mut()
            .zip(&old.tail)
            .zip(y[rows * k..].chunks(k))
        {
            *new = old.continued(row);
        }
    }

    /// The tangent rows with these coordinates, `k − 1` for each: all, or the head alone.
    pub(crate) fn embed(&self, y: &[f64], coordinates: &[f64], out: &mut [f64]) {
        let ((rows, axes, k), head) = (self.head.dim(), flat::read(&self.head));
        out[..rows * k].fill(0.0);
        for (index, axis) in head.chunks(k).enumerate() {
            axpy(coordinates[index], axis, &mut out[index / axes * k..][..k]);
        }
        for (i, frame) in (rows..out.len() / k).zip(&self.tail) {
            frame.embed(
                &y[i * k..][..k],
                &coordinates[i * axes..][..axes],
                &mut out[i * k..][..k],
            );
        }
    }

    /// The coordinates of the rows of `vector`: of all, or of the head alone.
    pub(crate) fn coordinates(&self, y: &[f64], vector: &ArrayRef2<f64>, out: &mut [f64]) {
        let ((rows, axes, k), z) = (self.head.dim(), flat::read(vector));
        for (index, axis) in flat::read(&self.head).chunks(k).enumerate() {
            out[index] = dot(axis, &z[index / axes * k..][..k]);
        }
        for (i, frame) in (rows..vector.nrows()).zip(&self.tail) {
            frame.coordinates(
                &y[i * k..][..k],
                &z[i * k..][..k],
                &mut out[i * axes..][..axes],
            );
        }
    }

    pub(crate) fn jumps_to(&self, other: &Self) -> bool {
        self.tail != other.tail
    }

    /// Undoes the jumps of the frames, on coordinates that end with those of the last row.
    pub(crate) fn transport(&self, x: &[f64], to: &Self, y: &[f64], coordinates: &mut [f64]) {
        let (rows, axes, k) = self.head.dim();
        let tail = coordinates.len() - self.tail.len() * axes;
        for (i, (&from, &to)) in self.tail.iter().zip(&to.tail).enumerate() {
            if from != to {
                let (x, y) = (&x[(rows + i) * k..][..k], &y[(rows + i) * k..][..k]);
                translate(
                    (x, from),
                    (y, to),
                    &mut coordinates[tail + i * axes..][..axes],
                );
            }
        }
    }
}

fn reflect(mirror: &[f64], vector: &mut [f64]) {
    axpy(
        -2.0 * dot(mirror, vector) / dot(mirror, mirror),
        mirror,
        vector,
    );
}
