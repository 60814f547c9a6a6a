//! Five orthonormal components of 200 variables, each of which uses only the variables that belong to it.

use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    // Each of five hidden signals drives ten variables, and the other 150 are noise.
    let (n, p, samples, rng) = (200, 5, 100, &mut StdRng::seed_from_u64(0));
    let loadings = Array2::from_shape_fn((p, n), |(signal, variable)| {
        f64::from(variable / 10 == signal)
    });
    let signals: Array2<f64> = gaussian((samples, p), rng);
    let data = (signals.dot(&loadings) + 0.3 * gaussian::<f64, _>((samples, n), rng))
        / (samples as f64).sqrt();

    let stiefel = Stiefel::new(n, p)?;
    let problem = Traced::new(&stiefel, |x| -Tensor::new(&data).dot(x).pow2().sum())?;
    let solution =
        ProximalGradient::new(L1::new(1.0)).minimize(&problem, stiefel.random_point(rng))?;
    println!("{solution}");

    assert!(solution.converged() && solution.iterations <= 200);
    for component in solution.point.columns() {
        let used: Vec<usize> = (0..n)
            .filter(|&variable| component[variable] != 0.0)
            .collect();
        println!("{used:?}");
        assert!(used.len() == 10 && used[0] / 10 == used[9] / 10);
    }
    Ok(())
}
