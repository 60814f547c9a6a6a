//! The searches against known minima, and on inputs that invite a wrong claim.

mod hard_cases;
mod hopping;
mod searches;

use riemopt_core::{Configure, Objective, Options, PointOf, Solution, Solver};
use riemopt_derivative_free::{Cmaes, NelderMead, ParticleSwarm};

/// The results of Nelder-Mead, the swarm and CMA-ES, without restarts.
fn solve_all<P: Objective + Sync>(
    problem: &P,
    start: &PointOf<P>,
    options: &Options,
) -> [Solution<PointOf<P>>; 3] {
    [
        NelderMead::new()
            .with_options(options.clone())
            .minimize(problem, start.clone()),
        ParticleSwarm::new()
            .with_options(options.clone())
            .minimize(problem, start.clone()),
        Cmaes::new()
            .restarts(0)
            .with_options(options.clone())
            .minimize(problem, start.clone()),
    ]
    .map(Result::unwrap)
}
