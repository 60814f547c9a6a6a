//! The nine solvers of Tables 12.1 to 12.3, on any problem.

use anyhow::Result;
use riemopt::prelude::*;
use riemopt::{Algorithm, PointOf, Record};
use riemopt_reproduce::plot::{Chart, Figure, Series};
use riemopt_reproduce::{Table, median, scientific};

/// In the order of the thesis's columns.
pub(super) const NAMES: [&str; 9] = [
    "RTR-Newton",
    "RBFGS",
    "LRBFGS 2",
    "LRBFGS 4",
    "LRBFGS 8",
    "RTR-SR1",
    "LRTR-SR1 2",
    "LRTR-SR1 4",
    "LRTR-SR1 8",
];

/// The thesis's rows iter, nf, ng and nH.
pub(super) type Printed = [[u32; 9]; 4];

/// The runs of each solver, one for each instance.
#[derive(Default)]
pub(super) struct Comparison([Vec<Solution<()>>; 9]);

fn solve<P: Objective>(
    solver: impl Algorithm<P>,
    problem: &P,
    start: &PointOf<P>,
) -> Result<Solution<()>> {
    let solution = solver
        .tolerance(1e-6)
        .history(true)
        .minimize(problem, start.clone())?;
    Ok(solution.map(drop))
}

impl Comparison {
    /// Runs every solver on one more instance, with the constants of section 11.3.
    pub(super) fn add<P: Objective>(&mut self, problem: &P, start: &PointOf<P>) -> Result<()> {
        let wolfe = Wolfe::weak().curvature(0.999);
        let mut runs = vec![
            solve(TrustRegion::new(), problem, start)?,
            solve(Bfgs::new().line_search(wolfe), problem, start)?,
        ];
        for pairs in [2, 4, 8] {
            runs.push(solve(
                Lbfgs::new().memory(pairs).line_search(wolfe),
                problem,
                start,
            )?);
        }
        runs.push(solve(TrustRegion::sr1(), problem, start)?);
        for pairs in [2, 4, 8] {
            runs.push(solve(
                TrustRegion::limited_sr1().memory(pairs),
                problem,
                start,
            )?);
        }
        self.0
            .iter_mut()
            .zip(runs)
            .for_each(|(all, run)| all.push(run));
        Ok(())
    }

    fn medians(&self, of: impl Fn(&Solution<()>) -> f64) -> [f64; 9] {
        self.0.each_ref().map(|runs| median(runs.iter().map(&of)))
    }

    /// The median `iter` of each solver.
    pub(super) fn iterations(&self) -> [f64; 9] {
        self.medians(|run| (run.iterations + 1) as f64)
    }

    /// The name of the solver with the least median time.
    pub(super) fn fastest(&self) -> &'static str {
        let times = NAMES.into_iter().zip(self.medians(|run| run.seconds));
        times
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or("", |(name, _)| name)
    }

    pub(super) fn all_converged(&self) -> bool {
        self.0.iter().flatten().all(Solution::converged)
    }

    /// A row for each solver.
    pub(super) fn table(&self, caption: impl Into<String>, printed: &Printed) -> Table {
        let counts = [
            self.iterations(),
            self.medians(|run| run.counts.costs as f64),
            self.medians(|run| run.counts.gradients as f64),
            self.medians(|run| (run.counts.hessians + run.counts.model_products) as f64),
            self.medians(|run| run.counts.transports as f64),
            self.medians(|run| run.counts.retractions as f64),
        ];
        let reals = [
            self.medians(|run| run.residual),
            self.medians(Solution::relative_residual),
            self.medians(|run| run.seconds),
        ];
        let header = [
            "solver", "iter", "nf", "ng", "nH", "nV", "nR", "gf", "gf/gf0", "seconds",
        ];
        let mut table = Table::new(caption, header);
        for (solver, name) in NAMES.into_iter().enumerate() {
            let counts = counts
                .iter()
                .enumerate()
                .map(|(kind, ours)| match printed.get(kind) {
                    Some(theirs) => format!("{:.0} ({})", ours[solver], theirs[solver]),
                    None => format!("{:.0}", ours[solver]),
                });
            let reals = reals.iter().map(|ours| scientific(ours[solver]));
            table.push([name.to_owned()].into_iter().chain(counts).chain(reals));
        }
        table
    }

    /// The gradient norm of the first instance, against the iteration and against the time.
    pub(super) fn figure(&self) -> Figure {
        let chart = |label: &str, x: fn(&Record) -> f64| {
            let chart = Chart::new("")
                .x_label(label)
                .y_label("gradient norm")
                .log_y();
            [0, 1, 3, 5, 7].into_iter().fold(chart, |chart, solver| {
                let history = self.0[solver].iter().take(1).flat_map(|run| &run.history);
                chart.series(
                    Series::line(history.map(|record| (x(record), record.residual)))
                        .label(NAMES[solver]),
                )
            })
        };
        let charts = [
            chart("iteration", |record| record.iteration as f64),
            chart("milliseconds", |record| 1e3 * record.seconds),
        ];
        Figure::grid(2, charts).panel_size(520, 380)
    }
}
