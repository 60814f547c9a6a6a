//! The five principal components of samples in 100 dimensions.

use riemopt::linalg::dense;
use riemopt::prelude::*;
use riemopt::{Algorithm, Minimum, Record};

const DIMENSION: usize = 100;
const COMPONENTS: usize = 5;
const BATCH: usize = 100;
const ERRORS: [f64; 2] = [1e-3, 1e-6];

type Sum<'a> = TracedSum<'a, Grassmann>;

pub(crate) fn run(samples: usize) -> anyhow::Result<()> {
    println!("| variances | solver | passes to 1e-3 | to 1e-6 |\n|---|---|--:|--:|");
    let harmonic = Array1::range(1.0, 1.0 + DIMENSION as f64, 1.0).recip();
    let even = Array1::linspace(1.0, DIMENSION as f64, DIMENSION);
    for (name, variances) in [("1, 1/2, …, 1/100", harmonic), ("1, 2, …, 100", even)] {
        let mut rng = StdRng::seed_from_u64(0);
        let data: Array2<f64> = gaussian((samples, DIMENSION), &mut rng) * variances.sqrt();
        let (mut moments, mut values) = (Array2::zeros((DIMENSION, DIMENSION)), [0.0; DIMENSION]);
        dense::adjoint_mul(&data, &data, &mut moments)?;
        dense::eigvalsh(&(moments / samples as f64), &mut values)?;
        let minimum = -values[DIMENSION - COMPONENTS..].iter().sum::<f64>();

        let subspaces = Grassmann::new(DIMENSION, COMPONENTS)?;
        let problem = TracedSum::new(&subspaces, &[data.view().into_dyn()], BATCH, |x, batch| {
            -batch[0].dot(x).pow2().sum_axis(Axis(1))
        })?;
        let case = (&problem, &subspaces.random_point(&mut rng), minimum);
        for (solver, history) in [
            ("Lbfgs", history(Lbfgs::new(), case)?),
            ("Svrg", history(Svrg::new(), case)?),
            ("Sgd", history(Sgd::new().max_iterations(30), case)?),
            ("Adam", history(Adam::new().max_iterations(30), case)?),
        ] {
            // A whole cost with its gradient is one pass, and each gradient of a batch is its share of one.
            let passes = |record: &Record| {
                record.counts.costs as f64 + (record.counts.batches * BATCH) as f64 / samples as f64
            };
            let [coarse, fine] = ERRORS.map(|error| {
                let reached = history
                    .iter()
                    .find(|record| 1.0 - record.cost / minimum <= error);
                reached.map_or("not reached".into(), |record| {
                    format!("{:.0}", passes(record))
                })
            });
            println!("| {name} | `{solver}` | {coarse} | {fine} |");
        }
    }
    Ok(())
}

fn history<'a>(
    solver: impl Algorithm<Sum<'a>>,
    (problem, start, minimum): (&Sum<'a>, &Array2<f64>, f64),
) -> anyhow::Result<Vec<Record>> {
    let run = solver
        .history(true)
        .start::<_, Minimum>(problem, start.clone())?;
    Ok(run
        .stop_when(stop::cost_below(minimum * (1.0 - ERRORS[1])))
        .finish()
        .history)
}
