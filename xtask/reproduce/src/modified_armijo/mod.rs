//! The three problems of Bortoloti and Fernandes.

mod cone;
mod sphere;
mod stiefel;

use anyhow::Result;
use riemopt::prelude::*;
use riemopt_reproduce::{Options, Report, median};

pub(crate) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let limit = options.pick(500, 2000);
    report.text(format!(
        "Algorithm 1 is the modified Armijo rule, Algorithm 3 the angle test, and the default is \
         Newton::new(). A run solves its problem if it reaches ‖X‖ ≤ 1e-6 within {limit} steps. Cells \
         give the runs solved and, in parentheses, their median steps. The paper's random data are \
         not known, so only trends can be compared."
    ));
    let limits = riemopt::Options::new()
        .absolute_tolerance(1e-6)
        .max_iterations(limit);
    stiefel::run(options, &limits, report)?;
    sphere::run(options, &limits, report)?;
    cone::run(options, &limits, report)
}

/// The two rules that the paper compares, and the library's default.
fn solvers(sigma: f64, theta: f64, limits: &riemopt::Options) -> [(&'static str, Newton); 3] {
    [
        (
            "Algorithm 1",
            Newton::modified_armijo(theta).decrease(sigma),
        ),
        ("Algorithm 3", Newton::angle_test(theta).decrease(sigma)),
        ("default", Newton::new()),
    ]
    .map(|(name, newton)| (name, newton.with_options(limits.clone())))
}

/// The steps of each run; `None` where it failed.
type Steps = Vec<Option<f64>>;

fn steps<X>(solution: &Solution<X>) -> Option<f64> {
    solution.converged().then_some(solution.iterations as f64)
}

fn solved(runs: &[Option<f64>]) -> usize {
    runs.iter().flatten().count()
}

fn summary(runs: &[Option<f64>]) -> String {
    match solved(runs) {
        0 => format!("0/{}", runs.len()),
        count => format!(
            "{count}/{} ({})",
            runs.len(),
            median(runs.iter().flatten().copied())
        ),
    }
}
