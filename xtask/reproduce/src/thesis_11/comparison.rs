//! A table of methods beside the thesis's, and its figure.

use std::ops::Index;

use riemopt_reproduce::plot::{Chart, Figure, Series};
use riemopt_reproduce::{Report, Table};

use super::row::{Row, Work};

const COUNTS: [&str; 6] = ["iter", "nf", "ng", "nH", "nV", "nR"];

/// Methods, each with the thesis's counts; 0 stands for a count that it does not give.
#[derive(Default)]
pub(super) struct Comparison(Vec<(String, Work, Row)>);

impl Comparison {
    pub(super) fn add(&mut self, name: impl ToString, thesis: Work, row: Row) {
        self.0.push((name.to_string(), thesis, row));
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = &Row> + Clone {
        self.0.iter().map(|(_, _, row)| row)
    }

    /// Reports the table, and names every count that is over 1.5 times the thesis's.
    pub(super) fn tabulate(&self, report: &mut Report, caption: impl Into<String>) {
        let header = ["method"]
            .into_iter()
            .chain(COUNTS)
            .chain(["range of iter", "solved", "ms"]);
        let (mut table, mut excesses) = (Table::new(caption, header), Vec::new());
        for (name, thesis, row) in &self.0 {
            let mut cells = vec![name.clone()];
            for (index, &theirs) in thesis.iter().enumerate() {
                let ours = row.count(index);
                cells.push(if theirs == 0 {
                    format!("{ours:.0}")
                } else {
                    format!("{ours:.0} ({theirs})")
                });
                if theirs > 0 && ours > 1.5 * f64::from(theirs) {
                    excesses.push(format!("{} of {name}", COUNTS[index]));
                }
            }
            let iterations = row.trials.iter().map(|trial| trial.work[0]);
            let (least, most) = (
                iterations.clone().min().unwrap_or(0),
                iterations.max().unwrap_or(0),
            );
            cells.push(format!("{least} to {most}"));
            cells.push(format!("{}/{}", row.solved(), row.trials.len()));
            cells.push(format!("{:.2}", 1e3 * row.seconds()));
            table.push(cells);
        }
        report.table(table);
        if !excesses.is_empty() {
            report.text(format!(
                "Over 1.5 times the thesis's: {}.",
                excesses.join(", ")
            ));
        }
    }

    pub(super) fn by_iteration(&self, title: impl Into<String>) -> Chart {
        self.chart(Chart::new(title).x_label("iter"), |index, _| {
            index as f64 + 1.0
        })
    }

    pub(super) fn by_time(&self) -> Chart {
        self.chart(Chart::new("").x_label("milliseconds"), |_, seconds| {
            1e3 * seconds
        })
    }

    pub(super) fn by_both(&self) -> Figure {
        Figure::grid(2, [self.by_iteration(""), self.by_time()])
    }

    fn chart(&self, chart: Chart, abscissa: fn(usize, f64) -> f64) -> Chart {
        let chart = chart.y_label("norm of the gradient").log_y();
        self.0.iter().fold(chart, |chart, (name, _, row)| {
            let points = row.curve.iter().enumerate();
            chart.series(
                Series::line(
                    points.map(|(index, &(seconds, norm))| (abscissa(index, seconds), norm)),
                )
                .label(name),
            )
        })
    }
}

impl Index<usize> for Comparison {
    type Output = Row;

    fn index(&self, index: usize) -> &Row {
        &self.0[index].2
    }
}

/// Reports a conclusion of the thesis about time, which this run may contradict without being at fault.
pub(super) fn finding(report: &mut Report, conclusion: impl AsRef<str>, holds: bool) {
    let verdict = if holds { "also here" } else { "not here" };
    report.text(format!("[{verdict}] {}", conclusion.as_ref()));
}

/// Whether the largest of these values is at most `factor` times the least.
pub(super) fn within(factor: f64, values: impl IntoIterator<Item = f64>) -> bool {
    let (least, most) = (values.into_iter()).fold((f64::INFINITY, 0.0), |(least, most), value| {
        (value.min(least), value.max(most))
    });
    most <= factor * least
}
