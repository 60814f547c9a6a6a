//! `riemopt poses`: the trajectory of a pose graph.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};
use riemopt::sync::{Poses, Trajectory};
use riemopt_core::Configure;
use riemopt_io::plot::{Chart, Figure, Series};
use riemopt_io::{Cell, PoseGraph};

use crate::context::Context;
use crate::outcome::Outcome;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A pose graph in g2o or TORO format, 2D or 3D
    file: PathBuf,
    /// Reject false loop closures
    #[arg(long)]
    robust: bool,
    /// With --robust: also allow for false edges between consecutive poses
    #[arg(long, requires = "robust")]
    no_trust_odometry: bool,
    /// Go on to the cost with the whole information matrices
    #[arg(long)]
    refine: bool,
    /// The highest rank to try if the certificate fails [default: while that pays]
    #[arg(long, value_name = "R")]
    max_rank: Option<usize>,
}

pub(crate) fn run(arguments: &Arguments, context: &Context) -> Result<Outcome> {
    let (file, text) = riemopt_io::read_g2o_with_text(&arguments.file)?;
    context.warn_of(&arguments.file, &file.warnings);
    let routine = Poses::new()
        .robust(arguments.robust)
        .trust_odometry(!arguments.no_trust_odometry)
        .refine(arguments.refine)
        .seed(context.seed());
    let routine = arguments
        .max_rank
        .into_iter()
        .fold(routine.with_options(context.options()), Poses::max_rank);
    let found = context
        .compute(|| routine.compute_file(&file))
        .with_context(|| arguments.file.display().to_string())?;
    context.warn_of(&arguments.file, &found.solution.warnings);

    let (solution, certificate, result) = (&found.solution, found.certificate, found.clone());
    let verdict = match certificate.certified {
        true => "yes: a global minimum".into(),
        false if arguments.refine => format!(
            "no: the refined poses minimize χ²; nothing costs less than {:.6e}",
            certificate.lower_bound
        ),
        false => format!(
            "no; nothing costs less than {:.6e}",
            certificate.lower_bound
        ),
    };
    let (poses, landmarks, edges) = (found.ids.len(), found.landmark_ids.len(), file.edges.len());
    let mut outcome = Outcome::with_writer(solution.stop_reason, move |path| {
        write(path, &text, &result)
    })
    .line(
        "graph",
        format!(
            "{poses} poses, {landmarks} landmarks and {edges} edges in {}D",
            file.dimension
        ),
    )
    .line("iterations", solution.iterations)
    .line("cost", format!("{:.12e}", solution.cost))
    .line("certified", verdict)
    .field("ids", &found.ids)
    .field("poses", poses)
    .field("edges", edges)
    .field("iterations", solution.iterations)
    .field("cost", solution.cost)
    .field("certified", certificate.certified)
    .field("lower_bound", certificate.lower_bound)
    .history(solution.history.clone());
    if arguments.robust {
        outcome = outcome
            .line("outliers", found.outliers.len())
            .field("outliers", &found.outliers);
    }
    if let Some(chi_squared) = found.chi_squared {
        outcome = outcome
            .line("χ²", format!("{chi_squared:.12e}"))
            .field("chi_squared", chi_squared);
    }
    Ok(context
        .wants_plot()
        .then(|| figure(&file, &found))
        .into_iter()
        .fold(outcome, Outcome::figure))
}

/// The graph for `.g2o`, a stack for `.npy`, and for `.csv` a row for each pose that starts with its id.
fn write(path: &Path, text: &str, found: &Trajectory) -> riemopt_io::Result<()> {
    let (poses, d) = (
        found
            .ids
            .iter()
            .copied()
            .zip(found.solution.point.outer_iter()),
        found.landmarks.ncols(),
    );
    match &*path
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
    {
        "g2o" => riemopt_io::write_g2o(
            path,
            text,
            poses,
            found
                .landmark_ids
                .iter()
                .copied()
                .zip(found.landmarks.outer_iter()),
        ),
        "csv" => {
            let places: Vec<_> = (0..d)
                .map(|i| [i, d])
                .chain((0..d * d).map(|k| [k / d, k % d]))
                .collect();
            let name = |&[i, j]: &[usize; 2]| {
                if j == d {
                    ["x", "y", "z"][i].into()
                } else {
                    format!("r{}{}", i + 1, j + 1)
                }
            };
            let names: Vec<String> = ["id".into()]
                .into_iter()
                .chain(places.iter().map(name))
                .collect();
            let rows = poses.map(|(id, pose)| {
                [Cell::Text(id.to_string())]
                    .into_iter()
                    .chain(places.iter().map(|&place| pose[place].into()))
                    .collect()
            });
            riemopt_io::write_csv(
                path,
                &names.iter().map(String::as_str).collect::<Vec<_>>(),
                rows,
            )
        }
        _ => riemopt_io::write_array(path, &found.solution.point),
    }
}

/// The trajectory from above, and in space also from the side, over the rejected edges.
fn figure(file: &PoseGraph, found: &Trajectory) -> Figure {
    let (d, poses) = (file.dimension, &found.solution.point);
    let panel = |up: usize| {
        let pose = |k: usize| (poses[[k, 0, d]], poses[[k, up, d]]);
        let landmark = |k: usize| (found.landmarks[[k, 0]], found.landmarks[[k, up]]);
        let at = |id: u64| {
            found
                .ids
                .binary_search(&id)
                .map(pose)
                .or_else(|_| found.landmark_ids.binary_search(&id).map(landmark))
                .ok()
        };
        let ends = |k: usize| {
            file.edges
                .get(k)
                .map(|edge| [edge.from, edge.to])
                .or_else(|| {
                    file.sightings
                        .get(k - file.edges.len())
                        .map(|seen| [seen.from, seen.to])
                })
        };
        let mut chart = Chart::new(if up == 1 {
            "The poses from above"
        } else {
            "From the side"
        })
        .x_label("x")
        .y_label(["x", "y", "z"][up])
        .equal_aspect();
        for (k, ends) in found.outliers.iter().filter_map(|&k| ends(k)).enumerate() {
            let line = Series::line(ends.into_iter().filter_map(at))
                .color(1)
                .size(0.3);
            chart = chart.series(if k == 0 { line.label("rejected") } else { line });
        }
        if !found.landmark_ids.is_empty() {
            chart = chart.series(
                Series::scatter((0..found.landmark_ids.len()).map(landmark))
                    .color(2)
                    .size(0.5)
                    .label("landmarks"),
            );
        }
        chart.series(
            Series::line((0..found.ids.len()).map(pose))
                .color(0)
                .size(0.6)
                .label("trajectory"),
        )
    };
    Figure::grid(d - 1, (1..d).map(panel)).panel_size(640, 600)
}
