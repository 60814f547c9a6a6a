//! The global search for starts: shifts where the curve turns, then dynamic programming on ever
//! finer grids for ever fewer of them (Huang, section 13.5.3).

use std::f64::consts::FRAC_PI_2;

use ndarray::{Array2, ArrayRef2};
use riemopt_core::Result;

use crate::curve::root_steps;
use crate::lattice::Lattice;
use crate::rotation::best_rotation;
use crate::{Curve, Warp};

/// One round of the search.
struct Round {
    /// The steps of the grid, a multiple of those of the round before.
    steps: usize,
    /// The steepest slope of a warp, skips aside.
    reach: usize,
    /// How often the warp and the rotation are improved in turn.
    passes: usize,
    /// How many different candidates go on.
    survivors: usize,
}

/// The grids do not grow with the curves, which keeps the whole method linear in their points.
const ROUNDS: [Round; 3] = [
    Round {
        steps: 32,
        reach: 2,
        passes: 2,
        survivors: 6,
    },
    Round {
        steps: 96,
        reach: 3,
        passes: 1,
        survivors: 3,
    },
    Round {
        steps: 192,
        reach: 3,
        passes: 1,
        survivors: 1,
    },
];

/// The slope that a skip gets, so that the warp increases.
const TILT: f64 = 0.003;

/// A rotation and a warp, both parameters counted from the curves' anchors.
struct Candidate {
    rotation: Array2<f64>,
    /// Where the next pass cuts closed curves open.
    cut: (f64, f64),
    warp: Warp,
    gain: f64,
}

/// The most promising rotations and warps, best first. `effort` multiplies their number.
pub(crate) fn starts(
    first: &Curve,
    second: &Curve,
    effort: usize,
) -> Result<Vec<(Array2<f64>, Warp)>> {
    let mut candidates = Vec::new();
    for round in &ROUNDS {
        let [a, b] = [first, second].map(|curve| root_steps(&curve.sample_evenly(round.steps)));
        let mut lattice = Lattice::new(&a, &b, round.reach).with_skips();
        if candidates.is_empty() {
            for shift in shifts(&b, effort) {
                // Open curves have no shift, but the rotations that go with them are still varied.
                let along = if first.is_closed() {
                    shift as f64 / round.steps as f64
                } else {
                    0.0
                };
                candidates.push(Candidate {
                    rotation: lattice.rigid_rotation((0, shift))?,
                    cut: (0.0, along),
                    warp: Warp::identity(),
                    gain: 0.0,
                });
            }
        }
        for candidate in &mut candidates {
            for _ in 0..round.passes {
                candidate.improve(&mut lattice, first.is_closed())?;
            }
        }
        candidates = best_distinct(candidates, round.survivors * effort);
    }
    let from_anchors = |&(t, s): &(f64, f64)| (t + first.anchor(), s + second.anchor());
    let start = |Candidate { rotation, warp, .. }| {
        let knots = warp.knots();
        (
            rotation,
            Warp::through(from_anchors(&knots[0]), knots.iter().map(from_anchors)),
        )
    };
    Ok(candidates.into_iter().map(start).collect())
}

/// For curves with equally many points, the warp that matches them one to one, at the offset that
/// `rough` shows most often. The grids cannot see the corners of a jagged curve and its near copy.
pub(crate) fn point_by_point(first: &Curve, second: &Curve, rough: &Warp) -> Option<Warp> {
    let (from, to, count) = (
        first.parameters(),
        second.parameters(),
        first.points().nrows(),
    );
    if count != second.points().nrows() {
        return None;
    }
    let mut votes = vec![0; if first.is_closed() { count } else { 1 }];
    for (i, ends) in from.windows(2).enumerate() {
        let image = rough.at(ends[0].midpoint(ends[1])).rem_euclid(1.0);
        let offset = (to.partition_point(|s| *s <= image) + count - 1 - i) % votes.len();
        votes[offset] += 1;
    }
    let offset = (0..votes.len()).max_by_key(|&offset| votes[offset])?;
    let knot = |i: usize| {
        (
            from[i],
            to[(i + offset) % count] + ((i + offset) / count) as f64,
        )
    };
    Some(Warp::through(knot(0), (1..count).map(knot)).starting_at(0.0))
}

/// The steps at which to start the second curve: one whenever it has turned by a right angle, and
/// every second one along its straight parts.
fn shifts(velocity: &ArrayRef2<f64>, effort: usize) -> Vec<usize> {
    let (mut shifts, mut turned) = (vec![0], 0.0);
    for step in 1..velocity.nrows() {
        let (a, b) = (velocity.row(step - 1), velocity.row(step));
        let sizes = (a.dot(&a) * b.dot(&b)).sqrt().max(f64::MIN_POSITIVE);
        turned += (a.dot(&b) / sizes).clamp(-1.0, 1.0).acos();
        let gap = (step - shifts[shifts.len() - 1]) * effort;
        if turned * effort as f64 >= FRAC_PI_2 || gap >= 2 {
            shifts.push(step);
            turned = 0.0;
        }
    }
    shifts
}

impl Candidate {
    /// One pass of coordinate relaxation.
    fn improve(&mut self, lattice: &mut Lattice, closed: bool) -> Result<()> {
        let steps = lattice.size();
        let node = |t: f64| (t * steps as f64 + 0.5) as usize % steps;
        let start = (node(self.cut.0), node(self.cut.1));
        let path = lattice.best_path(start, &self.rotation);
        let (width, count) = (1.0 / steps as f64, path.nodes.len());
        let knot = |k: usize| {
            let ((i, j), even) = (path.nodes[k], k as f64 / (count - 1) as f64);
            let tilted = |from: usize, by: usize| {
                (from as f64 + (1.0 - TILT) * by as f64) * width + TILT * even
            };
            (tilted(start.0, i), tilted(start.1, j))
        };
        self.rotation = best_rotation(&path.correlation)?;
        self.gain = (&self.rotation * &path.correlation).sum();
        self.warp = Warp::through(knot(0), (1..count).map(knot));
        if closed {
            // The middle of the path was free to move, so cutting there frees the shift.
            self.cut = knot(count / 2);
        }
        Ok(())
    }

    /// Whether the two warps stay so close that they lead to the same minimum.
    fn resembles(&self, other: &Self) -> bool {
        (0..8).all(|k| {
            let t = f64::from(k) / 8.0;
            let gap = (self.warp.at(t) - other.warp.at(t)).abs().fract();
            gap.min(1.0 - gap) < 0.04
        })
    }
}

fn best_distinct(mut candidates: Vec<Candidate>, count: usize) -> Vec<Candidate> {
    candidates.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    let mut kept: Vec<Candidate> = Vec::new();
    for candidate in candidates {
        if kept.len() < count && !kept.iter().any(|better| better.resembles(&candidate)) {
            kept.push(candidate);
        }
    }
    kept
}
