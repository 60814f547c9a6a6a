//! What `--plot` draws. Curves show their first two coordinates, or their only one against the
//! fraction of their points.

use anyhow::Result;
use ndarray::{ArrayRef2, Axis};
use riemopt::shape::{Alignment, Curve, Distances, MeanShape, Modes};
use riemopt_io::plot::{Chart, Figure, Series};

use crate::commands::modes;

/// More curves than this behind a mean would only hide each other.
const MOST_CURVES: usize = 40;

/// With the mean, these fill two rows of panels.
const MOST_MODES: usize = 5;

const GREY: usize = 9;

/// The matrix, with the curves of each label side by side.
pub(super) fn matrix(distances: &Distances, labels: Option<&[String]>, has_scale: bool) -> Figure {
    let title = match has_scale {
        true => "Elastic distances, with scale",
        false => "Elastic distances, in radians",
    };
    let Some(labels) = labels else {
        let chart = Chart::heat_map(title, distances.matrix());
        return Figure::from(chart.x_label("curve").y_label("curve")).panel_size(720, 640);
    };
    let mut order: Vec<usize> = (0..labels.len()).collect();
    order.sort_by_cached_key(|&k| labels.iter().position(|label| *label == labels[k]));
    let grouped = distances
        .matrix()
        .select(Axis(0), &order)
        .select(Axis(1), &order);
    let groups = order.chunk_by(|&a, &b| labels[a] == labels[b]);
    let groups = groups.map(|group| (labels[group[0]].as_str(), group.len()));
    let chart = Chart::heat_map(title, &grouped).row_groups(groups);
    Figure::from(chart.x_label("curves, grouped as the rows")).panel_size(800, 720)
}

/// The matched curves, the warp and the geodesic.
pub(super) fn pair(alignment: &Alignment, first: &Curve, second: &Curve) -> Result<Figure> {
    let closed = first.is_closed();
    let frames =
        [0.0, 0.25, 0.5, 0.75, 1.0].map(|fraction| alignment.geodesic(first, second, fraction));
    let frames = frames.into_iter().collect::<Result<Vec<_>, _>>()?;
    let [from, to] = [&frames[0], &frames[4]].map(|curve| outline(curve.points(), closed));
    let mut matches = shapes("Matched points");
    let mut next = 0.0;
    for (k, &t) in frames[2].parameters().iter().enumerate() {
        if t >= next {
            matches = matches.series(Series::line([from[k], to[k]]).color(GREY).size(0.4));
            next = t + 0.02;
        }
    }
    let matches = matches
        .series(Series::line(from).color(0).label("first"))
        .series(Series::line(to).color(1).label("second, aligned"));

    let shift = alignment.warp.shift();
    let warp = Chart::new("Warp")
        .x_label("parameter of the first curve")
        .y_label("parameter of the second")
        .series(
            Series::line([(0.0, shift), (1.0, shift + 1.0)])
                .color(GREY)
                .dashed()
                .size(0.6),
        )
        .series(Series::line(alignment.warp.knots().iter().copied()).color(0));

    let outlines: Vec<_> = frames
        .iter()
        .map(|curve| outline(curve.points(), closed))
        .collect();
    let extent = |side: f64| {
        outlines
            .iter()
            .flatten()
            .fold(0.0, |most, point| f64::max(most, side * point.0))
    };
    let (left, right) = (extent(-1.0), extent(1.0));
    let mut geodesic = shapes("Geodesic");
    for (k, (points, color)) in outlines.iter().zip([0, GREY, GREY, GREY, 1]).enumerate() {
        let offset = 1.1 * k as f64 * (left + right).max(0.1);
        geodesic = geodesic
            .series(Series::line(points.iter().map(|(x, y)| (x + offset, *y))).color(color));
    }
    let title = format!("Elastic distance {:.4}", alignment.distance);
    Ok(Figure::grid(3, [matches, warp, geodesic])
        .title(title)
        .panel_size(480, 400))
}

/// The mean in front of the aligned curves, and then its modes.
pub(super) fn mean(
    mean: &MeanShape,
    curves: &[Curve],
    modes: Option<&Modes>,
    has_scale: bool,
) -> Result<Figure> {
    let closed = mean.curve.is_closed();
    let unit = if has_scale { "" } else { ", at length 1" };
    let (x, y) = match mean.curve.dimension() {
        1 => ("fraction of the points", "coordinate 1"),
        _ => ("coordinate 1", "coordinate 2"),
    };
    let mut chart = Chart::new(format!("Mean of {} curves{unit}", curves.len()));
    let stride = curves.len().div_ceil(MOST_CURVES);
    for (curve, alignment) in curves.iter().zip(&mean.alignments).step_by(stride) {
        let length = if has_scale { curve.length() } else { 1.0 };
        let aligned = alignment.geodesic(&mean.curve, curve, 1.0)?.points() * length;
        chart = chart.series(
            Series::line(outline(&aligned, closed))
                .color(GREY)
                .size(0.3),
        );
    }
    let line = Series::line(outline(mean.curve.points(), closed));
    let mut charts = vec![chart.series(line.color(1).size(1.6).label("mean"))];
    if let Some(modes) = modes {
        for mode in 0..modes.variances.len().min(MOST_MODES) {
            charts.push(modes::chart("Mode", modes, mode, |points| {
                outline(points, closed)
            })?);
        }
    }
    let (columns, (width, height)) = match charts.len() {
        1 => (1, (640, 420)),
        2 | 4 => (2, (440, 380)),
        _ => (3, (440, 380)),
    };
    let with_axes = |chart: Chart| match mean.curve.dimension() {
        1 => chart.x_label(x).y_label(y),
        _ => chart.x_label(x).y_label(y).equal_aspect(),
    };
    Ok(Figure::grid(columns, charts.into_iter().map(with_axes)).panel_size(width, height))
}

fn shapes(title: &str) -> Chart {
    Chart::new(title).equal_aspect().hide_axes()
}

fn outline(points: &ArrayRef2<f64>, closed: bool) -> Vec<(f64, f64)> {
    let count = points.nrows();
    let point = |k: usize| match points.ncols() {
        1 => (k as f64 / count as f64, points[[k % count, 0]]),
        _ => (points[[k % count, 0]], points[[k % count, 1]]),
    };
    (0..count + usize::from(closed)).map(point).collect()
}
