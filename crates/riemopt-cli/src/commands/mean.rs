//! `riemopt mean`: the mean of positive definite matrices.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail, ensure};
use ndarray::{Array3, Ix3};
use riemopt::statistics::SpdMean;
use riemopt_core::Configure;

use super::method::Solver;
use crate::context::Context;
use crate::input::Layout;
use crate::outcome::Outcome;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The matrices: .npy of shape count × n × n, or a table with one below the other
    file: PathBuf,
    #[command(flatten)]
    layout: Layout,
    /// A file with one weight for each matrix [default: equal weights]
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// The method
    #[arg(long, value_enum, default_value_t)]
    solver: Solver,
}

pub(crate) fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let stack = read_stack(&arguments.file, &arguments.layout)?;
    let mut routine = SpdMean::new()
        .method(arguments.solver.into())
        .with_options(context.options());
    let mut files = arguments.file.display().to_string();
    if let Some(path) = &arguments.weights {
        let weights = arguments.layout.plain_reader().read_array(path)?;
        let is_list = weights
            .shape()
            .iter()
            .filter(|&&length| length != 1)
            .count()
            <= 1;
        ensure!(
            is_list,
            "{}: the weights must be one row or one column",
            path.display()
        );
        routine = routine.weights(weights);
        files += &format!(" with {}", path.display());
    }
    let solution = context.compute(|| routine.compute(&stack)).context(files)?;

    let ((count, n, _), mean) = (stack.dim(), solution.point);
    let (trace, variance) = (mean.diag().sum(), 2.0 * solution.cost);
    Ok(Outcome::new(solution.stop_reason, mean.clone())
        .line("matrices", format!("{count} of order {n}"))
        .line("iterations", solution.iterations)
        .line("residual", format!("{:.1e}", solution.residual))
        .line("mean squared distance", format!("{variance:.10}"))
        .line("trace", format!("{trace:.10e}"))
        .field("iterations", solution.iterations)
        .field("residual", solution.residual)
        .field("mean_squared_distance", variance)
        .field("trace", trace)
        .matrix("mean", &mean)
        .history(solution.history))
}

fn read_stack(path: &Path, layout: &Layout) -> Result<Array3<f64>> {
    let array = layout.reader().read_array(path)?;
    match *array.shape() {
        [_, rows, columns] if rows == columns => Ok(array.into_dimensionality::<Ix3>()?),
        [rows, n] if n > 0 && rows % n == 0 => Ok(array.to_shape((rows / n, n, n))?.into_owned()),
        ref shape => bail!(
            "{}: the shape is {shape:?}, but must be count × n × n, or a table of n columns with the \
             matrices one below the other",
            path.display()
        ),
    }
}
