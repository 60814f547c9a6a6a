//! Recovers phases from noisy measurements of their differences, on the complex circle.

use riemopt::linalg::dense::eigvalsh;
use riemopt::prelude::*;

fn main() -> riemopt::Result<()> {
    let (n, mut rng) = (60, StdRng::seed_from_u64(0));
    let phases = ComplexCircle::new(n)?;
    let truth = phases.random_point(&mut rng);
    let noise: Array2<Complex64> = gaussian((n, n), &mut rng);
    let measured = Array2::from_shape_fn((n, n), |(i, j)| {
        truth[i] * truth[j].conj() + 0.5 * (noise[[i, j]] + noise[[j, i]].conj())
    });
    let inner = |a: &Array1<Complex64>, b: &Array1<Complex64>| a.mapv(|z| z.conj()).dot(b);

    let problem = Traced::new(&phases, |z| -z.conj().dot(&measured).dot(z).re())?;
    let solution = minimize(&problem, phases.random_point(&mut rng))?;
    let z = &solution.point;
    let correlation = inner(&truth, z).norm() / n as f64;
    println!("{solution}\ncorrelation with the truth {correlation:.4}");

    // The optimum is global if diag(z̄ ∘ Cz) − C is positive semidefinite.
    let certificate = Array2::from_diag(&(z.mapv(|z| z.conj()) * measured.dot(z))) - &measured;
    let mut eigenvalues = vec![0.0; n];
    eigvalsh(&certificate, &mut eigenvalues)?;
    assert!(solution.converged() && correlation > 0.99 && eigenvalues[0] > -1e-8);
    Ok(())
}
