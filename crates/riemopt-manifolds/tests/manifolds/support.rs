//! What the tests share.

use std::fmt::Debug;

use ndarray::{Array, Dimension};
use rand::{SeedableRng, rngs::StdRng};
use riemopt_core::{At, Conformance, Manifold, Segment};
use riemopt_linalg::vector::{norm, scale};
use riemopt_linalg::{Scalar, dense};
use riemopt_manifolds::Retraction;

pub(crate) const RETRACTIONS: [Retraction; 4] = [
    Retraction::Qr,
    Retraction::Polar,
    Retraction::Exponential,
    Retraction::Rigid,
];

pub(crate) fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

#[track_caller]
pub(crate) fn passes<M: Manifold + Debug>(manifold: &M, suite: Conformance<'_, M>) {
    let report = suite.run(&mut rng(manifold.dimension() as u64));
    assert!(report.passed(), "{manifold:?}: {report}");
}

/// The Frobenius norm of a difference.
pub(crate) fn gap<T: Scalar, D: Dimension>(a: &Array<T, D>, b: &Array<T, D>) -> f64 {
    (a - b)
        .iter()
        .map(|entry| entry.abs_squared())
        .sum::<f64>()
        .sqrt()
}

/// Random coordinates of this length.
pub(crate) fn random_step(dimension: usize, length: f64, rng: &mut StdRng) -> Vec<f64> {
    let mut step = dense::gaussian::<f64, _>(dimension, rng).to_vec();
    scale(length / norm(&step), &mut step);
    step
}

/// Two points with their frames, which a test moves along as a solver does.
pub(crate) struct Walker<'a, M: Manifold> {
    manifold: &'a M,
    from: (M::Point, M::Frame),
    to: (M::Point, M::Frame),
}

impl<'a, M: Manifold> Walker<'a, M> {
    pub(crate) fn new(manifold: &'a M, start: &M::Point) -> Self {
        let to = (start.clone(), manifold.frame(start).unwrap());
        Self {
            manifold,
            from: to.clone(),
            to,
        }
    }

    /// Steps on from the latest end, and returns whether the retraction succeeded.
    pub(crate) fn step(&mut self, step: &[f64]) -> bool {
        std::mem::swap(&mut self.from, &mut self.to);
        let from = At::new(&self.from.0, &self.from.1);
        self.manifold
            .retract_into(from, step, &mut self.to.0, &mut self.to.1)
    }

    pub(crate) fn end(&self) -> At<'_, M> {
        At::new(&self.to.0, &self.to.1)
    }

    pub(crate) fn segment<'s>(&'s self, step: &'s [f64]) -> Segment<'s, M> {
        Segment {
            from: At::new(&self.from.0, &self.from.1),
            step,
            to: self.end(),
        }
    }

    pub(crate) fn embed(&self, at: At<'_, M>, coordinates: &[f64]) -> M::Vector {
        let mut vector = self.manifold.zero_vector();
        self.manifold.embed(at, coordinates, &mut vector);
        vector
    }
}
