//! Brockett costs from random starts.

use riemopt::prelude::*;

const INSTANCES: u64 = 11;

pub(crate) fn run() -> anyhow::Result<()> {
    let (stiefel, options) = (Stiefel::new(100, 4)?, Options::new().tolerance(1e-6));
    let mut work = [Vec::new(), Vec::new()];
    for seed in 0..INSTANCES {
        let mut rng = StdRng::seed_from_u64(seed);
        let matrix: Array2<f64> = gaussian((100, 100), &mut rng);
        let problem = Brockett::new(stiefel, &(&matrix + &matrix.t()))?.preconditioned(false);
        let start = stiefel.random_point(&mut rng);
        let solutions = [
            TrustRegion::new()
                .with_options(options.clone())
                .minimize(&problem, start.clone())?,
            CubicRegularization::new()
                .with_options(options.clone())
                .minimize(&problem, start)?,
        ];
        for (work, solution) in work.iter_mut().zip(solutions) {
            anyhow::ensure!(solution.converged(), "{solution}");
            work.push([solution.iterations, solution.counts.hessians]);
        }
    }
    println!("| solver | iterations | Hessian products |\n|---|--:|--:|");
    for (name, mut work) in ["TrustRegion", "CubicRegularization"].into_iter().zip(work) {
        let [iterations, products] = [0, 1].map(|column| {
            work.sort_by_key(|row| row[column]);
            work[work.len() / 2][column]
        });
        println!("| `{name}` | {iterations} | {products} |");
    }
    Ok(())
}
