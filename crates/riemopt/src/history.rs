//! The history of a run as a file or a figure. Keep one with [`Configure::history`](crate::Configure::history).

use std::path::Path;

use riemopt_core::Record;
#[cfg(feature = "plot")]
use riemopt_io::plot::{Chart, Series};

/// Writes a row for each iteration, under a header, replacing the file atomically.
pub fn write_csv(path: impl AsRef<Path>, history: &[Record]) -> riemopt_io::Result<()> {
    let names = [
        "iteration",
        "cost",
        "residual",
        "step_length",
        "costs",
        "gradients",
        "hessians",
        "seconds",
    ];
    let row = |record: &Record| {
        let counts = record.counts;
        let values = [
            record.iteration as f64,
            record.cost,
            record.residual,
            record.step_length,
            counts.costs as f64,
            counts.gradients as f64,
            counts.hessians as f64,
            record.seconds,
        ];
        values.map(Into::into).into()
    };
    riemopt_io::write_csv(path, &names, history.iter().map(row))
}

/// The residual against the iteration, on a logarithmic axis.
///
/// ```
/// use riemopt::{io::plot::Figure, prelude::*};
///
/// let sphere = Sphere::new(3)?;
/// let solution = Lbfgs::new().history(true).minimize(&Problem::new(&sphere, |x| x[2]), array![0.6, 0.0, 0.8])?;
/// assert!(Figure::from(riemopt::history::chart(&solution.history)).to_svg().contains("residual"));
/// # Ok::<(), riemopt::Error>(())
/// ```
#[cfg(feature = "plot")]
pub fn chart(history: &[Record]) -> Chart {
    let line = Series::line(
        history
            .iter()
            .map(|record| (record.iteration as f64, record.residual)),
    );
    let line = if history.len() <= 50 {
        line.markers()
    } else {
        line
    };
    Chart::new("Convergence")
        .x_label("iteration")
        .y_label("residual")
        .log_y()
        .series(line)
}
