//! Principal components from batches of the samples.

use riemopt::linalg::dense::eigvalsh;
use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    let mut rng = StdRng::seed_from_u64(0);
    let (samples, n, p) = (10_000, 10, 2);
    let data: Array2<f64> = gaussian((samples, n), &mut rng) * Array1::linspace(0.1, 3.0, n);

    // Each sample's term is the square of its part in the subspace, negated.
    let subspaces = Grassmann::new(n, p)?;
    let problem = TracedSum::new(&subspaces, &[data.view().into_dyn()], 20, |x, batch| {
        -batch[0].dot(x).pow2().sum_axis(Axis(1))
    })?;

    let mut eigenvalues = vec![0.0; n];
    eigvalsh(&(data.t().dot(&data) / samples as f64), &mut eigenvalues)?;
    let largest: f64 = eigenvalues[n - p..].iter().sum();
    let start = subspaces.random_point(&mut rng);
    for (solution, accuracy) in [
        (
            Sgd::new()
                .max_iterations(10)
                .minimize(&problem, start.clone())?,
            1e-3,
        ),
        (
            Adam::new()
                .max_iterations(10)
                .minimize(&problem, start.clone())?,
            1e-3,
        ),
        (Svrg::new().minimize(&problem, start)?, 1e-12),
    ] {
        println!("{solution}");
        assert!((solution.cost / largest + 1.0).abs() < accuracy);
    }
    Ok(())
}
