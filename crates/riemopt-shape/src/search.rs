//! The global search for starts: every shift of a coarse grid, then dynamic programming on ever
//! finer grids for ever fewer of them (Huang, section 13.5.3).

use ndarray::{Array2, ArrayRef2, s};
use riemopt_core::Result;

use crate::curve::root_steps;
use crate::lattice::Lattice;
use crate::rotation::best_rotation;
use crate::{Curve, Warp};

/// One round of the search.
#[derive(Clone, Copy)]
struct Round {
    /// The steps of the grid, a multiple of those of the round before.
    steps: usize,
    /// The steepest slope of a warp, skips aside.
    reach: usize,
    /// How often the warp and the rotation are improved in turn.
    passes: usize,
    /// The most candidates that go on.
    survivors: usize,
}

/// The rounds that every pair takes.
const ROUNDS: [Round; 3] = [
    Round {
        steps: 32,
        reach: 2,
        passes: 2,
        survivors: 32,
    },
    Round {
        steps: 96,
        reach: 3,
        passes: 2,
        survivors: 16,
    },
    Round {
        steps: 192,
        reach: 3,
        passes: 2,
        survivors: 5,
    },
];

/// The grid goes on doubling while its chords cut more than this off the length of the curves. The
/// corners that they cut decide between the alignments of jagged curves.
const RESOLVED: f64 = 0.007;

/// The candidates that survive each of those rounds.
const FINALISTS: usize = 2;

/// No grid doubles beyond this, where a step's gain nears the rounding error of the lattice's sums.
const MOST_STEPS: usize = 25_000;

/// Finer grids change a gain by about the length that this grid cuts off, and mostly alike for all
/// candidates. One that trails by more than this share of that length seldom catches up.
const COMEBACK: f64 = 0.5;

/// After the first round a warp moves by at most this many steps in a pass, so that a row of the
/// band fits one pass of the vector registers.
const MARGIN: usize = 14;

/// Warps within this many steps of each other lead to the same minimum.
const SAME_WARP: f64 = 1.5;

/// On the coarsest grid a step and a half would join warps that the finer grids tell apart.
const SAME_WARP_AT_MOST: f64 = 0.02;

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
    rotate: bool,
) -> Result<Vec<(Array2<f64>, Warp)>> {
    let (closed, mut candidates) = (first.is_closed(), Vec::new());
    let (mut round, mut later) = (ROUNDS[0], ROUNDS[1..].iter());
    loop {
        let samples = [first, second].map(|curve| curve.sample_evenly(round.steps));
        let cut_off = (1.0 - length(&samples[0]).midpoint(length(&samples[1]))).max(0.0);
        let [a, b] = samples.map(|points| root_steps(&points));
        let mut lattice = Lattice::new(&a, &b, round.reach).with_skips();
        let margin = (!candidates.is_empty()).then_some(MARGIN);
        if candidates.is_empty() {
            candidates = shifted(&lattice, first, rotate)?;
        }
        for candidate in &mut candidates {
            for _ in 0..round.passes {
                candidate.improve(&mut lattice, margin, closed, rotate)?;
            }
        }
        candidates = round.survivors(candidates, cut_off, effort);
        round = match later.next() {
            Some(&next) => next,
            None if cut_off > RESOLVED && 2 * round.steps <= MOST_STEPS => Round {
                steps: 2 * round.steps,
                passes: 1,
                survivors: FINALISTS,
                ..round
            },
            None => break,
        };
    }
    let from_anchors = |&(t, s): &(f64, f64)| (t + first.anchor(), s + second.anchor());
    let start = |Candidate { rotation, warp, .. }| {
        let knots = warp.knots();
        (
            rotation,
            Warp::through(from_anchors(&knots[0]), knots.iter().map(from_anchors)),
        )
    };
    Ok(candidates.into_iter().take(effort).map(start).collect())
}

/// A candidate for each step at which the second curve may start. Open curves have no shift, but the
/// rotations that go with the shifts are still tried.
fn shifted(lattice: &Lattice, first: &Curve, rotate: bool) -> Result<Vec<Candidate>> {
    let (steps, closed) = (lattice.size(), first.is_closed());
    let candidate = |shift| {
        Ok(Candidate {
            rotation: match rotate {
                true => lattice.rigid_rotation((0, shift))?,
                false => Array2::eye(first.dimension()),
            },
            cut: (
                0.0,
                if closed {
                    shift as f64 / steps as f64
                } else {
                    0.0
                },
            ),
            warp: Warp::identity(),
            gain: 0.0,
        })
    };
    (0..if closed || rotate { steps } else { 1 })
        .map(candidate)
        .collect()
}

/// The length of the polygon through the rows.
fn length(points: &ArrayRef2<f64>) -> f64 {
    let steps = &points.slice(s![1.., ..]) - &points.slice(s![..-1, ..]);
    steps.outer_iter().map(|step| step.dot(&step).sqrt()).sum()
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

impl Candidate {
    /// One pass of coordinate relaxation.
    fn improve(
        &mut self,
        lattice: &mut Lattice,
        margin: Option<usize>,
        closed: bool,
        rotate: bool,
    ) -> Result<()> {
        let steps = lattice.size();
        let node = |t: f64| (t * steps as f64 + 0.5) as usize % steps;
        let start = (node(self.cut.0), node(self.cut.1));
        if let Some(margin) = margin {
            lattice.confine(&self.warp, start, margin);
        }
        let path = lattice.best_path(start, &self.rotation);
        let (width, count) = (1.0 / steps as f64, path.nodes.len());
        let knot = |k: usize| {
            let ((i, j), even) = (path.nodes[k], k as f64 / (count - 1) as f64);
            let tilted = |from: usize, by: usize| {
                (from as f64 + (1.0 - TILT) * by as f64) * width + TILT * even
            };
            (tilted(start.0, i), tilted(start.1, j))
        };
        if rotate {
            self.rotation = best_rotation(&path.correlation)?;
        }
        self.gain = (&self.rotation * &path.correlation).sum();
        self.warp = Warp::through(knot(0), (1..count).map(knot));
        if closed {
            // The middle of the path was free to move, so cutting there frees the shift.
            self.cut = knot(count / 2);
        }
        Ok(())
    }

    /// Whether the two warps stay within this distance of each other.
    fn resembles(&self, other: &Self, distance: f64) -> bool {
        (0..8).all(|k| {
            let t = f64::from(k) / 8.0;
            let gap = (self.warp.at(t) - other.warp.at(t)).abs().fract();
            gap.min(1.0 - gap) < distance
        })
    }
}

impl Round {
    /// The different candidates that may still win, best first, on a grid that cuts this much off
    /// the curves.
    fn survivors(
        &self,
        mut candidates: Vec<Candidate>,
        cut_off: f64,
        effort: usize,
    ) -> Vec<Candidate> {
        candidates.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        let least = candidates[0].gain - COMEBACK * cut_off * effort as f64;
        let distance = SAME_WARP_AT_MOST.min(SAME_WARP / self.steps as f64);
        let mut kept: Vec<Candidate> = Vec::new();
        for candidate in candidates {
            if kept.len() == self.survivors * effort || candidate.gain < least {
                break;
            } else if !kept
                .iter()
                .any(|better| better.resembles(&candidate, distance))
            {
                kept.push(candidate);
            }
        }
        kept
    }
}
