//! Table 12.1 and Figure 12.1.

use anyhow::Result;
use riemopt::linalg::dense;
use riemopt::prelude::*;
use riemopt_reproduce::{Options, Report, rng};

use super::solvers::{Comparison, Printed};

const TABLE: [(usize, Printed); 3] = [
    (
        16,
        [
            [12, 73, 97, 97, 87, 163, 300, 212, 206],
            [12, 328, 114, 117, 99, 163, 300, 212, 206],
            [12, 73, 97, 97, 87, 163, 300, 212, 206],
            [96, 144, 0, 0, 0, 439, 0, 0, 0],
        ],
    ),
    (
        64,
        [
            [16, 87, 127, 108, 99, 237, 587, 371, 195],
            [16, 391, 162, 137, 126, 237, 587, 371, 195],
            [16, 88, 127, 108, 99, 237, 587, 371, 195],
            [120, 172, 0, 0, 0, 683, 0, 0, 0],
        ],
    ),
    (
        256,
        [
            [13, 72, 94, 92, 83, 105, 267, 217, 236],
            [13, 397, 119, 117, 104, 105, 267, 217, 236],
            [13, 72, 94, 92, 83, 105, 267, 217, 236],
            [109, 142, 0, 0, 0, 289, 0, 0, 0],
        ],
    ),
];

/// `Cₖ = diag(n, …, 1) + 0.1 (Rₖ + Rₖᵀ)` with n = 12 and p = 4, on the retraction (10.2.16).
fn instance(count: usize, seed: u64) -> Result<(JointDiagonalization, Array2<f64>)> {
    let (rng, stiefel) = (
        &mut rng(seed),
        Stiefel::new(12, 4)?.retraction(Retraction::Rigid),
    );
    let noise: Array3<f64> = dense::gaussian((count, 12, 12), rng);
    let diagonal = Array2::from_diag(&Array1::linspace(12.0, 1.0, 12));
    let stack = (&noise + &noise.view().permuted_axes([0, 2, 1])) * 0.1 + diagonal;
    let problem = JointDiagonalization::new(stiefel, &stack)?.preconditioned(false);
    Ok((problem, stiefel.random_point(rng)))
}

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    report.section("Joint diagonalization");
    let mut comparisons = Vec::new();
    for (count, printed) in &TABLE {
        let mut comparison = Comparison::default();
        for seed in options.seeds(15, 101) {
            let (problem, start) = instance(*count, seed)?;
            comparison.add(&problem, &start)?;
        }
        report.table(comparison.table(format!("Table 12.1, n = 12, p = 4, N = {count}"), printed));
        comparisons.push(comparison);
    }
    let largest = &comparisons[2];
    report.figure(
        "figure-12-1",
        "Figure 12.1: one instance with N = 256",
        largest.figure(),
    );

    let always = |holds: fn([f64; 9]) -> bool| {
        comparisons
            .iter()
            .all(|comparison| holds(comparison.iterations()))
    };
    report.claim(
        "every run converges",
        comparisons.iter().all(Comparison::all_converged),
    );
    report.claim(
        "RTR-Newton takes the fewest iterations",
        always(|iter| iter[1..].iter().all(|other| iter[0] < *other)),
    );
    report.claim(
        "RTR-SR1 takes fewer iterations than LRTR-SR1",
        always(|iter| iter[6..].iter().all(|other| iter[5] < *other)),
    );
    let (bfgs, sr1) = (largest.iterations()[1], largest.iterations()[5]);
    report.text(format!(
        "The text also ranks RTR-SR1 ahead of RBFGS in iterations, though its own table has the \
         reverse for every N. Here they take {sr1:.0} and {bfgs:.0} at N = 256."
    ));
    report.text(format!(
        "The thesis finds LRBFGS and RTR-SR1 faster than RTR-Newton for large N, because each of its \
         Hessian products multiplies by all N matrices. Here the stack is contracted once at each \
         point, so that reason does not apply. The fastest solver at N = 256 in this run is {}.",
        largest.fastest()
    ));
    Ok(())
}
