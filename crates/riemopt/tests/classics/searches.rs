//! The derivative-free solvers and cubic regularization claim no false success either.

use riemopt::Algorithm;
use riemopt::prelude::*;

use crate::{gradient, solved, values};

/// The count among the problems of at most this dimension.
fn count(dimension: usize, solver: impl for<'a> Algorithm<Problem<'a, Euclidean>>) -> usize {
    solved(|space, r, start| {
        let problem = Problem::new(space, move |x| values(r, x).pow2().sum());
        let problem = problem.euclidean_gradient(move |x| gradient(r, x, 0, &(2.0 * values(r, x))));
        (start.len() <= dimension).then(|| solver.minimize(&problem, start))
    })
}

#[test]
fn the_searches_solve_most_small_problems() {
    let counts = [
        count(4, NelderMead::new().max_evaluations(20_000)),
        count(4, Cmaes::new().restarts(0).max_evaluations(20_000)),
        count(4, ParticleSwarm::new().max_evaluations(20_000)),
    ];
    assert!(
        counts[0] >= 35 && counts[1] >= 30 && counts[2] >= 12,
        "{counts:?}"
    );
}

#[test]
fn cubic_regularization_solves_most_problems() {
    let count = count(usize::MAX, CubicRegularization::new().max_iterations(1000));
    assert!(count >= 90, "{count}");
}
