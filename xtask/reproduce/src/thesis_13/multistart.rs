//! The thesis's own method: LRBFGS from every start, with no search before it (section 13.5.3).

use std::f64::consts::FRAC_PI_2;

use ndarray::Array2;
use riemopt::quasi_newton::Lbfgs;
use riemopt::shape::{Align, Alignment, CoordinateRelaxation, Curve, ElasticCost, Warp};
use riemopt::{Configure, Options, Result, Solver};

/// T_m and z of section 13.6.3 for MPEG-7: the turn and the least number of points between starts.
const TURN: f64 = FRAC_PI_2;
const GAP: usize = 2;

/// The least N_s, and a small h, for the dynamic programming that gives a start its warp.
const COARSE_STEPS: usize = 40;
const COARSE_REACH: usize = 3;

/// ω is 1/8 at first, and falls by a fifth in each iteration.
const FIRST_PENALTY: f64 = 0.125;
const DECAY: f64 = 0.8;

/// A solver needs a fixed cost, so ω catches up after this many iterations, and the solver restarts.
/// It is also the text's least number of iterations.
const STAGE: usize = 10;

/// After this many stages ω is below the rounding error of the cost.
const MOST_STAGES: usize = 16;

/// The relative change of the cost in one iteration at which a run ends.
const TOLERANCE: f64 = 1e-3;

#[derive(Default)]
pub(super) struct Multistart {
    options: Options,
}

riemopt::configure!(Multistart);

/// The points at which the second curve is started: one whenever it has turned by T_m.
pub(super) fn starts(curve: &Curve) -> Vec<usize> {
    let velocity = curve.square_root_velocity();
    let (mut starts, mut turned) = (vec![0], 0.0);
    for k in 1..curve.points().nrows() {
        let (a, b) = (velocity.row(k - 1), velocity.row(k));
        let sizes = (a.dot(&a) * b.dot(&b)).sqrt();
        if sizes > 0.0 {
            turned += (a.dot(&b) / sizes).clamp(-1.0, 1.0).acos();
        }
        if turned > TURN && k >= starts[starts.len() - 1] + GAP && curve.parameters()[k] < 1.0 {
            starts.push(k);
            turned = 0.0;
        }
    }
    starts
}

/// The rotation of Algorithm 8 and the coarse warp, when the second curve begins at this point.
fn initial(first: &Curve, second: &Curve, start: usize) -> Result<(Array2<f64>, Warp)> {
    let count = second.points().nrows();
    let order: Vec<usize> = (start..start + count).map(|k| k % count).collect();
    let restarted = Curve::closed(&second.points().select(ndarray::Axis(0), &order))?;
    let coarse = CoordinateRelaxation::new()
        .steps(COARSE_STEPS)
        .reach(COARSE_REACH)
        .break_every(COARSE_STEPS)
        .max_iterations(1)
        .align(first, &restarted)?;
    let shift = second.parameters()[start];
    let knots = coarse.warp.knots().iter().map(|&(t, s)| (t, s + shift));
    Ok((coarse.rotation, Warp::new(knots.collect())?))
}

impl Align for Multistart {
    fn align(&self, first: &Curve, second: &Curve) -> Result<Alignment> {
        let (mut costs, mut iterations) = (Vec::new(), 0);
        let mut best = Alignment::new(
            first,
            second,
            Array2::eye(first.dimension()),
            Warp::identity(),
        )?;
        for start in starts(second) {
            let (mut rotation, mut warp) = initial(first, second, start)?;
            for stage in 0..MOST_STAGES {
                if costs.len() == stage {
                    let penalty = FIRST_PENALTY * DECAY.powi((stage * STAGE) as i32);
                    costs.push(ElasticCost::new(first, second, penalty)?);
                }
                let (cost, solver) = (
                    &costs[stage],
                    Lbfgs::new().max_iterations(STAGE).history(true),
                );
                let solution = solver.minimize(cost, cost.point(rotation, &warp))?;
                iterations += solution.iterations;
                warp = cost.warp(&solution.point)?;
                rotation = solution.point.0;
                let is_falling = matches!(solution.history[..], [.., before, last]
                    if before.cost - last.cost > TOLERANCE * last.cost);
                if stage > 0 && !is_falling {
                    break;
                }
            }
            let found = Alignment::new(first, second, rotation, warp)?;
            if found.distance < best.distance {
                best = found;
            }
        }
        best.iterations = iterations;
        Ok(best)
    }
}
