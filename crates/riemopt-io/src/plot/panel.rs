//! Laying out and drawing one chart.

use ndarray::{Array2, s};
use plotters::style::RGBColor;

use super::axis::{Axis, Scale};
use super::canvas::{Canvas, Point, Rect, Role, text_width};
use super::{Chart, Series, palette};

const LINE_HEIGHT: f64 = 17.0;
const TEXT_HEIGHT: f64 = 12.0;
/// The most characters of a group's name, so that the names leave room for the map.
const MAX_NAME: usize = 24;
/// The width of a legend entry without its text.
const SWATCH: f64 = 44.0;
/// The most cells that a heat map draws along a side.
const MAX_CELLS: usize = 180;

/// The lines that the legend takes in a panel of this width.
pub(super) fn legend_lines(chart: &Chart, width: f64) -> usize {
    legend_rows(chart, width).len()
}

/// Leaves `lines` for the legend, so that neighbours get axes of one height.
pub(super) fn draw(canvas: &Canvas<'_>, chart: &Chart, outer: Rect, lines: usize) {
    let points = || chart.series.iter().flat_map(|series| &series.points);
    let mut x = chart.x.fit(&mut points().map(|point| point.0));
    let mut y = chart.y.fit(&mut points().map(|point| point.1));
    let legend = legend_rows(chart, outer.width);
    let area = plot_area(chart, outer, &y, lines);
    if chart.equal_aspect {
        let per_pixel = (x.span() / area.width).max(y.span() / area.height);
        x.widen_to(per_pixel * area.width);
        y.widen_to(per_pixel * area.height);
    }

    let middle = if text_width(&chart.title) * 1.2 < area.width {
        area
    } else {
        outer
    };
    canvas.text(
        &chart.title,
        (middle.at(0.5, 0.0).0, outer.top + 16.0),
        Role::Title,
    );
    if let Some(values) = &chart.heat {
        heat_map(canvas, values, area);
        let mut edge = -0.5;
        for (_, rows) in &chart.groups {
            edge += *rows as f64;
            if let Some(level) = y.fraction(edge).filter(|level| (0.0..1.0).contains(level)) {
                let (left, height) = area.at(0.0, level);
                canvas.line(&[(left - 5.0, height), (left, height)], palette::INK, 1.0);
            }
        }
    }
    if !chart.bare {
        axes(canvas, chart, area, &x, &y);
        canvas.text(
            &chart.y.label,
            (outer.left + 14.0, area.at(0.0, 0.5).1),
            Role::Upright,
        );
    }
    for (index, series) in chart.series.iter().enumerate() {
        let fractions = series
            .points
            .iter()
            .map(|p| x.fraction(p.0).zip(y.fraction(p.1)));
        let fractions: Vec<_> = fractions.collect();
        let place = |&(x, y): &Point| area.at(x, y);
        let runs: Vec<Vec<_>> = visible_runs(&fractions)
            .iter()
            .map(|run| run.iter().map(place).collect())
            .collect();
        let inside = |(x, y): &&Point| (0.0..=1.0).contains(x) && (0.0..=1.0).contains(y);
        let dots: Vec<_> = fractions
            .iter()
            .flatten()
            .filter(inside)
            .map(place)
            .collect();
        stroke(canvas, series, color(index, series), &runs, &dots);
    }
    draw_legend(canvas, &legend, outer);
}

fn color(index: usize, series: &Series) -> RGBColor {
    palette::series(series.color.unwrap_or(index))
}

