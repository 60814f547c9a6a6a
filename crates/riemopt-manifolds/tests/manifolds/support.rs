//! What the tests share.

use std::fmt::Debug;

use rand::{SeedableRng, rngs::StdRng};
use riemopt_core::{Conformance, Manifold};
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
