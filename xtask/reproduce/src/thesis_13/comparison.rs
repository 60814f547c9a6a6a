//! LRBFGS against CR1: Table 13.3, and Figures 13.6 and 13.8 to 13.10.

use anyhow::Result;
use ndarray::ArrayRef2;
use riemopt::shape::{Align, Alignment, Distances, Elastic};
use riemopt_reproduce::plot::{Chart, Figure, Series};
use riemopt_reproduce::{Report, Table, mean, median, row};

use super::multistart::{self, Multistart};
use super::{Data, Pair, cost, cr1, measure};

/// The points between break points, with the thesis's milliseconds, 1NN, and share of pairs in
/// which LRBFGS is lower.
const BASELINES: [(usize, f64, &str, &str); 4] = [
    (16, 574.4, "95.21%", "96.02%"),
    (8, 1066.5, "97.00%", "93.35%"),
    (4, 2050.7, "97.21%", "90.66%"),
    (2, 4101.0, "97.00%", "88.39%"),
];

/// Figure 13.8 leaves out larger ratios.
const LARGEST_RATIO: f64 = 4.0;

const BINS: usize = 40;

/// A method on all pairs, and its milliseconds on each of some.
struct Run {
    name: String,
    distances: Distances,
    times: Vec<f64>,
}

impl Run {
    fn new(name: &str, method: &impl Align, data: &Data, pairs: &[Pair]) -> Result<Self> {
        let time = |&pair| Ok(measure(method, &[pair])?.milliseconds);
        Ok(Self {
            name: name.into(),
            distances: method.distances(&data.curves)?,
            times: pairs.iter().map(time).collect::<Result<_>>()?,
        })
    }

    /// The other's cost over this one's, for each pair of different shapes.
    fn ratios(&self, other: &Self) -> Vec<f64> {
        let entries = self.distances.matrix().indexed_iter();
        let pairs = entries.filter(|&((i, j), &own)| i < j && cost(own) > 0.0);
        pairs
            .map(|(at, &own)| cost(other.distances.matrix()[at]) / cost(own))
            .collect()
    }

    fn share_below(&self, other: &Self) -> f64 {
        mean(
            self.ratios(other)
                .into_iter()
                .map(|ratio| f64::from(ratio > 1.0)),
        )
    }
}

pub(super) fn run(data: &Data, pairs: &[Pair], report: &mut Report) -> Result<()> {
    let lbfgs = Run::new("LRBFGS", &Multistart::default(), data, pairs)?;
    let elastic = Run::new("Elastic", &Elastic::new(), data, pairs)?;
    let baseline = |every| Run::new(&format!("CR1, N/{every}"), &cr1(every), data, pairs);
    let baselines: Vec<Run> = BASELINES
        .iter()
        .map(|entry| baseline(entry.0))
        .collect::<Result<_>>()?;
    table(data, [&lbfgs, &elastic], &baselines, report)?;
    example(pairs, report)?;

    report.section("Figures 13.8 to 13.10: costs and times, pair by pair");
    let panel = |baseline: &Run| {
        let chart = Chart::new(&baseline.name).x_label("cost of CR1 over that of the method");
        [&lbfgs, &elastic]
            .into_iter()
            .fold(chart.y_label("pairs"), |chart, run| {
                chart.series(histogram(&run.ratios(baseline), LARGEST_RATIO).label(&run.name))
            })
    };
    let caption = "Figure 13.8: ratios of the costs, up to 4";
    report.figure(
        "figure-13-8",
        caption,
        Figure::grid(2, baselines.iter().map(panel)),
    );

    let runs = [&lbfgs, &elastic].into_iter().chain(&baselines);
    let times: Vec<_> = runs.map(|run| (&*run.name, &*run.times)).collect();
    let caption = format!("Figure 13.9: the times of {} random pairs", pairs.len());
    report.figure("figure-13-9", caption, time_figure(&times));

    let per_start = |(time, pair): (&f64, &Pair)| time / multistart::starts(pair.1).len() as f64;
    let per_start: Vec<f64> = lbfgs.times.iter().zip(pairs).map(per_start).collect();
    let times = [
        ("For a pair", &*lbfgs.times),
        ("For an initial condition", &*per_start),
    ];
    let caption = "Figure 13.10: the times of LRBFGS, whole and for each initial condition";
    report.figure("figure-13-10", caption, time_figure(&times));
    Ok(())
}