/// What the title, the ticks, the labels, the color bar and the legend leave of the panel.
fn plot_area(chart: &Chart, outer: Rect, y: &Scale, legend_rows: usize) -> Rect {
    let room_for = |text: &str| if text.is_empty() { 0.0 } else { 19.0 };
    let (mut left, mut right, mut bottom) = (6.0, 6.0, 6.0 + LINE_HEIGHT * legend_rows as f64);
    let top = 10.0 + room_for(&chart.title);
    if !chart.bare {
        bottom += 20.0 + room_for(&chart.x.label);
        let ticks = y_ticks(chart, y, outer.height - top - bottom);
        // The least width lines up the panels of a grid.
        let widest = ticks
            .iter()
            .map(|(_, text)| text_width(text))
            .fold(34.0, f64::max);
        left += 8.0 + widest + room_for(&chart.y.label);
        right += 12.0;
    }
    if chart.heat.is_some() {
        right += 62.0;
    }
    Rect {
        left: outer.left + left,
        top: outer.top + top,
        width: (outer.width - left - right).max(10.0),
        height: (outer.height - top - bottom).max(10.0),
    }
}

/// Round numbers, or the name of each group at its middle.
fn y_ticks(chart: &Chart, y: &Scale, height: f64) -> Vec<(f64, String)> {
    if chart.groups.is_empty() {
        return y.ticks(height / 42.0);
    }
    let (mut ticks, mut top) = (Vec::new(), -0.5);
    for (name, rows) in &chart.groups {
        let middle = y.fraction(top + *rows as f64 / 2.0);
        ticks.extend(middle.map(|middle| (middle, name.chars().take(MAX_NAME).collect())));
        top += *rows as f64;
    }
    ticks.dedup_by(|below, above| (above.0 - below.0).abs() * height < TEXT_HEIGHT);
    ticks
}

fn axes(canvas: &Canvas<'_>, chart: &Chart, area: Rect, x: &Scale, y: &Scale) {
    let grid = |from, to| {
        if chart.heat.is_none() {
            canvas.line(&[from, to], palette::GRID, 1.0);
        }
    };
    for (fraction, text) in x.ticks(area.width / 75.0) {
        let foot = area.at(fraction, 0.0);
        grid(foot, area.at(fraction, 1.0));
        canvas.text(&text, (foot.0, foot.1 + 12.0), Role::Centered);
    }
    for (fraction, text) in y_ticks(chart, y, area.height) {
        let foot = area.at(0.0, fraction);
        grid(foot, area.at(1.0, fraction));
        canvas.text(&text, (foot.0 - 6.0, foot.1), Role::Right);
    }
    let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)];
    canvas.line(&corners.map(|(x, y)| area.at(x, y)), palette::FRAME, 1.0);
    let foot = area.at(0.5, 0.0);
    canvas.text(&chart.x.label, (foot.0, foot.1 + 30.0), Role::Centered);
}

fn stroke(
    canvas: &Canvas<'_>,
    series: &Series,
    color: RGBColor,
    runs: &[Vec<Point>],
    dots: &[Point],
) {
    for run in runs.iter().filter(|_| series.joined) {
        match series.dashed {
            true => canvas.dashes(run, color, 1.7 * series.size),
            false => canvas.line(run, color, 1.7 * series.size),
        }
    }
    // A line of one point would not show.
    for &dot in dots
        .iter()
        .filter(|_| series.markers || series.points.len() == 1)
    {
        canvas.dot(dot, color, 2.7 * series.size);
    }
}

/// The pieces of a line that lie in the unit square.
fn visible_runs(points: &[Option<Point>]) -> Vec<Vec<Point>> {
    let mut runs: Vec<Vec<Point>> = Vec::new();
    for (from, to) in points
        .windows(2)
        .filter_map(|pair| clip(pair[0]?, pair[1]?))
    {
        match runs.last_mut() {
            Some(run) if run.last() == Some(&from) => run.push(to),
            _ => runs.push(vec![from, to]),
        }
    }
    runs
}

/// Liang and Barsky's clipping of a segment to the unit square.
fn clip(from: Point, to: Point) -> Option<(Point, Point)> {
    let (mut enter, mut leave) = (0.0_f64, 1.0_f64);
    for (start, change) in [(from.0, to.0 - from.0), (from.1, to.1 - from.1)] {
        if change != 0.0 {
            let (a, b) = (-start / change, (1.0 - start) / change);
            (enter, leave) = (enter.max(a.min(b)), leave.min(a.max(b)));
        } else if !(0.0..=1.0).contains(&start) {
            return None;
        }
    }
    let at = |t: f64| ((1.0 - t) * from.0 + t * to.0, (1.0 - t) * from.1 + t * to.1);
    (enter <= leave).then(|| (at(enter), at(leave)))
}

