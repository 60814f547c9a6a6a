//! Making the zeros of the last proximal step exact.
//!
//! `x + v` has exact zeros, but a retraction may fill them with terms of order `‖v‖²`.

use riemopt_core::{At, Error, Iterate, Manifold, Objective, Result};
use riemopt_linalg::vector::norm;

use crate::entries::{Entries, OfArrays, difference};

/// Alternating projections gain a constant factor each, and a default tolerance leaves them a digit or
/// two to gain.
const ROUNDS: usize = 100;

/// Moves to a nearby point of the manifold whose entries at `pinned` are those of `end`, by
/// projecting on the two sets in turn. Returns whether it found one with a finite cost.
pub(super) fn pin<P: Objective<Manifold: OfArrays>>(
    at: &mut Iterate<'_, P>,
    entries: &mut Entries<'_, P::Manifold>,
    end: &[f64],
    pinned: &[usize],
) -> Result<bool> {
    let manifold = at.manifold();
    let mut here = (at.at().point.clone(), at.at().frame.clone());
    let (mut next, mut target) = (here.clone(), end.to_vec());
    for _ in 0..ROUNDS {
        let from = At::new(&here.0, &here.1);
        let step = entries.coordinates(from, &difference(&target, &entries.of(from.point)));
        if !manifold.retract_into(from, &step, &mut next.0, &mut next.1) {
            return Ok(false);
        }
        std::mem::swap(&mut here, &mut next);
        let reached = entries.of(&here.0);
        target.copy_from_slice(&reached);
        pinned.iter().for_each(|&i| target[i] = end[i]);
        if norm(&difference(&target, &reached)) <= f64::EPSILON * norm(&target) {
            break;
        }
    }
    match at.jump_to(entries.arrays(&here.0, &target).clone()) {
        Err(error) if is_refusal(&error) => Ok(false),
        moved => moved.map(|()| true),
    }
}

/// Whether the point is at fault, and not a function of the problem.
fn is_refusal(error: &Error) -> bool {
    match error {
        Error::Item { cause, .. } => is_refusal(cause),
        other => matches!(other, Error::NotOnManifold { .. } | Error::NonFinite { .. }),
    }
}