fn table(
    data: &Data,
    [lbfgs, elastic]: [&Run; 2],
    baselines: &[Run],
    report: &mut Report,
) -> Result<()> {
    report.section("Table 13.3: nearest neighbours");
    report.text(
        "LRBFGS is the thesis's method, which runs the solver from every start. Elastic is riemopt's, which \
         ranks its starts by dynamic programming and refines the best.",
    );
    let header = [
        "method",
        "ms",
        "1NN",
        "LRBFGS is lower",
        "Elastic is lower",
        "thesis: ms",
        "thesis: 1NN",
        "thesis: LRBFGS is lower",
    ];
    let mut table = Table::new(format!("All pairs of {} curves", data.curves.len()), header);
    let percent = |fraction: f64| format!("{:.2}%", 100.0 * fraction);
    let theirs = BASELINES.map(|(_, time, accuracy, share)| (time.to_string(), accuracy, share));
    let ours = [
        (lbfgs, ("350.9".into(), "97.21%", "")),
        (elastic, (String::new(), "", "")),
    ];
    for (run, (time, their_accuracy, share)) in ours.into_iter().chain(baselines.iter().zip(theirs))
    {
        let accuracy = data
            .labels
            .as_ref()
            .map(|labels| run.distances.accuracy(labels));
        let lower = |other: &Run| match other.name == run.name {
            true => String::new(),
            false => percent(other.share_below(run)),
        };
        table.push(row![
            run.name,
            format!("{:.2}", mean(run.times.iter().copied())),
            accuracy.transpose()?.map_or("no labels".into(), percent),
            lower(lbfgs),
            lower(elastic),
            time,
            their_accuracy,
            share
        ]);
    }
    report.table(table);
    report.claim(
        "Elastic finds a lower cost than each CR1 in at least 88% of the pairs",
        baselines.iter().all(|run| elastic.share_below(run) >= 0.88),
    );
    report.claim(
        "LRBFGS finds a lower cost than each CR1 in the median",
        baselines.iter().all(|run| median(lbfgs.ratios(run)) > 1.0),
    );
    Ok(())
}

/// Figure 13.6, on the pair where the two methods differ most.
fn example(pairs: &[Pair], report: &mut Report) -> Result<()> {
    report.section("Figure 13.6: one pair under CR1 and LRBFGS");
    let mut found: Vec<(Pair, [Alignment; 2])> = Vec::new();
    for &(first, second) in pairs {
        let both = [
            cr1(4).align(first, second)?,
            Multistart::default().align(first, second)?,
        ];
        found.push(((first, second), both));
    }
    let gain =
        |[baseline, own]: &[Alignment; 2]| baseline.distance / own.distance.max(f64::EPSILON);
    let widest = found
        .iter()
        .max_by(|a, b| gain(&a.1).total_cmp(&gain(&b.1)));
    let Some(((first, second), both)) = widest else {
        return Ok(());
    };
    let mut charts = Vec::new();
    let mut warps = Chart::new("Warps").x_label("t").y_label("γ(t) − γ(0)");
    for (name, alignment) in ["CR1", "LRBFGS"].into_iter().zip(both) {
        let matched = alignment.matched_points(first, second)?;
        let title = format!("{name}: cost {:.4}", cost(alignment.distance));
        let mut chart = Chart::new(title).equal_aspect().hide_axes();
        for (a, b) in first
            .points()
            .outer_iter()
            .zip(matched.outer_iter())
            .step_by(2)
        {
            chart = chart.series(
                Series::line([(a[0], a[1]), (b[0], b[1])])
                    .color(9)
                    .size(0.4),
            );
        }
        let turned =
            alignment.geodesic(first, second, 1.0)?.points() * first.length() + first.centroid();
        let chart = chart.series(closed(first.points()).color(6).label("first"));
        charts.push(chart.series(closed(&turned).color(charts.len()).label("second, aligned")));
        let knots = alignment
            .warp
            .knots()
            .iter()
            .map(|&(t, s)| (t, s - alignment.warp.shift()));
        warps = warps.series(Series::line(knots).label(name));
    }
    let caption = format!(
        "Figure 13.6: of {} random pairs, that in which LRBFGS gains most",
        pairs.len()
    );
    report.figure(
        "figure-13-6",
        caption,
        Figure::grid(3, charts.into_iter().chain([warps])),
    );
    Ok(())
}

fn closed(points: &ArrayRef2<f64>) -> Series {
    let lap = points.outer_iter().chain([points.row(0)]);
    Series::line(lap.map(|point| (point[0], point[1])))
}

/// A panel for each sample, all on one scale.
fn time_figure(samples: &[(&str, &[f64])]) -> Figure {
    let times = samples.iter().flat_map(|sample| sample.1);
    let end = times.copied().fold(0.0, f64::max);
    let panel = |&(name, times): &(&str, &[f64])| {
        let chart = Chart::new(name).x_label("milliseconds").y_label("pairs");
        chart.series(histogram(times, end))
    };
    Figure::grid(3, samples.iter().map(panel)).panel_size(380, 260)
}

/// The outline of the counts of the values from 0 to `end`.
fn histogram(values: &[f64], end: f64) -> Series {
    let (mut counts, width) = ([0.0; BINS], end / BINS as f64);
    for value in values.iter().filter(|&&value| value <= end) {
        counts[((value / width) as usize).min(BINS - 1)] += 1.0;
    }
    let bar =
        |(k, count): (usize, f64)| [(k as f64 * width, count), ((k + 1) as f64 * width, count)];
    let bars = counts.into_iter().enumerate().flat_map(bar);
    Series::line([(0.0, 0.0)].into_iter().chain(bars).chain([(end, 0.0)]))
}