struct LegendEntry<'a> {
    label: &'a str,
    series: &'a Series,
    color: RGBColor,
    width: f64,
}

/// The legend stands below the axes, where it hides no data, and wraps at `width`.
fn legend_rows(chart: &Chart, width: f64) -> Vec<Vec<LegendEntry<'_>>> {
    let mut rows: Vec<Vec<LegendEntry<'_>>> = Vec::new();
    for (index, series) in chart.series.iter().enumerate() {
        let Some(label) = &series.label else { continue };
        let color = color(index, series);
        let entry = LegendEntry {
            label,
            series,
            color,
            width: SWATCH + text_width(label),
        };
        match rows.last_mut() {
            Some(row) if row_width(row) + entry.width + 20.0 <= width => row.push(entry),
            _ => rows.push(vec![entry]),
        }
    }
    rows
}

fn row_width(row: &[LegendEntry<'_>]) -> f64 {
    row.iter().map(|entry| entry.width).sum()
}

fn draw_legend(canvas: &Canvas<'_>, rows: &[Vec<LegendEntry<'_>>], outer: Rect) {
    let (center, bottom) = outer.at(0.5, 0.0);
    for (below, row) in rows.iter().rev().enumerate() {
        let y = bottom - 12.0 - LINE_HEIGHT * below as f64;
        let mut x = center - row_width(row) / 2.0 + 8.0;
        for entry in row {
            let swatch = [vec![(x, y), (x + 24.0, y)]];
            stroke(canvas, entry.series, entry.color, &swatch, &[(x + 12.0, y)]);
            canvas.text(entry.label, (x + 29.0, y), Role::Left);
            x += entry.width;
        }
    }
}

fn heat_map(canvas: &Canvas<'_>, values: &Array2<f64>, area: Rect) {
    let finite = || values.iter().copied().filter(|value| value.is_finite());
    let range = finite().reduce(f64::min).zip(finite().reduce(f64::max));
    let scale = Axis {
        range,
        ..Axis::default()
    }
    .fit(&mut finite());
    let (rows, columns) = values.dim();
    let block = |length: usize| length.div_ceil(MAX_CELLS).max(1);
    let (cell_width, cell_height) = (area.width / columns as f64, area.height / rows as f64);
    for top in (0..rows).step_by(block(rows)) {
        let end = rows.min(top + block(rows));
        let cell = |left: usize| {
            let right = columns.min(left + block(columns));
            let mean = values.slice(s![top..end, left..right]).mean();
            (
                left,
                right,
                palette::heat(mean.and_then(|v| scale.fraction(v)).unwrap_or(f64::NAN)),
            )
        };
        let cells: Vec<_> = (0..columns).step_by(block(columns)).map(cell).collect();
        for run in cells.chunk_by(|a, b| a.2 == b.2) {
            let ((left, _, color), (_, right, _)) = (run[0], run[run.len() - 1]);
            let rect = Rect {
                left: area.left + cell_width * left as f64,
                top: area.top + cell_height * top as f64,
                width: cell_width * (right - left) as f64,
                height: cell_height * (end - top) as f64,
            };
            canvas.fill(rect, color);
        }
    }

    let bar = Rect {
        left: area.left + area.width + 10.0,
        width: 12.0,
        ..area
    };
    for level in 1..=64 {
        let fraction = f64::from(level) / 64.0;
        let slice = Rect {
            top: bar.at(0.0, fraction).1,
            height: bar.height / 64.0,
            ..bar
        };
        canvas.fill(slice, palette::heat(fraction));
    }
    for (fraction, text) in scale.ticks(bar.height / 42.0) {
        let (x, y) = bar.at(1.0, fraction);
        canvas.text(&text, (x + 4.0, y), Role::Left);
    }
}
