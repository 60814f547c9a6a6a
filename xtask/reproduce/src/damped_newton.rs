//! Table 1 and the figures of Bortoloti, Fernandes, Ferreira and Yuan.

use anyhow::Result;
use riemopt::manifolds::Spd;
use riemopt::prelude::*;
use riemopt::problems::LogDet;
use riemopt_reproduce::plot::Figure;
use riemopt_reproduce::{Options, Report, Table, rng, row};

use crate::cone::{convergence, with_spectrum};

/// The steps of plain Newton, and the steps and gradient evaluations of damped Newton.
type Counts = [usize; 3];

/// The function, b/a, and the paper's counts for n = 1, 100 and 1000.
const TABLE_1: [(&str, f64, [Counts; 3]); 6] = [
    ("f1", 0.1, [[41, 4, 21], [109, 6, 30], [110, 6, 30]]),
    ("f1", 1.0, [[7, 4, 17], [13, 4, 18], [13, 4, 18]]),
    ("f1", 1.5, [[6, 4, 17], [10, 5, 22], [10, 6, 27]]),
    ("f2", 0.001, [[249, 6, 31], [100, 7, 34], [100, 7, 34]]),
    ("f2", 0.002, [[125, 6, 30], [51, 6, 29], [51, 6, 29]]),
    ("f2", 0.01, [[26, 5, 23], [12, 5, 22], [12, 5, 22]]),
];

pub(crate) fn run(options: &Options, report: &mut Report) -> Result<()> {
    report.text(
        "f1 = a ln det P + b tr P⁻¹ with a = 1, and f2 = a ln det P − b tr P with b = 1, until \
         ‖grad f‖ ≤ 1e-8. The paper does not give its starts. Ours are P = 4 for n = 1, and otherwise \
         have eigenvalues equally spaced on [10, 10.9] and random eigenvectors. NIT counts steps, and \
         GE is 3 NIT plus the trial steps. The paper's counts are in parentheses.",
    );
    let sizes = options.pick(&[1, 100][..], &[1, 100, 1000]);
    let header = [
        "f",
        "b/a",
        "n",
        "Newton NIT",
        "seconds",
        "damped NIT",
        "GE",
        "seconds",
    ];
    let (mut table, mut charts) = (Table::new("Table 1", header), Vec::new());
    let (mut all_match, mut all_gain) = (true, true);
    for (name, ratio, paper) in TABLE_1 {
        for (&n, paper) in sizes.iter().zip(paper) {
            let [plain, damped] = solve(name, ratio, n)?;
            let trials = damped.counts.gradients - 1;
            let ours = [
                plain.iterations,
                damped.iterations,
                3 * damped.iterations + trials,
            ];
            let count = |column: usize| format!("{} ({})", ours[column], paper[column]);
            let [slow, fast] = [&plain, &damped].map(|run| format!("{:.4}", run.seconds));
            table.push(row![
                name,
                ratio,
                n,
                count(0),
                slow,
                count(1),
                count(2),
                fast
            ]);
            all_match &= n == 1000 || ours == paper;
            all_gain &= plain.converged() && damped.converged() && ours[1] < ours[0];
            if sizes.last() == Some(&n) && [0.1, 0.002].contains(&ratio) {
                let runs = [("Newton", &plain), ("damped Newton", &damped)];
                charts.push(convergence(
                    format!("{name}, b/a = {ratio}, n = {n}"),
                    &runs,
                ));
            }
        }
    }
    report.table(table);
    report.figure(
        "convergence",
        "Figures (a) and (b)",
        Figure::grid(2, charts),
    );
    report.claim(
        "every count for n = 1 and n = 100 is the paper's",
        all_match,
    );
    report.claim(
        "both methods always converge, and the damped one in fewer steps",
        all_gain,
    );
    overflow(report)
}

fn problem(name: &str, ratio: f64, n: usize) -> Result<LogDet> {
    Ok(match name {
        "f1" => LogDet::inverse_trace(Spd::new(n)?, 1.0, ratio)?,
        _ => LogDet::trace(Spd::new(n)?, 1.0 / ratio, -1.0)?,
    })
}

/// Plain and damped Newton from the start of Table 1.
fn solve(name: &str, ratio: f64, n: usize) -> Result<[Solution<Array2<f64>>; 2]> {
    let start = match n {
        1 => array![[4.0]],
        _ => with_spectrum(&Array1::linspace(10.0, 10.9, n), &mut rng(0))?,
    };
    both(&problem(name, ratio, n)?, &start)
}

fn both(problem: &LogDet, start: &Array2<f64>) -> Result<[Solution<Array2<f64>>; 2]> {
    let solve = |newton: Newton| {
        let newton = newton.absolute_tolerance(1e-8).history(true);
        newton.find_zero(&problem.gradient_field(), start.clone())
    };
    Ok([solve(Newton::plain())?, solve(Newton::damped())?])
}

fn overflow(report: &mut Report) -> Result<()> {
    report.section("Beyond the paper: starts from which the full step overflows");
    let mut table = Table::new("n = 1", ["f", "b/a", "start", "Newton", "damped NIT"]);
    let mut holds = true;
    for (name, ratio, start) in [("f1", 0.1, 100.0), ("f2", 0.001, 1.0), ("f2", 0.001, 2.8)] {
        let [plain, damped] = both(&problem(name, ratio, 1)?, &array![[start]])?;
        table.push(row![
            name,
            ratio,
            start,
            plain.stop_reason,
            damped.iterations
        ]);
        holds &= !plain.converged() && damped.converged() && damped.iterations <= 7;
    }
    report.table(table);
    report.claim("the damped method solves these in at most 7 steps", holds);
    Ok(())
}
