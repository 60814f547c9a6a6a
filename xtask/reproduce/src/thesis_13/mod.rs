//! Huang, chapter 13: elastic shape analysis.

mod comparison;
mod data;
mod multistart;

use anyhow::Result;
use cpu_time::ThreadTime;
use ndarray::ArrayRef2;
use rand::RngExt;
use riemopt::Configure;
use riemopt::gradient::SteepestDescent;
use riemopt::quasi_newton::Bfgs;
use riemopt::shape::{Align, Alignment, CoordinateRelaxation, Curve, Elastic, Sweep};
use riemopt::trust_region::TrustRegion;
use riemopt_reproduce::plot::{Chart, Figure, Series};
use riemopt_reproduce::{Options, Report, Table, mean, rng, row};

use data::Data;

type Pair<'a> = (&'a Curve, &'a Curve);

pub(crate) fn run(options: &Options, report: &mut Report) -> Result<()> {
    let data = data::load(options)?;
    report.text(format!(
        "The curves are {}. A cost is 2 − 2 cos d for the distance d, integrated exactly unless it is \
         said to be on the grid. The thesis's figures are for its 1400 MPEG-7 contours on a 2.3 GHz Opteron.",
        data.description
    ));
    let count = data.curves.len();
    let pair = |seed| {
        let mut rng = rng(seed);
        let first = rng.random_range(0..count);
        (
            &data.curves[first],
            &data.curves[(first + rng.random_range(1..count)) % count],
        )
    };
    let pairs: Vec<Pair> = options.seeds(30, 1000).map(pair).collect();
    relaxation(&pairs, report)?;
    solvers(&pairs, report)?;
    complexity(options, &data, report)?;
    comparison::run(&data, &pairs, report)
}

/// Table 13.1 and Figure 13.5.
fn relaxation(pairs: &[Pair], report: &mut Report) -> Result<()> {
    let sweeps = |(first, second): Pair, resample| -> Result<Vec<Sweep>> {
        let method = CoordinateRelaxation::new().resample(resample);
        Ok(method
            .sweeps(first, second)?
            .take(5)
            .collect::<Result<_, _>>()?)
    };
    report.section("Table 13.1: the cost in Algorithm 10");
    report.text("Each entry of the second row should equal the next entry of the first. Composing warps on a grid breaks that.");
    let shown = sweeps(pairs[0], false)?;
    let mut table = Table::new(
        "The cost on the grid, for one pair",
        ["iteration", "1", "2", "3", "4"],
    );
    let mut push = |name: &str, costs: [f64; 4]| {
        table.push(
            [name.into()]
                .into_iter()
                .chain(costs.map(|cost| format!("{cost:.6}"))),
        )
    };
    push(
        "of the recomputed curve, (13.3.5)",
        [0, 1, 2, 3].map(|k| shown[k].cost_before),
    );
    push(
        "that the iteration finds, (13.3.4)",
        [0, 1, 2, 3].map(|k| shown[k].cost_after),
    );
    push("thesis, (13.3.5)", [1.684911, 0.267587, 0.338316, 0.285586]);
    push("thesis, (13.3.4)", [0.227343, 0.202650, 0.196659, 0.205583]);
    report.table(table);
    let mut conflicts = 0;
    for &pair in pairs {
        let differs = |two: &[Sweep]| {
            (two[1].cost_before - two[0].cost_after).abs() > 0.01 * two[0].cost_after
        };
        conflicts += usize::from(sweeps(pair, false)?.windows(2).any(differs));
    }
    let text = format!(
        "the two costs differ by over 1% in most pairs ({conflicts} of {})",
        pairs.len()
    );
    report.claim(text, 2 * conflicts > pairs.len());

    let panel = |(k, sweep): (usize, &Sweep)| {
        let chart = Chart::new(format!("after {k} of 4"))
            .equal_aspect()
            .hide_axes();
        chart.series(outline(&sweep.points))
    };
    let figure = Figure::grid(5, sweeps(pairs[0], true)?.iter().enumerate().map(panel));
    report.figure(
        "figure-13-5",
        "Figure 13.5: the second curve over the iterations of Algorithm 9",
        figure.panel_size(220, 240),
    );
    Ok(())
}

