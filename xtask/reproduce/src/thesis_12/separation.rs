//! The application behind section 12.1: the accuracy of ICA on known mixtures.

use anyhow::Result;
use rand::RngExt;
use rand_distr::Exp1;
use riemopt::ica::amari_error;
use riemopt::linalg::dense;
use riemopt::prelude::*;
use riemopt_reproduce::plot::{Chart, Series};
use riemopt_reproduce::{Options, Report, Table, median, rng};

const SAMPLES: [usize; 4] = [500, 2000, 5000, 20_000];
const SOURCES: usize = 6;

type Law = fn(&mut StdRng) -> f64;

const LAWS: [(&str, Law); 3] = [
    ("uniform", |rng| rng.random()),
    ("Laplace", |rng| {
        rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1)
    }),
    ("exponential", |rng| rng.sample(Exp1)),
];

fn error(law: Law, samples: usize, seed: u64) -> Result<f64> {
    let rng = &mut rng(seed);
    let mixing: Array2<f64> = dense::gaussian((SOURCES, SOURCES), rng);
    let sources = Array2::from_shape_simple_fn((samples, SOURCES), || law(rng));
    let found = Ica::new().compute(&sources.dot(&mixing.t()))?;
    Ok(amari_error(&found.unmixing, &mixing)?)
}

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    report.section("Independent component analysis");
    let caption =
        format!("Amari error of {SOURCES} mixed sources by the number of samples: median (worst)");
    let mut table = Table::new(
        caption,
        ["sources".to_owned()]
            .into_iter()
            .chain(SAMPLES.map(|count| count.to_string())),
    );
    let mut chart = Chart::new("")
        .x_label("samples")
        .y_label("median Amari error")
        .log_x()
        .log_y();
    let mut is_accurate = true;
    for (name, law) in LAWS {
        let (mut cells, mut points) = (vec![name.to_owned()], Vec::new());
        for samples in SAMPLES {
            let errors = options.seeds(15, 101).map(|seed| error(law, samples, seed));
            let errors = errors.collect::<Result<Vec<_>>>()?;
            let (worst, middle) = (errors.iter().copied().fold(0.0, f64::max), median(errors));
            is_accurate &= samples < 20_000 || worst < 0.03;
            cells.push(format!("{middle:.4} ({worst:.4})"));
            points.push((samples as f64, middle));
        }
        table.push(cells);
        chart = chart.series(Series::line(points).label(name).markers());
    }
    report.table(table);
    report.figure(
        "amari",
        "The Amari error against the number of samples",
        chart,
    );
    report.claim(
        "at 20,000 samples every Amari error is below 0.03",
        is_accurate,
    );
    Ok(())
}
