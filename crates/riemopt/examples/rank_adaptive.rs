//! Completes a matrix from a quarter of its entries, without being told its rank.

use riemopt::prelude::*;
use riemopt::rand::RngExt;

fn main() -> riemopt::Result<()> {
    let (n, rank, rng) = (150, 4, &mut StdRng::seed_from_u64(0));
    let truth =
        LowRank::from_factors(&gaussian((n, rank), rng), &gaussian((n, rank), rng))?.to_dense()?;
    let seen = truth.indexed_iter().filter(|_| rng.random_bool(0.25));
    let ((rows, columns), values): ((Vec<_>, Vec<_>), Vec<f64>) = seen.unzip();
    let values = Array1::from(values);

    let misfit = |x: Tensor| (x.entries(&rows, &columns) - &values).pow2().sum();
    let problem = BoundedRank::new(&FixedRank::new(n, n, 20)?, misfit)?;
    let solution = RankAdaptive::new().minimize(&problem, problem.random_start(rng)?)?;
    println!("{solution}\nsingular values {}", solution.point.s);

    assert!(solution.converged() && solution.point.s.len() == rank);
    assert!(
        (solution.point.to_dense()? - truth)
            .iter()
            .all(|error| error.abs() < 1e-8)
    );
    Ok(())
}
