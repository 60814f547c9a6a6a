//! Principal components: the subspace that keeps the most variance, on the Grassmann manifold.

use riemopt::linalg::dense::eigvalsh;
use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    let mut rng = StdRng::seed_from_u64(0);
    let (samples, n, p) = (500, 30, 3);
    let data: Array2<f64> = gaussian((samples, n), &mut rng) * Array1::linspace(0.1, 3.0, n);
    let covariance = data.t().dot(&data) / samples as f64;

    let subspaces = Grassmann::new(n, p)?;
    let problem = Traced::new(&subspaces, |x| -x.t().dot(&covariance).dot(x).trace())?;
    let solution = minimize(&problem, subspaces.random_point(&mut rng))?;
    println!("{solution}");

    // The variance kept is the sum of the largest eigenvalues.
    let mut eigenvalues = vec![0.0; n];
    eigvalsh(&covariance, &mut eigenvalues)?;
    let largest: f64 = eigenvalues[n - p..].iter().sum();
    assert!(solution.converged() && (solution.cost + largest).abs() < 1e-10);
    assert!(solution.iterations <= 150);
    Ok(())
}
