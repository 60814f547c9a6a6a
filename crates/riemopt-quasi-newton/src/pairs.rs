//! The latest steps and changes of gradient, which stand for an inverse Hessian.

use riemopt_linalg::vector::{axpy, dot, norm};
use serde::{Deserialize, Serialize};

/// A step s and the change y of the gradient along it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Pair {
    pub(crate) step: Vec<f64>,
    pub(crate) change: Vec<f64>,
    /// sᵀy, which an isometric transport preserves.
    pub(crate) curvature: f64,
}

/// The kept pairs, oldest first, and then room for the next one.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Pairs {
    slots: Vec<Pair>,
    len: usize,
}

impl Pairs {
    pub(crate) fn new(capacity: usize, dimension: usize) -> Self {
        let empty = Pair {
            step: vec![0.0; dimension],
            change: vec![0.0; dimension],
            curvature: 0.0,
        };
        Self {
            slots: vec![empty; capacity + 1],
            len: 0,
        }
    }

    pub(crate) fn kept(&self) -> &[Pair] {
        &self.slots[..self.len]
    }

    pub(crate) fn kept_mut(&mut self) -> &mut [Pair] {
        &mut self.slots[..self.len]
    }

    pub(crate) fn clear(&mut self) {
        self.len = 0;
    }

    /// The slot to fill before [`keep_next`](Self::keep_next).
    pub(crate) fn next(&mut self) -> &mut Pair {
        &mut self.slots[self.len]
    }

    /// Keeps the filled slot, in place of the oldest pair if there is no room, unless it shows no
    /// positive curvature. The test is on the angle, so it is free of the scale of the cost.
    pub(crate) fn keep_next(&mut self) {
        let pair = self.next();
        pair.curvature = dot(&pair.step, &pair.change);
        if pair.curvature > 1e-10 * norm(&pair.step) * norm(&pair.change) {
            if self.len + 1 == self.slots.len() {
                self.slots.rotate_left(1);
            } else {
                self.len += 1;
            }
        }
    }

    /// The first loop of the two-loop recursion.
    pub(crate) fn project(&self, vector: &mut [f64], weights: &mut [f64]) {
        for (pair, weight) in self.kept().iter().zip(weights).rev() {
            *weight = dot(&pair.step, vector) / pair.curvature;
            axpy(-*weight, &pair.change, vector);
        }
    }

    /// The second loop.
    pub(crate) fn correct(&self, vector: &mut [f64], weights: &[f64]) {
        for (pair, weight) in self.kept().iter().zip(weights) {
            let correction = weight - dot(&pair.change, vector) / pair.curvature;
            axpy(correction, &pair.step, vector);
        }
    }
}