/// Table 13.2.
fn solvers(pairs: &[Pair], report: &mut Report) -> Result<()> {
    report.section("Table 13.2: the Riemannian methods");
    report.text("Each is the solver within Elastic. All start from its search, which leaves them less to do than in the thesis.");
    let elastic = Elastic::new;
    let rows = [
        (
            "RBFGS",
            measure(&elastic().solver(Bfgs::new()), pairs)?,
            0.3485,
            925.9,
        ),
        ("LRBFGS", measure(&elastic(), pairs)?, 0.3656, 302.4),
        (
            "RTR-SR1",
            measure(&elastic().solver(TrustRegion::sr1()), pairs)?,
            0.3421,
            1048.3,
        ),
        (
            "LRTR-SR1",
            measure(&elastic().solver(TrustRegion::limited_sr1()), pairs)?,
            0.4030,
            389.7,
        ),
        (
            "RSD",
            measure(&elastic().solver(SteepestDescent::new()), pairs)?,
            0.4506,
            333.1,
        ),
    ];
    let header = [
        "method",
        "cost",
        "iterations",
        "ms",
        "thesis: cost",
        "thesis: ms",
    ];
    let mut table = Table::new(format!("Means over {} random pairs", pairs.len()), header);
    for (name, ours, cost, time) in &rows {
        let iterations = format!("{:.1}", ours.iterations);
        table.push(row![
            name,
            format!("{:.4}", ours.cost),
            iterations,
            format!("{:.2}", ours.milliseconds),
            format!("{cost:.4}"),
            time
        ]);
    }
    report.table(table);
    let least = rows
        .iter()
        .map(|row| row.1.cost)
        .fold(f64::INFINITY, f64::min);
    report.claim(
        "the cost of LRBFGS is within 5% of the least",
        rows[1].1.cost <= 1.05 * least,
    );
    Ok(())
}

/// Figure 13.7.
fn complexity(options: &Options, data: &Data, report: &mut Report) -> Result<()> {
    report.section("Figure 13.7: time against the number of points");
    let mut table = Table::new(
        "Milliseconds for one pair, best of three",
        ["points", "Elastic", "CR1"],
    );
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for points in [50, 100, 200, 400, 800, 1600, 3200, 6400] {
        // More points on a polygon's own edges would add nothing to it, so they follow its spline.
        let curve = |k: usize| match options.data {
            Some(_) => Ok(data.curves[k].interpolated(100)?.resampled(points)?),
            None => data::leaf(3, k, points),
        };
        let pair = (&curve(0)?, &curve(1)?);
        ours.push((points as f64, best_time(&Elastic::new(), pair)?));
        let is_affordable = points <= options.pick(800, 1600);
        let time = is_affordable
            .then(|| best_time(&cr1(4).steps(points), pair))
            .transpose()?;
        theirs.extend(time.map(|time| (points as f64, time)));
        let spelled = time.map_or(String::new(), |time| format!("{time:.2}"));
        table.push(row![
            points,
            format!("{:.2}", ours[ours.len() - 1].1),
            spelled
        ]);
    }
    report.table(table);
    let chart = Chart::new("")
        .x_label("points")
        .y_label("milliseconds")
        .log_x()
        .log_y();
    let chart = chart
        .series(Series::line(ours).label("Elastic").markers())
        .series(Series::line(theirs).label("CR1").markers());
    report.figure(
        "figure-13-7",
        "Figure 13.7: CR1, with a break point every 4 points, against Elastic",
        chart,
    );
    Ok(())
}

/// The cost that goes with a distance.
fn cost(distance: f64) -> f64 {
    2.0 - 2.0 * distance.cos()
}

fn cr1(break_every: usize) -> CoordinateRelaxation {
    CoordinateRelaxation::new()
        .break_every(break_every)
        .max_iterations(1)
}

/// Means for one pair.
struct Measures {
    cost: f64,
    iterations: f64,
    milliseconds: f64,
}

fn measure(method: &impl Align, pairs: &[Pair]) -> Result<Measures> {
    let start = ThreadTime::now();
    let alignments = pairs
        .iter()
        .map(|(first, second)| method.align(first, second));
    let alignments: Vec<Alignment> = alignments.collect::<Result<_, _>>()?;
    Ok(Measures {
        milliseconds: 1e3 * start.elapsed().as_secs_f64() / pairs.len() as f64,
        cost: mean(alignments.iter().map(|alignment| cost(alignment.distance))),
        iterations: mean(
            alignments
                .iter()
                .map(|alignment| alignment.iterations as f64),
        ),
    })
}

fn best_time(method: &impl Align, pair: Pair) -> Result<f64> {
    (0..3).try_fold(f64::INFINITY, |best, _| {
        Ok(measure(method, &[pair])?.milliseconds.min(best))
    })
}

fn outline(points: &ArrayRef2<f64>) -> Series {
    Series::line(points.rows().into_iter().map(|point| (point[0], point[1])))
}
