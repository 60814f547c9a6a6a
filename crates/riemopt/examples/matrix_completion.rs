//! Recovers a matrix of low rank from a few of its entries, without ever forming it.
//!
//! An argument sets the order: `cargo run --release --example matrix_completion 100000`.

use riemopt::linalg::sprs::{CsMat, TriMat};
use riemopt::prelude::*;
use riemopt::rand::RngExt;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let order = std::env::args().nth(1).and_then(|order| order.parse().ok());
    let (n, rank) = (order.unwrap_or(400), 5);
    let mut rng = StdRng::seed_from_u64(0);
    let truth = LowRank::from_factors(
        &gaussian((n, rank), &mut rng),
        &gaussian((n, rank), &mut rng),
    )?;
    // Six entries for each degree of freedom, and others to test on.
    let known = truth.sample(&random_pattern(n, 12 * rank * n, &mut rng))?;
    let unseen = truth.sample(&random_pattern(n, n, &mut rng))?;

    let manifold = FixedRank::new(n, n, rank)?;
    let (rows, columns): (Vec<_>, Vec<_>) = known.iter().map(|(_, place)| place).unzip();
    let values = Array1::from(known.data().to_vec());
    let problem = Traced::new(&manifold, |x| {
        (x.entries(&rows, &columns) - &values).pow2().sum()
    })?;
    let solution = minimize(&problem, spectral_start(&known, rank, &mut rng)?)?;

    let error = &solution.point.sample(&unseen)? - &unseen;
    let error = (squares(&error) / squares(&unseen)).sqrt();
    println!("{solution}\nrelative error on unseen entries {error:.1e}");
    assert!(solution.converged() && solution.iterations <= 100 && error < 1e-6);
    Ok(())
}

/// The known entries, scaled up for those missing, and cut to the rank by subspace iteration.
fn spectral_start(known: &CsMat<f64>, rank: usize, rng: &mut StdRng) -> riemopt::Result<LowRank> {
    let mut v = Grassmann::new(known.cols(), rank)?.random_point(rng);
    for _ in 0..10 {
        let u = known * &v;
        v = LowRank::from_factors(&u, &(&known.transpose_view() * &u))?.v;
    }
    LowRank::from_factors(&(known * &v / known.density()), &v)
}

fn random_pattern(n: usize, count: usize, rng: &mut StdRng) -> CsMat<f64> {
    let [rows, columns] = [(); 2].map(|()| (0..count).map(|_| rng.random_range(0..n)).collect());
    TriMat::from_triplets((n, n), rows, columns, vec![1.0; count]).to_csr()
}

fn squares(matrix: &CsMat<f64>) -> f64 {
    matrix.data().iter().map(|entry| entry * entry).sum()
}
