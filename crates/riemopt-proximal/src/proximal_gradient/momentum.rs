//! The extrapolation of the accelerated method.
//!
//! Huang and Wei, *An extension of fast iterative shrinkage-thresholding algorithm to Riemannian
//! optimization for sparse principal component analysis*. The run's iterate is their extrapolated
//! point, and the difference of two ambient points stands in for their inverse retraction. So a step
//! takes one retraction and one gradient.

use riemopt_linalg::scratch;
use riemopt_linalg::vector::{dot, norm, scale_add};
use serde::{Deserialize, Serialize};

use crate::entries::difference;

/// Momentum is stable only for step sizes below about the inverse of the largest curvature, which a step
/// reveals late. So they grow by just this factor.
const GROWTH: f64 = 1.05;

/// Two steps in a row with a cosine below this show a stiff direction at the edge of stability, where
/// momentum leaves it undamped.
const ZIGZAG: f64 = -0.5;

/// That edge is at 4/3 of the inverse curvature, so this factor brings the step size back to the inverse.
const RETREAT: f64 = 0.75;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Momentum {
    /// Nesterov's sequence, which is 1 after a restart.
    theta: f64,
    /// The previous proximal step, and where it ended.
    previous_step: Vec<f64>,
    previous_end: Vec<f64>,
    /// The most by which the next step size may exceed the last.
    pub(super) growth: f64,
}

impl Momentum {
    pub(super) fn new(start: &[f64]) -> Self {
        Self {
            theta: 1.0,
            previous_step: vec![0.0; start.len()],
            previous_end: start.to_vec(),
            growth: GROWTH,
        }
    }

    pub(super) fn restart(&mut self) {
        self.theta = 1.0;
    }

    /// The way to the next extrapolated point, given the proximal `step` and its `end`.
    ///
    /// There is none, and the momentum restarts, where it opposes the step (O'Donoghue and Candès,
    /// *Adaptive restart for accelerated gradient schemes*).
    pub(super) fn extrapolate(
        &mut self,
        step: &[f64],
        end: &[f64],
    ) -> Option<scratch::Vector<f64>> {
        let zigzags =
            dot(step, &self.previous_step) < ZIGZAG * norm(step) * norm(&self.previous_step);
        self.growth = if zigzags { RETREAT } else { GROWTH };
        self.previous_step.copy_from_slice(step);
        let mut way = difference(end, &self.previous_end);
        self.previous_end.copy_from_slice(end);
        if dot(step, &way) < 0.0 {
            self.restart();
            return None;
        }
        let next = 0.5 + self.theta.hypot(0.5);
        let weight = (std::mem::replace(&mut self.theta, next) - 1.0) / next;
        scale_add(weight, &mut way, 1.0, step);
        (weight > 0.0).then_some(way)
    }
}
