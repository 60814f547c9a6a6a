//! Recovers a signal with entries in [0, 1] from fewer measurements than it has entries.

use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    let (n, rng) = (60, &mut StdRng::seed_from_u64(0));
    let truth = Array1::from_shape_fn(n, |i| f64::from(i % 7 == 0));
    let a: Array2<f64> = gaussian((45, n), rng);
    let b = a.dot(&truth);

    let space = Euclidean::new(n)?;
    let problem = Traced::new(&space, |x| (x.dot(a.t()) - &b).pow2().sum())?;
    let solution =
        ProjectedNewton::new(Bounds::new(0.0, 1.0)).minimize(&problem, Array1::zeros(n))?;
    println!("{solution}");

    assert!(solution.converged() && solution.iterations <= 60);
    assert!(
        (solution.point - truth)
            .iter()
            .all(|error| error.abs() < 1e-8)
    );
    Ok(())
}
