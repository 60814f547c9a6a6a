//! `riemopt ica`: independent sources in mixed signals.

use anyhow::{Context as _, Result};
use ndarray::{ArrayView1, Axis};
use riemopt::ica::{Ica, Separation};
use riemopt_core::Configure;
use riemopt_io::plot::{Chart, Figure, Series};

use super::method::Solver;
use crate::context::Context;
use crate::input::TableInput;
use crate::outcome::Outcome;

/// The most sources in a figure, and the most stretches of samples in one of its lines.
const MOST_PANELS: usize = 32;
const MOST_STRETCHES: usize = 1500;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    input: TableInput,
    /// The number of sources to extract, the strongest first [default: all]
    #[arg(short = 'k', long, value_name = "K")]
    sources: Option<usize>,
    /// The number of principal components to keep [default: the rank of the signals]
    #[arg(long, value_name = "N")]
    components: Option<usize>,
    /// Use the covariances at lags of 1 to N samples, in place of cumulants
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    lags: Option<u32>,
    /// The method
    #[arg(long, value_enum, default_value_t)]
    solver: Solver,
}

pub(crate) fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let signals = arguments.input.read(context)?.values;
    let mut routine = Ica::new()
        .method(arguments.solver.into())
        .seed(context.seed())
        .with_options(context.options());
    if let Some(count) = arguments.sources {
        routine = routine.sources(count);
    }
    if let Some(count) = arguments.components {
        routine = routine.components(count);
    }
    if let Some(lags) = arguments.lags {
        routine = routine.lags(1..=lags as usize);
    }
    let found = (context.compute(|| routine.compute(&signals)))
        .with_context(|| arguments.input.file.display().to_string())?;

    context.warn(&found.solution.warnings);
    let figure = context.wants_plot().then(|| figure(&found));
    let (samples, channels) = signals.dim();
    let note = if found.rank < channels {
        "; the other channels are constant or dependent"
    } else {
        ""
    };
    let strengths: Vec<_> = found
        .strengths
        .iter()
        .map(|strength| format!("{strength:.3}"))
        .collect();
    let mixing: Vec<_> = found
        .mixing
        .rows()
        .into_iter()
        .map(|row| row.to_vec())
        .collect();
    let outcome = Outcome::new(found.solution.stop_reason, found.sources)
        .line(
            "signals",
            format!("{samples} samples of {channels} channels"),
        )
        .line("rank", format!("{}{note}", found.rank))
        .line("iterations", found.solution.iterations)
        .line("strengths", strengths.join("  "))
        .field("rank", found.rank)
        .field("iterations", found.solution.iterations)
        .field("strengths", found.strengths)
        .field("mean", found.mean.to_vec())
        .field("mixing", mixing)
        .matrix("unmixing", &found.unmixing)
        .history(found.solution.history);
    Ok(figure.into_iter().fold(outcome, Outcome::figure))
}

/// The sources, one above the other.
fn figure(found: &Separation) -> Figure {
    let sources = found.sources.columns().into_iter().take(MOST_PANELS);
    let charts = sources.enumerate().map(|(index, source)| {
        Chart::new(format!("source {}", index + 1))
            .x_range(0.0, (source.len() - 1) as f64)
            .series(Series::line(outline(source)).size(0.5))
    });
    Figure::grid(1, charts)
        .panel_size(1000, 140)
        .title("Sources against the sample number")
}

/// The least and the greatest sample of each short stretch, so that a long line keeps its spikes.
fn outline(source: ArrayView1<'_, f64>) -> Vec<(f64, f64)> {
    let length = source.len().div_ceil(MOST_STRETCHES);
    let mut points = Vec::new();
    for (stretch, values) in source.axis_chunks_iter(Axis(0), length).enumerate() {
        let by_value = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
        let low = (0..values.len()).min_by(by_value).unwrap_or(0);
        let high = (0..values.len()).max_by(by_value).unwrap_or(0);
        points.extend(
            [low.min(high), low.max(high)].map(|i| ((stretch * length + i) as f64, values[i])),
        );
    }
    points.dedup();
    points
}
