//! Tests of the proximal and gradient projection methods.

mod penalties;
mod sets;

use riemopt_core::{Algorithm, Objective, PointOf, Solution};

/// Asserts that a run converges within `iterations`.
#[track_caller]
fn solved<P: Objective>(
    solver: &impl Algorithm<P>,
    problem: &P,
    start: PointOf<P>,
    iterations: usize,
) -> Solution<PointOf<P>> {
    let found = solver.minimize(problem, start).unwrap();
    assert!(
        found.converged() && found.iterations <= iterations,
        "{found}"
    );
    found
}

/// Asserts that a run from a checkpoint ends as the whole run does, and that `other` refuses it.
macro_rules! assert_resumes {
    ($solver:expr, $other:expr, $problem:expr, $start:expr) => {
        let mut run = $solver.start($problem, $start).unwrap();
        (0..3).for_each(|_| assert_eq!(run.step(), None));
        let checkpoint = run.checkpoint().unwrap();
        let (whole, resumed) = (
            run.finish(),
            $solver.resume($problem, &checkpoint).unwrap().finish(),
        );
        assert_eq!((whole.point, whole.counts), (resumed.point, resumed.counts));
        assert!($other.resume($problem, &checkpoint).is_err());
    };
}
use assert_resumes;
