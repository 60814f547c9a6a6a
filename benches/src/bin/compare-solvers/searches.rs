//! Seeded problems with known minima, for the derivative-free solvers.

use std::path::PathBuf;

use riemopt::Iterate;
use riemopt::linalg::dense;
use riemopt::prelude::*;
use serde::Serialize;

const SEEDS: u64 = 5;

/// A problem is solved when this share is left of the start's excess over the minimum.
const ACCURACY: f64 = 1e-6;

/// What another library needs to pose the same problem.
#[derive(Serialize)]
struct Instance {
    family: &'static str,
    seed: u64,
    budget: usize,
    matrix: Array2<f64>,
    /// The point from which errors are measured, flat.
    centre: Vec<f64>,
    /// The cost that counts as solved.
    target: f64,
}

type Cost<X> = fn(&Array2<f64>, &X, &X) -> f64;

struct Table {
    budget: usize,
    instances: Vec<Instance>,
}

impl Table {
    /// Prints a row. The minimum is the sum of so many of the matrix's least eigenvalues.
    fn family<D: ndarray::Dimension, M: Manifold<Point = ndarray::Array<f64, D>> + Sync>(
        &mut self,
        (family, manifold): (&'static str, M),
        eigenvalues: usize,
        cost: Cost<M::Point>,
    ) -> anyhow::Result<()> {
        let mut solved = [0; 3];
        for seed in 0..SEEDS {
            let mut rng = StdRng::seed_from_u64(seed);
            let [centre, start] = [(); 2].map(|()| manifold.random_point(&mut rng));
            let n = centre.shape()[0];
            let (matrix, mut values): (Array2<f64>, _) = (gaussian((n, n), &mut rng), vec![0.0; n]);
            dense::eigvalsh(&matrix, &mut values)?;
            let problem = Problem::new(&manifold, |x| cost(&matrix, &centre, x));
            let minimum: f64 = values[..eigenvalues].iter().sum();
            let target =
                minimum + ACCURACY * (Iterate::new(&problem, start.clone())?.cost() - minimum);
            let options = Options::new().max_evaluations(self.budget).history(true);
            // Restarts spend whatever a search leaves of the budget.
            let restarts = self.budget;
            let solutions = [
                NelderMead::new()
                    .with_options(options.clone())
                    .seed(seed)
                    .restarts(restarts)
                    .minimize(&problem, start.clone())?,
                ParticleSwarm::new()
                    .with_options(options.clone())
                    .seed(seed)
                    .restarts(restarts)
                    .minimize(&problem, start.clone())?,
                Cmaes::new()
                    .with_options(options)
                    .seed(seed)
                    .restarts(restarts)
                    .minimize(&problem, start)?,
            ];
            for (count, solution) in solved.iter_mut().zip(solutions) {
                let mut records = solution.history.iter();
                *count += usize::from(
                    records
                        .any(|record| record.cost <= target && record.counts.costs <= self.budget),
                );
            }
            drop(problem);
            let centre = centre.into_iter().collect();
            self.instances.push(Instance {
                family,
                seed,
                budget: self.budget,
                matrix,
                centre,
                target,
            });
        }
        println!(
            "| {family} | {} | {} | {} |",
            solved[0], solved[1], solved[2]
        );
        Ok(())
    }
}

pub(crate) fn run(budget: usize, export: Option<PathBuf>) -> anyhow::Result<()> {
    println!("| solved of {SEEDS} | `NelderMead` | `ParticleSwarm` | `Cmaes` |\n|---|--:|--:|--:|");
    let mut table = Table {
        budget,
        instances: Vec::new(),
    };
    table.family(("eigenvector", Sphere::new(6)?), 1, |a, _, x| {
        x.dot(&a.dot(x))
    })?;
    table.family(("subspace", Grassmann::new(5, 2)?), 2, |a, _, x| {
        (x * &a.dot(x)).sum()
    })?;
    table.family(("rotation", Rotations::new(3)?), 0, |a, q, x| {
        a.dot(&(x - q)).pow2().sum()
    })?;
    table.family(("kinks", Sphere::new(5)?), 0, |a, q, x| {
        a.dot(&(x - q)).abs().sum()
    })?;
    table.family(("ripples", Sphere::new(4)?), 0, |_, q, x| {
        (x - q)
            .mapv(|d| d * d + 0.1 * (1.0 - (12.0 * d).cos()))
            .sum()
    })?;
    table.family(("valley", Euclidean::new(4)?), 0, |_, q, x| {
        let y = x - q + 1.0;
        (0..3)
            .map(|i| 100.0 * (y[i + 1] - y[i] * y[i]).powi(2) + (1.0 - y[i]).powi(2))
            .sum()
    })?;
    if let Some(path) = export {
        std::fs::write(path, serde_json::to_string(&table.instances)?)?;
    }
    Ok(())
}
